"""Tell a cell's chemistry from its voltage, since few packs report it."""

from dataclasses import dataclass

from ..model.readings import Reading


@dataclass(frozen=True, slots=True)
class Chemistry:
    """A cell's data sheet voltage, and the voltages at rest where it is nearly empty or full."""

    nominal: float
    bottom: float
    top: float


LTO = Chemistry(nominal=2.3, bottom=2.1, top=2.55)
LFP = Chemistry(nominal=3.2, bottom=3.12, top=3.42)
LI_ION = Chemistry(nominal=3.65, bottom=3.45, top=4.05)

# The borders run between the chemistries' curves, so that no ordinary load crosses one.
_LFP_FROM = 2.45
_LI_ION_FROM = 3.37
_BORDER_RISE_PER_PERCENT = 0.004
# What a load of 1 C does to an ordinary cell.
_VOLTS_PER_RATE = 0.12


def charge_level(reading: Reading) -> float | None:
    """In %. From the capacities, if the pack's own figure is missing."""
    remaining, full = reading.remaining_capacity, reading.full_capacity
    if reading.state_of_charge is None and remaining is not None and full:
        return 100 * remaining / full
    return reading.state_of_charge


def chemistry_of(reading: Reading, state_of_charge: float) -> Chemistry:
    """The chemistry whose cells show such voltages at this charge level. Needs at least a cell."""
    cells = sorted(reading.known_voltages)
    typical = cells[len(cells) // 2]
    if reading.current and reading.full_capacity:
        typical -= _VOLTS_PER_RATE * min(max(reading.current / reading.full_capacity, -2), 2)
    level = typical - _BORDER_RISE_PER_PERCENT * state_of_charge
    if level < _LFP_FROM:
        return LTO
    return LFP if level < _LI_ION_FROM else LI_ION
