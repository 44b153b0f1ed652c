"""Tests on the real Linux kernel and bluetoothd."""
