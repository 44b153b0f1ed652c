"""Humsienk's switches, and its limits, which no known command can change."""

import struct
from dataclasses import dataclass

from ...model.readings import Access
from ...model.settings import Command, Kind, Restore, Setting, SettingValue
from ..fields import celsius
from .framing import Code


@dataclass(frozen=True, slots=True, kw_only=True)
class Switch(Setting):
    """A switch with its command."""

    code: Code
    kind: Kind = Kind.SWITCH
    access: Access | None = Access.SWITCHES
    restore: Restore = Restore.NEVER


@dataclass(frozen=True, slots=True, kw_only=True)
class Limit(Setting):
    """A word of reply 0x58."""

    offset: int
    access: Access | None = None

    def read(self, payload: bytes) -> SettingValue:
        """Decode the value."""
        (raw,) = struct.unpack_from("<H", payload, self.offset)
        return celsius(raw) if self.unit == "°C" else self.nearest(raw * self.step)


SWITCHES = (
    Switch(key="charge_switch", code=Code.CHARGE, mirrors_mosfet=True),
    Switch(key="discharge_switch", code=Code.DISCHARGE, mirrors_mosfet=True),
    Switch(key="heating_switch", code=Code.HEATER, opt_in=True),
)
COMMANDS = (Command("clear_alarms", Access.SWITCHES, opt_in=True),)


def _pair(name: str, offset: int, unit: str, step: float) -> tuple[Limit, Limit]:
    return (
        Limit(key=f"{name}_protection", offset=offset, unit=unit, step=step),
        Limit(key=f"{name}_recovery", offset=offset + 2, unit=unit, step=step),
    )


_LIMITS = (
    Limit(key="cell_count", offset=0),
    Limit(key="capacity", offset=2, unit="Ah", step=0.01),
    *_pair("cell_overvoltage", 4, "V", 0.001),
    *_pair("cell_undervoltage", 10, "V", 0.001),
    *_pair("charge_overtemperature", 28, "°C", 0.1),
    *_pair("charge_undertemperature", 32, "°C", 0.1),
    *_pair("discharge_overtemperature", 36, "°C", 0.1),
    *_pair("discharge_undertemperature", 40, "°C", 0.1),
)
_CURRENTS = (
    Limit(key="charge_overcurrent_protection", offset=16, unit="A", step=0.1),
    Limit(key="discharge_overcurrent_protection", offset=20, unit="A", step=0.1),
    Limit(key="discharge_overcurrent_2_protection", offset=24, unit="A", step=0.1),
)
_PACK_DATA = (
    Setting(key="design_capacity", unit="Ah", step=0.001, access=None),
    Setting(key="chemistry", kind=Kind.CHOICE, choices={0: "li_ion", 1: "lifepo4"}, access=None),
)
READ_ONLY = {row.key: row for row in (*_LIMITS, *_CURRENTS, *_PACK_DATA)}

_MAX_BELIEVABLE_CURRENT = 1000


def decode_protections(payload: bytes) -> dict[str, SettingValue] | None:
    """Reply 0x58. None if too short or implausible."""
    if len(payload) < 44:
        return None
    values = {row.key: row.read(payload) for row in _LIMITS}
    if not 1 <= values["cell_count"] <= 24:
        return None
    currents = {row.key: row.read(payload) for row in _CURRENTS}
    # Older firmware uses another unit, which shows as absurd values.
    _, level_1, level_2 = currents.values()
    if max(currents.values()) <= _MAX_BELIEVABLE_CURRENT and level_2 >= level_1:
        values |= currents
    return values


def decode_pack_data(payload: bytes) -> dict[str, SettingValue] | None:
    """Reply 0x40. None if too short."""
    if len(payload) < 14:
        return None
    capacity, chemistry = struct.unpack_from("<IxB", payload, 8)
    return {"design_capacity": capacity / 1000, "chemistry": chemistry}
