"""Protections that trip and release by a board's limits."""

from collections import Counter
from collections.abc import Callable

from .chemistry import Limits

_OPENS_BOTH = {"mosfet_overtemperature", "board_overtemperature"}
OPENS_CHARGE = _OPENS_BOTH | {
    "cell_overvoltage",
    "pack_overvoltage",
    "charge_overcurrent",
    "charge_overtemperature",
    "charge_undertemperature",
}
OPENS_DISCHARGE = _OPENS_BOTH | {
    "cell_undervoltage",
    "pack_undervoltage",
    "discharge_overcurrent",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "short_circuit",
}


class Protections:
    """The alarms of one board, whether tripped by a reading or forced by name."""

    def __init__(self) -> None:
        self.active: frozenset[str] = frozenset()
        self.trips: Counter[str] = Counter()
        # Emergency mode: alarms still show, but open no MOSFET.
        self.overridden = False
        # How long after its alarm a MOSFET opens, in s. A frame in between shows both.
        self.opening_delay = 0.0
        self._now = 0.0
        self._raised_at: dict[str, float] = {}
        self.on_change: Callable[[str, bool], None] | None = None
        self._forced: set[str] = set()
        self._tripped_at: dict[str, float] = {}
        self._beyond_since: dict[str, float] = {}

    @property
    def blocks_charge(self) -> bool:
        return self._blocks(OPENS_CHARGE)

    @property
    def blocks_discharge(self) -> bool:
        return self._blocks(OPENS_DISCHARGE)

    def _blocks(self, opening: set[str]) -> bool:
        if self.overridden or self.active.isdisjoint(opening):
            return False
        raised_at = min(self._raised_at[name] for name in self.active & opening)
        return self._now - raised_at >= self.opening_delay

    def has_tripped(self, name: str) -> bool:
        """Whether a reading raised this alarm in the last check."""
        return self._tripped_at.get(name) == self._now

    def force(self, name: str, raised: bool) -> None:
        if raised:
            self._forced.add(name)
        else:
            self._forced.discard(name)
        self._update()

    def clear(self) -> None:
        """Release everything. A cause that is still there trips again after its delay."""
        self._forced.clear()
        self._tripped_at.clear()
        self._beyond_since.clear()
        self._update()

    def check(
        self,
        limits: Limits,
        now: float,
        cells: list[float],
        current: float,
        probes: list[float],
        mosfet: float,
    ) -> bool:
        """Compare the readings with the limits, and say whether the alarms changed."""
        self._now, voltage = now, sum(cells)
        hottest, coldest = (max(probes), min(probes)) if probes else (20.0, 20.0)
        readings = (
            ("cell_overvoltage", 1, max(cells), limits.cell_overvoltage_protection),
            ("cell_undervoltage", -1, min(cells), limits.cell_undervoltage_protection),
            ("pack_overvoltage", 1, voltage, limits.pack_overvoltage_protection),
            ("pack_undervoltage", -1, voltage, limits.pack_undervoltage_protection),
            ("charge_overcurrent", 1, current, limits.charge_overcurrent_protection),
            ("discharge_overcurrent", 1, -current, limits.discharge_overcurrent_protection),
            ("charge_overtemperature", 1, hottest, limits.charge_overtemperature_protection),
            ("charge_undertemperature", -1, coldest, limits.charge_undertemperature_protection),
            ("discharge_overtemperature", 1, hottest, limits.discharge_overtemperature_protection),
            (
                "discharge_undertemperature",
                -1,
                coldest,
                limits.discharge_undertemperature_protection,
            ),
            ("mosfet_overtemperature", 1, mosfet, limits.mosfet_overtemperature_protection),
        )
        tripped, beyond = self._tripped_at, self._beyond_since
        for name, sense, value, limit in readings:
            if name in tripped:
                if self._recovered(limits, name, now, sense, value):
                    del tripped[name]
            elif sense * (value - limit) > 0:
                if now - beyond.setdefault(name, now) >= getattr(limits, f"{name}_delay"):
                    del beyond[name]
                    tripped[name] = now
            elif beyond:
                beyond.pop(name, None)
        return bool(tripped or self.active) and self._update()

    def _recovered(self, limits: Limits, name: str, now: float, sense: int, value: float) -> bool:
        if name.endswith("overcurrent"):
            wait: float = getattr(limits, f"{name}_recovery_time")
            return now - self._tripped_at[name] >= wait
        recovery: float = getattr(limits, f"{name}_recovery")
        return sense * (value - recovery) < 0

    def _update(self) -> bool:
        before, self.active = self.active, frozenset(self._forced.union(self._tripped_at))
        for name in sorted(before ^ self.active):
            self._raised_at[name] = self._now
            self.trips[name] += name in self.active
            if self.on_change:
                self.on_change(name, name in self.active)
        return before != self.active
