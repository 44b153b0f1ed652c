"""The table of usual and harmful setting values, by chemistry, and the suggestions drawn from it.

The figures are common to data sheets and owners' practice. docs/dev/check-up.md has the sources.
"""

import re
from dataclasses import astuple, dataclass
from enum import StrEnum
from math import inf

from ...model.description import Description
from ...model.settings import SettingValue
from ..chemistry import LFP, LI_ION, LTO, Chemistry


class Level(StrEnum):
    """How serious a finding is."""

    DANGER = "danger"
    ADVICE = "advice"


@dataclass(frozen=True, slots=True)
class Limits:
    """One setting's usual range, the value to suggest, and where advice and danger begin."""

    lowest: float
    highest: float
    suggested: float
    advice_below: float = -inf
    danger_below: float = -inf
    advice_above: float = inf
    danger_above: float = inf

    def level(self, value: float) -> Level | None:
        """How serious this value is, or None if it does no harm."""
        if not self.danger_below <= value <= self.danger_above:
            return Level.DANGER
        return None if self.advice_below <= value <= self.advice_above else Level.ADVICE

    def times(self, cells: int) -> Limits:
        """The limits for the voltage of so many cells."""
        return Limits(*(round(volts * cells, 3) for volts in astuple(self)))


# For any other chemistry nothing is known of voltages or of cold.
_COLUMNS = (LFP, LI_ION, LTO, None)
_FROST = Limits(0, 10, 2, danger_below=0)
_HEAT = Limits(40, 60, 55, advice_above=60)

# The rows without advice or danger serve the editor, and follow a suggestion where they must.
_TABLE: dict[str, tuple[Limits, ...]] = {
    "cell_overvoltage_protection": (
        Limits(3.55, 3.65, 3.65, advice_above=3.65, danger_above=3.75),
        Limits(4.1, 4.25, 4.2, danger_above=4.25),
        Limits(2.65, 2.85, 2.7, danger_above=2.85),
    ),
    "cell_undervoltage_protection": (
        Limits(2.5, 3.0, 2.6, advice_below=2.5, danger_below=2.0),
        Limits(2.8, 3.3, 3.0, advice_below=2.8, danger_below=2.5),
        Limits(1.5, 2.0, 1.8, danger_below=1.5),
    ),
    "charge_undertemperature_protection": (_FROST, _FROST),
    "charge_overtemperature_protection": (_HEAT, Limits(40, 60, 45, advice_above=60), _HEAT, _HEAT),
    "balance_start_voltage": (
        Limits(3.35, 3.5, 3.4, advice_below=3.35),
        Limits(3.7, 4.1, 3.9),
        Limits(2.3, 2.6, 2.4),
    ),
    "cell_overvoltage_recovery": (
        Limits(3.35, 3.55, 3.4),
        Limits(4.0, 4.18, 4.1),
        Limits(2.5, 2.7, 2.55),
    ),
    "cell_undervoltage_recovery": (
        Limits(2.65, 3.1, 2.9),
        Limits(3.0, 3.5, 3.2),
        Limits(1.85, 2.15, 2.0),
    ),
    "charge_undertemperature_recovery": (Limits(3, 15, 5),) * 2,
    "charge_overtemperature_recovery": tuple(Limits(35, 55, each) for each in (50, 40, 50, 50)),
    "discharge_overtemperature_protection": (Limits(50, 70, 60),) * 4,
    "discharge_overtemperature_recovery": (Limits(45, 65, 55),) * 4,
    "discharge_undertemperature_protection": (Limits(-20, 0, -20),) * 2,
    "discharge_undertemperature_recovery": (Limits(-15, 5, -15),) * 2,
    "balance_trigger_voltage": (Limits(0.005, 0.03, 0.01),) * 3,
    "power_off_voltage": (Limits(2.4, 2.8, 2.5), Limits(2.6, 3.0, 2.8), Limits(1.4, 1.9, 1.7)),
    "soc_0_voltage": (Limits(2.6, 3.0, 2.65), Limits(2.9, 3.3, 3.05), Limits(1.8, 2.05, 1.85)),
    "soc_20_voltage": (Limits(3.1, 3.26, 3.24), Limits(3.4, 3.6, 3.55), Limits(2.1, 2.2, 2.15)),
    "soc_40_voltage": (Limits(3.2, 3.3, 3.28), Limits(3.6, 3.75, 3.7), Limits(2.18, 2.26, 2.22)),
    "soc_60_voltage": (Limits(3.28, 3.32, 3.3), Limits(3.75, 3.9, 3.85), Limits(2.25, 2.35, 2.3)),
    "soc_80_voltage": (Limits(3.31, 3.4, 3.33), Limits(3.9, 4.05, 4.0), Limits(2.35, 2.5, 2.4)),
    "soc_100_voltage": (Limits(3.4, 3.6, 3.45), Limits(4.05, 4.2, 4.15), Limits(2.55, 2.7, 2.6)),
    "request_charge_voltage": (
        Limits(3.45, 3.6, 3.5),
        Limits(4.05, 4.2, 4.18),
        Limits(2.55, 2.7, 2.65),
    ),
    "request_float_voltage": (
        Limits(3.35, 3.4, 3.375),
        Limits(3.95, 4.1, 4.05),
        Limits(2.4, 2.6, 2.5),
    ),
}
_SAME_AS = {"cell_empty_voltage": "soc_0_voltage", "cell_full_voltage": "soc_100_voltage"}
# Families name these differently. Each with the name of its message.
CURRENT_LIMITS = {
    "max_charge_current": "charge_current",
    "charge_overcurrent_protection": "charge_current",
    "max_discharge_current": "discharge_current",
    "discharge_overcurrent_protection": "discharge_current",
}
# How model names state the rated current, and its unit: "…2A24S20P" and "…-200A" are both 200 A.
# A bare "13S4P" is a battery maker's count of cells.
_RATINGS = ((re.compile(r"\dA\d+S([1-9]\d?)P"), 10), (re.compile(r"-([1-9]\d{1,2})A\b"), 1))


