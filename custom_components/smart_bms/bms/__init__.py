"""Talks to battery management systems. Imports nothing from Home Assistant."""
