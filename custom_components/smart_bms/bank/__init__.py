"""Several packs as one battery."""
