"""Says what stored JSON must look like, and salvages the parts that do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

# A type, a test of the whole value, the fields of an object, or one shape for many items.
type Shape = type | Callable[[Any], bool] | Mapping[str, Shape] | ListOf | MapOf

# Far beyond anything that is stored, and far within what can be copied and written again.
_DEEPEST = 16
_LARGEST_INTEGER = 2**63 - 1
_UNSOUND = object()


@dataclass(frozen=True, slots=True)
class ListOf:
    """A list, whose sound items are kept."""

    item: Shape


@dataclass(frozen=True, slots=True)
class MapOf:
    """An object with any keys, whose sound values are kept."""

    item: Shape


def between(lowest: float, highest: float) -> Shape:
    """A number in this range."""
    return lambda value: type(value) in (int, float) and lowest <= value <= highest


def salvaged(stored: object, fields: Mapping[str, Shape]) -> dict[str, Any]:
    """What is sound of an object. Equal to it, if all is.

    Any field may be absent. One that `fields` does not name is kept if it is plain JSON, since a
    later release may have written it.
    """
    sound = _salvaged(stored, fields)
    return sound if isinstance(sound, dict) else {}


def _salvaged(value: Any, shape: Shape) -> Any:
    if isinstance(shape, ListOf):
        if not isinstance(value, list):
            return _UNSOUND
        items = (_salvaged(item, shape.item) for item in value)
        return [item for item in items if item is not _UNSOUND]
    if isinstance(shape, MapOf | Mapping):
        if not isinstance(value, dict):
            return _UNSOUND
        shapes = dict.fromkeys(value, shape.item) if isinstance(shape, MapOf) else shape
        fields = ((key, _salvaged(item, shapes.get(key, object))) for key, item in value.items())
        return {key: item for key, item in fields if item is not _UNSOUND}
    fits = _is_plain(value) and (
        isinstance(value, shape) if isinstance(shape, type) else shape(value)
    )
    return value if fits else _UNSOUND


def _is_plain(value: object, depth: int = 0) -> bool:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return depth < _DEEPEST and all(_is_plain(item, depth + 1) for item in items)
    if isinstance(value, float):
        return isfinite(value)
    return not isinstance(value, int) or abs(value) <= _LARGEST_INTEGER
