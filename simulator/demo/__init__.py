"""A real Home Assistant with simulated packs already added. `scripts/demo` starts it."""
