"""Reads one value of a backup, as people write it."""

import math
import re
from collections.abc import Collection

from ...model.errors import RequestError
from ...model.settings import Kind, Setting, SettingValue
from .limits import is_too_long

_SWITCH_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "enabled", "wahr", "an", "ein", "ja"), True),
    **dict.fromkeys(("false", "off", "no", "disabled", "falsch", "aus", "nein"), False),
}
# Stricter than float(), which also takes "1_0", "nan" and other scripts' digits.
_UNGROUPED = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[., '])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?", re.ASCII
)
_TYPESET = str.maketrans("\u2212\u2013\u2019\xb5", "--'\u03bc")


def value_for(setting: Setting, written: object) -> SettingValue:
    """The written value as the setting holds it, or an error that says why it is unusable."""
    read = {Kind.SWITCH: _switch, Kind.CHOICE: _choice, Kind.NUMBER: _quantity}[setting.kind]
    if (value := read(setting, written)) is None:
        raise RequestError("backup_bad_value", key=setting.key, value=printable(written))
    return setting.nearest(value)


def number(written: object) -> float | None:
    """The written value as a number, or None. A lone point or comma is the decimal mark."""
    return next(iter(_interpretations(written)), None)


def normalized(name: object) -> str:
    """A name with its case and its word separators normalised."""
    return "_".join(printable(name).casefold().replace("-", " ").split())


def printable(value: object) -> str:
    """A value as short, plain text that an error can quote."""
    if is_too_long(value):
        return "…"
    if isinstance(value, Collection) and not isinstance(value, str):
        return "{…}" if hasattr(value, "keys") else "[…]"
    words = " ".join(str(value).split())
    return "".join(filter(str.isprintable, words))[:60]


def _switch(_setting: Setting, written: object) -> float | None:
    value = _SWITCH_WORDS.get(normalized(written), number(written))
    return value if value in (0, 1) else None


def _choice(setting: Setting, written: object) -> float | None:
    if (value := number(written)) is not None:
        return value if value.is_integer() else None
    # YAML has made a boolean of "off" before a mapping reaches us.
    name = "off" if written is False else normalized(written)
    if not name:
        return None
    ids = {choice: id_ for id_, choice in setting.choices.items()}
    if name not in ids:
        raise RequestError(
            "not_a_choice", setting=setting.key, value=printable(written), choices=", ".join(ids)
        )
    return ids[name]


def _quantity(setting: Setting, written: object) -> float | None:
    if isinstance(written, str):
        written = written.strip().translate(_TYPESET).removesuffix(setting.unit).rstrip()
    # A mapping has lost the zeros of 1.500, but a fraction of a whole step gives it away.
    is_fraction = isinstance(written, float) and setting.step >= 1 and not written.is_integer()
    if is_fraction and float(padded := f"{written:.3f}") == written:
        written = padded
    match _interpretations(written):
        case [decimal, thousands] if setting.minimum <= thousands <= setting.maximum:
            nearest = setting.nearest(decimal)
            # Spelt exactly as we write this value ourselves.
            if written == str(nearest):
                return decimal
            raise RequestError(
                "backup_ambiguous_number",
                key=setting.key,
                value=written,
                large=thousands,
                small=nearest,
            )
        case [value, *_]:
            return value
    return None


def _interpretations(written: object) -> list[float]:
    """What a number can mean: with a decimal mark first, then with grouped thousands."""
    if not isinstance(written, int | float | str) or is_too_long(written):
        return []
    text = " ".join(str(written).split())
    spellings = [text] if _UNGROUPED.fullmatch(text) else []
    if isinstance(written, str) and (grouped := _GROUPED.fullmatch(text)):
        spellings.append(text.replace(grouped["mark"], ""))
    return list(filter(math.isfinite, (float(each.replace(",", ".")) for each in spellings)))
