"""Keeps a pack connected: back-off, presence and turns."""
