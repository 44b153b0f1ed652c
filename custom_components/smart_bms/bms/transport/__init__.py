"""Bytes to and from a pack, with a deadline on every step."""
