"""Packs on a cable."""
