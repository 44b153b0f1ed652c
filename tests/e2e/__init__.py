"""Tests against a real Home Assistant process. `scripts/test e2e` runs them."""
