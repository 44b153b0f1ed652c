"""Field formats that several families share."""

from datetime import date

_ZERO_CELSIUS_DECIKELVIN = 2731


def text(data: bytes) -> str | None:
    """Text up to the first NUL, without anything that could break a line or a page."""
    decoded = data.partition(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, decoded)).strip() or None


def celsius(decikelvin: int) -> float:
    """Convert from 0.1 K."""
    return (decikelvin - _ZERO_CELSIUS_DECIKELVIN) / 10


def decikelvin(temperature: float) -> int:
    """Convert from °C."""
    return round(temperature * 10) + _ZERO_CELSIUS_DECIKELVIN


def numbers_of_set_bits(mask: int) -> tuple[int, ...]:
    """The numbers of a mask's set bits. Bit 0 is number 1."""
    return tuple(bit + 1 for bit in range(mask.bit_length()) if mask >> bit & 1)


def iso_date(year: int, month: int, day: int) -> str | None:
    """The date as ISO text, or None for the nonsense that many boards leave the factory with."""
    try:
        return date(year, month, day).isoformat()
    except ValueError:
        return None
