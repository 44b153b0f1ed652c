"""A real Home Assistant process with nothing patched: installing, launching and driving it."""
