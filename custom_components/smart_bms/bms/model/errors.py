"""Failures, each with a translation key and its placeholders."""


class BmsError(Exception):
    """Anything that the owner is told about."""

    def __init__(self, key: str, /, **placeholders: object) -> None:
        super().__init__(key)
        self.key = key
        self.placeholders = {name: _text(value) for name, value in placeholders.items()}

    def __str__(self) -> str:
        return f"{self.key} {self.placeholders}" if self.placeholders else self.key


class LinkError(BmsError):
    """The pack could not be reached, or stopped talking."""


class RequestError(BmsError):
    """A request failed one of our checks. Nothing was changed."""


class WriteError(BmsError):
    """A write was sent, and the pack refused it, ignored it or did not confirm it."""


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
