"""The field formats that Daly's dialects share."""

from collections.abc import Iterable

ZERO_CURRENT = 30000
ZERO_CELSIUS = 40
_NO_SENSOR = (0, 0xFF, 0xFFFF)


def celsius(raw: int | None) -> float | None:
    """A temperature in °C, or None where there is no sensor."""
    return None if raw is None or raw in _NO_SENSOR else raw - ZERO_CELSIUS


def temperatures(raws: Iterable[int | None]) -> dict[int, float]:
    """The fitted sensors by number, from 1."""
    return {n: value for n, raw in enumerate(raws, 1) if (value := celsius(raw)) is not None}


def is_waking(raw_current: int, raw_state_of_charge: int) -> bool:
    """Whether the board has just woken, when it sends −3000 A and a MOSFET that is not open."""
    return raw_current == 0 or raw_state_of_charge > 1000
