"""A serial line as a config entry, with a device for each pack on it."""
