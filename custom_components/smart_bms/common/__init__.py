"""What packs and banks share: options, storage, devices and translated texts."""
