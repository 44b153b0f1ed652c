"""Reads a backup however it was pasted: as a mapping, or as YAML or JSON text."""

import json
from collections.abc import Iterable, Mapping
from textwrap import dedent
from typing import Any

import yaml

from .bms.backup import Backup
from .bms.errors import RequestError

_MAX_LENGTH = 100_000


def _without_duplicates(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Both parsers would silently keep the last of two values."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if (name := str(key).strip()) in mapping:
            raise RequestError("backup_duplicate_key", key=name[:60])
        mapping[name] = value
    return mapping


class _TextLoader(yaml.BaseLoader):
    """Leaves every scalar as text: YAML would read 010 as 8, and an address as a base-60 number."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        return _without_duplicates(self.construct_pairs(node, deep))


def parse_backup(pasted: object) -> Backup:
    """Raise an error that names the line or key at fault."""
    return Backup.parse(pasted if isinstance(pasted, Mapping) else _load(str(pasted)))


def _load(text: str) -> object:
    if len(text) > _MAX_LENGTH:
        raise RequestError("backup_not_a_mapping")
    # What editors, mail and web pages add on the way.
    lines = text.lstrip("\ufeff").replace("\xa0", " ").splitlines()
    text = dedent("\n".join("" if line.lstrip().startswith("```") else line for line in lines))
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates, parse_int=str)
    except ValueError, RecursionError:
        pass
    try:
        return yaml.load(text, _TextLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise RequestError("backup_unreadable", line=mark.line + 1 if mark else 1) from error
