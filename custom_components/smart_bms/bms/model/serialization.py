"""Converts dataclasses to JSON and back, keeping the valid parts of damaged data.

Supported types: None, bool, int, float, str, Any, Literal, Enum, datetime, unions, `list[X]`,
`tuple[X, ...]`, `set[X]`, `frozenset[X]`, `dict[str, X]`, dataclasses, and `Annotated[X, check]`,
where `check(value)` says whether a value is valid. A dataclass with a class variable `STORED` keeps
only the fields that it names. A field named like `from_` is stored without its underscore.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from enum import Enum
from functools import cache
from math import isfinite
from typing import (
    Annotated,
    Any,
    Literal,
    TypeAliasType,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

# Far beyond anything that is stored, and far within what can be written again.
_MAX_DEPTH = 16
_MAX_INTEGER = 2**63 - 1


def between(lowest: float, highest: float) -> Callable[[float], bool]:
    """A check for `Annotated`: the number is in this range, ends included."""
    return lambda value: lowest <= value <= highest


def to_json(value: Any) -> Any:
    """A deep copy made of JSON's types alone."""
    if isinstance(value, float):
        return value if isfinite(value) else None
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(to_json(item) for item in value)
    if is_dataclass(value):
        names = _field_types(cast(type, type(value)))
        return {name.removesuffix("_"): to_json(getattr(value, name)) for name in names}
    return value


def from_json[T](kind: type[T], data: object) -> tuple[T, bool]:
    """Return an instance of a dataclass whose fields all have defaults, and whether data was lost.

    An invalid field gets its default. An invalid item is left out of its collection, and so is a
    dataclass that lacks a required field. Unknown keys are ignored.
    """
    decoder = _Decoder()
    try:
        return decoder.decode(kind, data), decoder.found_damage
    except ValueError:
        return kind(), True


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=True)
    names = getattr(kind, "STORED", [each.name for each in fields(kind)])
    return {name: hints[name] for name in names}


class _Decoder:
    def __init__(self) -> None:
        self.found_damage = False

    def decode(self, kind: Any, data: Any) -> Any:
        """Raise ValueError if nothing of `data` can be used."""
        origin: Any = get_origin(kind)
        arguments = get_args(kind)
        if isinstance(kind, TypeAliasType):
            return self.decode(kind.__value__, data)
        if origin is Annotated:
            value = self.decode(arguments[0], data)
            _require(all(check(value) for check in arguments[1:]))
            return value
        if origin is Union:
            return self._decode_union(arguments, data)
        if origin in (list, tuple, set, frozenset):
            _require(isinstance(data, list))
            return origin(item for _, item in self._valid((0, arguments[0], each) for each in data))
        if origin in (dict, Mapping):
            _require(isinstance(data, dict))
            return dict(self._valid((key, arguments[1], item) for key, item in data.items()))
        if is_dataclass(kind):
            return self._decode_dataclass(kind, data)
        return _decode_scalar(kind, data)

    def _decode_union(self, kinds: Iterable[Any], data: Any) -> Any:
        for kind in kinds:
            try:
                return self.decode(kind, data)
            except ValueError:
                continue
        raise ValueError

    def _decode_dataclass(self, kind: Any, data: Any) -> Any:
        _require(isinstance(data, dict))
        values = dict(
            self._valid(
                (name, field_type, data[key])
                for name, field_type in _field_types(kind).items()
                if (key := name.removesuffix("_")) in data
            )
        )
        try:
            return kind(**values)
        except TypeError as missing_field:
            raise ValueError from missing_field

    def _valid[K](self, parts: Iterable[tuple[K, Any, Any]]) -> Iterator[tuple[K, Any]]:
        """Decode each (key, type, data), and skip those that fail."""
        for key, kind, data in parts:
            try:
                yield key, self.decode(kind, data)
            except ValueError:
                self.found_damage = True


def _decode_scalar(kind: Any, data: Any) -> Any:
    _require(_is_writable(data))
    if get_origin(kind) is Literal:
        _require(data in get_args(kind))
    elif issubclass(kind, datetime):
        _require(isinstance(data, str))
        try:
            return datetime.fromisoformat(data).astimezone(UTC)
        except OverflowError as error:
            raise ValueError from error
    elif kind in (int, float):
        _require(type(data) in (int, float) and (kind is float or data == int(data)))
        return data if kind is float else int(data)
    elif kind in (bool, str, type(None)):
        _require(type(data) is kind)
    elif kind is not Any:
        if not issubclass(kind, Enum):
            raise NotImplementedError(f"{kind} cannot be stored")
        return kind(data)
    return data


def _is_writable(data: object, depth: int = 0) -> bool:
    if isinstance(data, dict | list):
        items = data.values() if isinstance(data, dict) else data
        return depth < _MAX_DEPTH and all(_is_writable(item, depth + 1) for item in items)
    if isinstance(data, float):
        return isfinite(data)
    return not isinstance(data, int) or abs(data) <= _MAX_INTEGER


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
