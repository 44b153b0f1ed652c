"""Changing a pack: access, guards, read-back, backups and calibration."""
