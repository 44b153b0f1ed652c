"""Virtual packs, a virtual ESPHome Bluetooth proxy and the demo."""
