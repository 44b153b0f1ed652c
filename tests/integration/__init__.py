"""Tests through Home Assistant and its real Bluetooth stack."""
