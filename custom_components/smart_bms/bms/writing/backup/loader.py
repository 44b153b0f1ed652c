"""Loads YAML or JSON within a backup's limits.

Every scalar stays text: YAML would read 010 as 8, 1.500 as 1.5 and an address as a base-60 number.
"""

import json
import re
from collections.abc import Iterator

import yaml

from ...model.errors import RequestError
from .format import by_normalized_key
from .limits import MAX_ALIASES, MAX_DEPTH, check_size

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_JSON_COMMENT = re.compile(r"(^| )//.*", re.MULTILINE)


def load(text: str) -> object:
    """Parse a text. An error names the line or the limit, and quotes nothing."""
    try:
        return json.loads(text, object_pairs_hook=by_normalized_key, parse_int=str, parse_float=str)
    except RecursionError:
        raise RequestError("backup_too_deep", limit=MAX_DEPTH) from None
    except ValueError:
        pass
    try:
        return _Builder(yaml.parse(_JSON_COMMENT.sub("", text), _LOADER)).documents()
    except (yaml.YAMLError, UnicodeError) as error:
        line = _line_of(getattr(error, "problem_mark", None))
    # Not chained, since the parser's error quotes the text.
    raise RequestError("backup_unreadable", line=min(line, text.rstrip().count("\n") + 1))


def _line_of(mark: object) -> int:
    return getattr(mark, "line", 0) + 1


class _Builder:
    """Builds the tree from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str | None, object] = {}
        self._items = self._aliases = 0

    def documents(self) -> object:
        """The text's document, or a list if there are several."""
        found = [self._node(e, 0) for e in self._events if isinstance(e, yaml.NodeEvent)]
        found = [document for document in found if document]
        return found[0] if len(found) == 1 else found

    def _node(self, event: yaml.NodeEvent, depth: int) -> object:
        self._items += 1
        check_size(depth, self._items)
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(event)
        node: object
        if isinstance(event, yaml.ScalarEvent):
            node = event.value
        else:
            node = children = []
            while isinstance(child := next(self._events), yaml.NodeEvent):
                children.append(self._node(child, depth + 1))
            if isinstance(event, yaml.MappingStartEvent):
                node = by_normalized_key(zip(children[::2], children[1::2], strict=True))
        self._anchors[event.anchor] = node
        return node

    def _aliased(self, event: yaml.AliasEvent) -> object:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise RequestError("backup_too_many_aliases", limit=MAX_ALIASES)
        if event.anchor not in self._anchors:
            raise RequestError("backup_unreadable", line=_line_of(event.start_mark))
        return self._anchors[event.anchor]
