"""A flight recorder: what a pack did around a trip, and what that shows."""
