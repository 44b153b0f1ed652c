"""Demand over time: seconds in, amperes out, positive when charging."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate, cycle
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


def busy_solar(seed: int = 0) -> Profile:
    """Midday with clouds and appliances, and a current that never stands still."""
    day = solar_day(seed, start_hour=11)
    return lambda at: day(at) + 12 * math.sin(at / 7 + seed) + 4 * math.sin(at / 1.3)


def house(seed: int = 0) -> Profile:
    """A load that wanders by about 1 A a second between 2 and 30 A.

    On top of it, an appliance of 8 to 40 A switches on or off about once a minute.
    """
    rng = Random(seed)
    is_on = cycle((False, True))
    appliance = _steps(rng, 55, lambda: rng.uniform(8, 40) if next(is_on) else 0.0)
    walk = array("f", accumulate((rng.gauss() for _ in range(int(DAY))), initial=10.0))

    def demand(seconds: float) -> float:
        moment = seconds % DAY
        # Folded, so that the walk turns back at both ends of its range.
        return -2 - abs(math.remainder(walk[int(moment)], 2 * 28)) - appliance(moment)

    return demand


def _steps(rng: Random, mean_seconds: float, level: Callable[[], float]) -> Profile:
    """One day of random levels, each held for a random time."""
    starts = [0.0]
    while starts[-1] < DAY:
        starts.append(starts[-1] + 5 + rng.expovariate(1 / mean_seconds))
    levels = [level() for _ in starts]
    return lambda moment: levels[bisect_right(starts, moment) - 1]