def rated_current(model: str | None) -> int | None:
    """The rated current in A, if the model's name states it."""
    for pattern, unit in _RATINGS:
        if stated := pattern.search(model or ""):
            return int(stated[1]) * unit
    return None


def cell_key(key: str) -> str:
    """The cell's setting that corresponds to a voltage limit of the whole pack."""
    return key.replace("pack_", "cell_", 1)


def limits_for(key: str, pack: Description, chemistry: Chemistry | None) -> Limits | None:
    """The table's limits for a setting, or None where it has none."""
    if key in CURRENT_LIMITS:
        rating = rated_current(pack.identity.model)
        return Limits(1, rating, rating, danger_above=rating) if rating else None
    if (row := _TABLE.get(_SAME_AS.get(key) or cell_key(key))) is None:
        return None
    limits = dict(zip(_COLUMNS, row, strict=False)).get(chemistry)
    if limits is None or key == cell_key(key):
        return limits
    cells = pack.settings[key].spans_cells or pack.values.get("cell_count")
    return limits.times(int(cells)) if cells else None


def suggestion(
    key: str, pack: Description, chemistry: Chemistry | None
) -> dict[str, SettingValue] | None:
    """The table's value for `key`, its recovery, and whatever else must move to stay in order.

    None if one of those cannot be written.
    """

    def usual(name: str) -> float | None:
        limits = limits_for(name, pack, chemistry)
        return limits.suggested if limits and pack.settings[name].access is not None else None

    if (limit := usual(key)) is None:
        return None
    wanted: dict[str, SettingValue] = {key: limit}
    recovery = key.replace("_protection", "_recovery")
    if recovery != key and recovery in pack.settings and (value := usual(recovery)) is not None:
        # An owner's recovery value that is the more cautious of the two stays.
        present, more_cautious = pack.values.get(recovery), max if value > limit else min
        wanted[recovery] = value if present is None else more_cautious(value, present)
    unchecked = list(wanted)
    while unchecked:
        moved = unchecked.pop()
        for ordering in pack.orderings:
            partner = ordering.partner_of(moved)
            if partner in wanted or not ordering.is_broken({**pack.values, **wanted}, by=moved):
                continue
            if (value := usual(partner)) is None:
                return None
            wanted[partner] = value
            unchecked.append(partner)
    return wanted
