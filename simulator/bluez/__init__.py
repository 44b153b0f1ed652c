"""A local Bluetooth adapter: a fake bluetoothd with BlueZ's habits, on a private D-Bus."""
