"""Settings backups: their format, how they are read, and what a restore takes of them."""
