"""How large a backup may be. Each limit is far above any real one, and cheap to check."""

from collections.abc import Collection, Mapping

from ...model.errors import RequestError

MAX_CHARACTERS = 100_000
MAX_DEPTH = 20
# Keys and values. An alias counts as all that it stands for.
MAX_ITEMS = 2_000
MAX_ALIASES = 100
MAX_VALUE_LENGTH = 100


def check_length(characters: int) -> None:
    """Raise if a text, or all the texts of a mapping together, are too long."""
    if characters > MAX_CHARACTERS:
        raise RequestError("backup_too_large", limit=MAX_CHARACTERS)


def check_size(depth: int, items: int) -> None:
    """Raise if a backup is nested too deeply, or has too many items so far."""
    if depth > MAX_DEPTH:
        raise RequestError("backup_too_deep", limit=MAX_DEPTH)
    if items > MAX_ITEMS:
        raise RequestError("backup_too_many_items", limit=MAX_ITEMS)


def check_tree(tree: object) -> None:
    """Raise at the first limit that a tree passes, so that one which contains itself ends too."""
    pending, items, characters = [(tree, 0)], 1, 0
    while pending:
        node, depth = pending.pop()
        if isinstance(node, str | bytes):
            characters += len(node)
            check_length(characters)
        elif isinstance(node, Collection) and node:
            items += len(node) * (2 if isinstance(node, Mapping) else 1)
            check_size(depth + 1, items)
            children = [*node, *node.values()] if isinstance(node, Mapping) else node
            pending.extend((child, depth + 1) for child in children)


def is_too_long(value: object) -> bool:
    """Whether one value is too long. A huge integer is not printed, since that is slow."""
    if isinstance(value, int):
        return bool(abs(value) >= 10**MAX_VALUE_LENGTH)
    return isinstance(value, str | bytes) and len(value.strip()) > MAX_VALUE_LENGTH
