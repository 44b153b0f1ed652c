"""A local Bluetooth adapter: the real Linux kernel and bluetoothd, on a virtual controller."""
