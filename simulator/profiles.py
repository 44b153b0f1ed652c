"""Demand over time: seconds in, amperes out, positive when charging."""

import math
from bisect import bisect_right
from collections.abc import Callable
from random import Random

type Profile = Callable[[float], float]

DAY = 86400.0


def rest(_seconds: float) -> float:
    return 0.0


def solar_day(
    seed: int = 0, *, peak: float = 90.0, load: float = 45.0, start_hour: float = 6.0
) -> Profile:
    """Sun from 6 to 18 h with passing clouds, less a base load and appliances that switch.

    `peak` is the charge current at a clear noon, and `load` the largest appliance's current.
    """
    rng = Random(seed)
    clouds = _steps(rng, 240, lambda: 1.0 if rng.random() < 0.6 else rng.uniform(0.15, 0.6))
    appliances = _steps(rng, 90, lambda: load * rng.choice((0, 0, 0, 0, 0, 0.1, 0.2, 0.5, 1)))

    def demand(seconds: float) -> float:
        moment = (seconds + start_hour * 3600) % DAY
        sun = max(0.0, -math.cos(2 * math.pi * moment / DAY))
        return peak * sun * clouds(moment) - 0.08 * load - appliances(moment)

    return demand


def _steps(rng: Random, mean_seconds: float, level: Callable[[], float]) -> Profile:
    """One day of random levels, each held for a random time."""
    starts = [0.0]
    while starts[-1] < DAY:
        starts.append(starts[-1] + 5 + rng.expovariate(1 / mean_seconds))
    levels = [level() for _ in starts]
    return lambda moment: levels[bisect_right(starts, moment) - 1]
