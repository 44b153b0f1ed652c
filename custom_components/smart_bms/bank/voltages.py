"""Whether packs can be wired in parallel, going by their voltages."""

import re
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ..common.devices import Battery
from ..pack.coordinator import async_loaded_pack

# Tells 36 V from 48 V, the closest of the usual systems, and lets 15 cells pass beside 16.
_LARGEST_RATIO = 1.25
# A pack that has cut itself off can be empty beside a full one.
_LARGEST_RATIO_OF_TWINS = 1.5
# From an empty LTO cell to a full Li-ion one.
_EMPTIEST_CELL, _FULLEST_CELL = 1.5, 4.3
_CELL_SENSOR = re.compile(r"_cell_voltage_\d+$")


class _VoltageRange(NamedTuple):
    """The voltages that a pack may have."""

    name: str
    cells: int
    lowest: float
    highest: float

    def __str__(self) -> str:
        if self.lowest == self.highest:
            return f"{self.lowest:.0f}"
        return f"{self.lowest:.0f}–{self.highest:.0f}"


def mismatch(hass: HomeAssistant, packs: Iterable[Battery]) -> dict[str, str]:
    """The two packs that are furthest apart, if that is too far, as an error's placeholders."""
    ranges = [found for pack in packs if (found := _voltage_range(hass, pack))]
    apart = [(low, high) for low, high in permutations(ranges, 2) if _is_far_below(low, high)]
    if not apart:
        return {}
    low, high = max(apart, key=lambda pair: pair[1].lowest / pair[0].highest)
    return {"low": low.name, "low_voltage": str(low), "high": high.name, "high_voltage": str(high)}


def _is_far_below(low: _VoltageRange, high: _VoltageRange) -> bool:
    are_twins = low.cells == high.cells != 0
    return high.lowest > low.highest * (_LARGEST_RATIO_OF_TWINS if are_twins else _LARGEST_RATIO)


def _voltage_range(hass: HomeAssistant, pack: Battery) -> _VoltageRange | None:
    """A pack that has been offline since the start is known only by the sensors that it left."""
    name, cells = pack.name(hass), _cell_sensors(hass, pack)
    running = async_loaded_pack(hass, pack.id)
    if running and running.reading and (volts := running.reading.voltage):
        return _VoltageRange(name, cells, volts, volts)
    return (
        _VoltageRange(name, cells, cells * _EMPTIEST_CELL, cells * _FULLEST_CELL) if cells else None
    )


def _cell_sensors(hass: HomeAssistant, pack: Battery) -> int:
    if (device := pack.device(hass)) is None:
        return 0
    entities = er.async_entries_for_device(er.async_get(hass), device.id, True)
    return sum(
        each.config_entry_id == pack.entry.entry_id and bool(_CELL_SENSOR.search(each.unique_id))
        for each in entities
    )
