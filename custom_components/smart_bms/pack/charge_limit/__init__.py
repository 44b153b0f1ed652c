"""Stops a charge at a level, and resumes it lower. Nothing else writes on its own.

`observer` turns a pack's values into an `Observation`. `rules` holds the tables by which that
changes the stored `Record`, and `status` the one that says what the limit does about it.
`limiter` applies them to every frame, and `writer` moves the switch.
"""
