"""Finds the backup in whatever was pasted or uploaded: ours, or a vendor's file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...model.errors import RequestError
from . import loader
from .format import Backup
from .limits import check_length, check_tree
from .text import decoded, from_base64, tidied
from .values import normalized

# By setting: the choice that each shown name, normalised, stands for.
type ChoiceNames = Mapping[str, Mapping[str, str]]
# Gets a file's bytes, which are empty if it was pasted, and its text. Returns None for any but its
# vendor's own settings file. No error may quote the file, which can hold passcodes.
type VendorReader = Callable[[bytes, str], Backup | None]

# How often a text may be wrapped in base64, in quotes, or in the data of an action.
_MAX_LAYERS = 3


def read_backup(
    pasted: object, choice_names: ChoiceNames, vendors: Sequence[VendorReader]
) -> Backup:
    """Parse a mapping, a text, a file's bytes or their base64. Errors name the cause."""
    backup = _read(pasted, vendors, _MAX_LAYERS)
    settings = {
        key: choice_names.get(key, {}).get(normalized(value), value)
        for key, value in backup.settings.items()
    }
    return replace(backup, settings=settings)


def _read(pasted: object, vendors: Sequence[VendorReader], layers: int) -> Backup:
    if layers < 0:
        raise RequestError("backup_not_a_mapping")
    if not isinstance(pasted, str | bytes):
        return _unwrap(pasted, vendors, layers)
    check_length(len(pasted))
    data, text = (pasted, decoded(pasted)) if isinstance(pasted, bytes) else (b"", pasted)
    text = tidied(text)
    for read_vendor_file in vendors:
        if backup := read_vendor_file(data, text):
            return backup
    if (inner := from_base64(text)) is not None:
        return _read(inner, vendors, layers - 1)
    if ":" not in text:
        raise RequestError("backup_not_a_mapping")
    return _read(loader.load(text), vendors, layers - 1)


def _unwrap(tree: object, vendors: Sequence[VendorReader], layers: int) -> Backup:
    check_tree(tree)
    match list(_candidates(tree)):
        case []:
            return Backup.parse(tree)
        case [str() as text]:
            return _read(text, vendors, layers)
        case [mapping]:
            return Backup.parse(mapping)
    raise RequestError("backup_several")


def _candidates(node: object) -> Iterator[Mapping[Any, Any] | str]:
    """The parts that may be a backup, since APIs, scripts and traces each wrap a response."""
    if isinstance(node, list):
        for child in node:
            yield from _candidates(child)
    elif isinstance(node, Mapping):
        if not {"settings", "layout"}.isdisjoint(map(normalized, node)):
            yield node
            return
        for key, child in node.items():
            if normalized(key) == "backup" and isinstance(child, str):
                yield child
            else:
                yield from _candidates(child)
