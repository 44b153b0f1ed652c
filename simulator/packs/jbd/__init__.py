"""Virtual JBD boards."""
