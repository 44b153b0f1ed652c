"""The chaos test: what is done to the packs, and what must hold meanwhile."""
