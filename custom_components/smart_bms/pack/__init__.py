"""One pack in Home Assistant, a part per file."""
