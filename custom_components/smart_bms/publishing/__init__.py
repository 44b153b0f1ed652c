"""Which value becomes a state, and when."""
