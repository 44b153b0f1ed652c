"""Measures how evenly packs in parallel share their load."""

from collections import deque
from collections.abc import Mapping

from ...model.readings import Reading

_WINDOW = 3600.0
# In C. At less, the packs' currents are mostly sensor error, and flow among themselves.
_REAL_LOAD = 0.05


class LoadSharing:
    """Compares each pack's charge with its due by capacity, over the last hour of real load."""

    def __init__(self) -> None:
        # For each sample its seconds, and by pack id the ampere seconds carried and due.
        self._samples: deque[tuple[float, dict[str, tuple[float, float]]]] = deque()
        self._seconds = 0.0

    def add(self, seconds: float, readings: Mapping[str, Reading]) -> dict[str, float] | None:
        """Take a sample of every pack. Return what each carried of its due, once that is known."""
        flows = {
            pack_id: (each.current, each.full_capacity)
            for pack_id, each in readings.items()
            if each.current is not None and each.full_capacity
        }
        total = sum(current for current, _ in flows.values())
        capacity = sum(each for _, each in flows.values())
        # An open MOSFET explains an idle pack, and the pack's own page says why it is open.
        mosfets = [r.charge_mosfet if total > 0 else r.discharge_mosfet for r in readings.values()]
        if len(flows) < len(readings) or abs(total) < _REAL_LOAD * capacity or False in mosfets:
            return None
        signed = seconds if total > 0 else -seconds
        sample = {
            pack_id: (current * signed, total * own / capacity * signed)
            for pack_id, (current, own) in flows.items()
        }
        self._samples.append((seconds, sample))
        self._seconds += seconds
        while self._seconds - self._samples[0][0] >= _WINDOW:
            self._seconds -= self._samples.popleft()[0]
        if self._seconds < _WINDOW:
            return None
        return {
            pack_id: sum(each[pack_id][0] for _, each in self._samples)
            / sum(each[pack_id][1] for _, each in self._samples)
            for pack_id in flows
        }
