"""Cell chemistries, and how to tell them apart, since few packs report theirs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..model.alarms import OVERVOLTAGE
from ..model.readings import Reading


@dataclass(frozen=True, slots=True, kw_only=True)
class Chemistry:
    """Landmarks on the voltage curve of a cell at rest, in V."""

    name: str
    nominal: float
    # A cell that is in use stays between `floor` and `ceiling`.
    floor: float
    # Nearly empty.
    bottom: float
    # Where a full cell settles in the hours after its charge.
    settled: float
    # Full.
    top: float
    ceiling: float


LTO = Chemistry(name="lto", nominal=2.3, floor=1.5, bottom=2.1, settled=2.45, top=2.55, ceiling=2.9)
LFP = Chemistry(
    name="lifepo4", nominal=3.2, floor=2.0, bottom=3.12, settled=3.35, top=3.42, ceiling=3.8
)
LI_ION = Chemistry(
    name="li_ion", nominal=3.65, floor=2.5, bottom=3.45, settled=3.95, top=4.05, ceiling=4.35
)
CHEMISTRIES = {each.name: each for each in (LFP, LI_ION, LTO)}
# The owner's word for cells that fit none of them, such as sodium-ion.
OTHER = "other"

# What a load of 1 C does to an ordinary cell.
_VOLTS_PER_C = 0.1
# The borders run between the chemistries' curves, so that no ordinary load crosses one.
_LFP_FROM = 2.45
_LI_ION_FROM = 3.37
_BORDER_RISE_PER_PERCENT = 0.004
# The flat part of LiFePO4's curve. Li-ion is there only when it is all but empty.
_PLATEAU = (3.2, 3.38)
_EMPTY_PERCENT = 15
# Full LTO and empty LiFePO4 look alike here, and a wrong charge level would decide.
_AMBIGUOUS = (2.5, 2.8)
# The overvoltage limits that owners set for each.
_USUAL_LIMITS = ((LTO, 2.4, 3.0), (LFP, 3.3, 3.9), (LI_ION, 4.0, 4.4))


def charge_level(reading: Reading) -> float | None:
    """The state of charge in %, from the capacities if the pack's own figure is missing."""
    remaining, full = reading.remaining_capacity, reading.full_capacity
    if reading.state_of_charge is None and remaining is not None and full:
        return 100 * remaining / full
    return reading.state_of_charge


def load_offset(reading: Reading) -> float:
    """How far the current lifts each cell above its voltage at rest. Negative under a load."""
    if not (reading.current and reading.full_capacity):
        return 0
    return _VOLTS_PER_C * min(max(reading.current / reading.full_capacity, -2), 2)


def median_cell(reading: Reading) -> float | None:
    """The median cell's voltage as it would be at rest."""
    cells = sorted(reading.known_voltages)
    return cells[len(cells) // 2] - load_offset(reading) if cells else None


def chemistry_of(reading: Reading, state_of_charge: float) -> Chemistry:
    """The chemistry whose cells show such voltages at this charge level, if that is right."""
    return _by_level(median_cell(reading) or 0, state_of_charge)


def _by_level(cell: float, level: float) -> Chemistry:
    border = cell - _BORDER_RISE_PER_PERCENT * level
    return LTO if border < _LFP_FROM else LFP if border < _LI_ION_FROM else LI_ION


def _by_cells(cell: float, by_level: Chemistry, alarms: Iterable[str]) -> Chemistry | None:
    if _AMBIGUOUS[0] < cell < _AMBIGUOUS[1]:
        # Empty cells raise no overvoltage.
        return LTO if any(each.removesuffix("_warning") in OVERVOLTAGE for each in alarms) else None
    if cell < LTO.floor:
        return None
    return LTO if cell <= _AMBIGUOUS[0] else LFP if cell <= _PLATEAU[1] else by_level


def _by_limit(cell: float, limit: float | None) -> Chemistry | None:
    for chemistry, lowest, highest in _USUAL_LIMITS:
        if limit and lowest <= limit <= highest and cell >= chemistry.floor:
            return chemistry
    return None


class ChemistryDetector:
    """Guesses a pack's chemistry from its cells, its overvoltage limit and its charge level.

    Any cell passes through the range of the lower chemistries as it runs empty. So what the cells
    have once proven is remembered, and gives way only to proof of a higher chemistry.
    """

    def __init__(self, proven: str | None = None) -> None:
        self.proven = CHEMISTRIES.get(proven or "")
        self.guess = self.proven

    def update(self, reading: Reading, settings: Mapping[str, Any]) -> None:
        """Update the guess with a reading."""
        if (cell := median_cell(reading)) is None:
            return
        level = charge_level(reading)
        by_level = _by_level(cell, 50 if level is None else level)
        by_limit = _by_limit(cell, settings.get("cell_overvoltage_protection"))
        holds_charge = level is None or level > _EMPTY_PERCENT
        if _PLATEAU[0] <= cell <= _PLATEAU[1] and holds_charge:
            proof: Chemistry | None = LFP
        elif cell > LFP.ceiling and by_limit is None:
            proof = LI_ION
        else:
            proof = by_level if by_level is by_limit else None
        if proof and (self.proven is None or proof.nominal > self.proven.nominal):
            self.proven = proof
        by_cells = _by_cells(cell, by_level, reading.alarms or ())
        if by_cells is LTO and (cut_off := settings.get("cell_undervoltage_protection")):
            # Any cell that has run down looks like LTO, but the board does not keep it in use.
            self.guess = self.proven or (LTO if cell > cut_off and holds_charge else by_limit)
        else:
            self.guess = self.proven or by_limit or by_cells
