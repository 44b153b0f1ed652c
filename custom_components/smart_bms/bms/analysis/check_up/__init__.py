"""Judges whether a battery is well set and well. docs/dev/check-up.md gives the methods."""
