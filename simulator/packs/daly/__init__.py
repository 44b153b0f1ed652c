"""Daly's three dialects."""
