"""Figures worked out from the stream of readings: energy, run time and weak cells."""
