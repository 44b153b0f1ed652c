"""Smart BMS."""
