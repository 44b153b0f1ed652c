"""Integrations that only the benchmark installs."""
