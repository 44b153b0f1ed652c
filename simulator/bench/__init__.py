"""Measures a real Home Assistant under load. docs/performance.md gives the method."""
