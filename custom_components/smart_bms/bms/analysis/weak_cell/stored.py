"""Validates the weak-cell figures that are loaded from disk."""

from typing import Any

# Far above any honest figure, and low enough that sums and squares stay finite.
_LARGEST = 1e12


def number(value: Any, lowest: float = -_LARGEST, highest: float = _LARGEST) -> float:
    """Return the value as a float, or raise ValueError if it is no number in that range."""
    if type(value) not in (int, float) or not lowest <= value <= highest:
        raise ValueError("not a number in range")
    return float(value)


def numbers(
    values: Any, count: int, lowest: float = -_LARGEST, highest: float = _LARGEST
) -> list[float]:
    """Return the values as floats, or raise ValueError unless they are `count` numbers."""
    if not isinstance(values, list) or len(values) != count:
        raise ValueError("not a list of the right length")
    return [number(value, lowest, highest) for value in values]


def cell_index(value: Any, count: int) -> int | None:
    """Return a cell's index or None, or raise ValueError if the value is neither."""
    return None if value is None else int(number(value, 0, count - 1))
