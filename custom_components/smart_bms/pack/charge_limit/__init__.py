"""Stops a charge at a level, and resumes it lower. Nothing else writes on its own."""
