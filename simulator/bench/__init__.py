"""Measures a real Home Assistant under load. docs/dev/performance.md gives the method."""
