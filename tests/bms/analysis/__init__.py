"""Tests of the figures worked out from the stream of readings."""
