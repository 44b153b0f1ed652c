"""Settings backups: their format, and how their values are read."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .driver import PackContext
from .errors import RequestError
from .settings import Kind, Setting, SettingValue

BACKUP_VERSION = 1

_DESCRIPTIVE_KEYS = frozenset({"model", "software_version", "created"})
_KEYS = _DESCRIPTIVE_KEYS | {"version", "layout", "address", "settings"}
_SWITCH_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
# Stricter than float(), which also takes "1_0", "nan" and other scripts' digits.
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Backup:
    """A pack's settings. Values are unchecked until they meet the pack that takes them."""

    layout: str
    settings: Mapping[str, object]
    address: str | None = None
    model: str | None = None
    software_version: str | None = None

    @classmethod
    def of(cls, context: PackContext) -> Self:
        """From what was last read back."""
        known = {key: value for key, value in context.values.items() if value is not None}
        identity = context.identity
        return cls(
            context.layout or "", known, context.address, identity.model, identity.software_version
        )

    @classmethod
    def parse(cls, data: object) -> Self:
        """Read what `as_dict` wrote, or raise an error that names the key at fault."""
        if not isinstance(data, Mapping):
            raise RequestError("backup_not_a_mapping")
        for key in ("version", "layout", "settings"):
            if key not in data:
                raise RequestError("backup_missing_key", key=key)
        for key in data:
            if key not in _KEYS:
                raise RequestError("backup_unknown_key", key=shown(key))
        if _number(data["version"]) != BACKUP_VERSION:
            raise RequestError("backup_version", version=shown(data["version"]))
        for key, expected in (("layout", str), ("settings", Mapping)):
            if not isinstance(data[key], expected):
                raise RequestError("backup_bad_value", key=key, value=shown(data[key]))
        settings = {str(key).strip(): value for key, value in data["settings"].items()}
        address = str(data.get("address") or "").strip().upper()
        return cls(data["layout"].strip().upper(), settings, address or None)

    @property
    def cell_count(self) -> float | None:
        """Of the pack that it was made for, if it says."""
        return _number(self.settings.get("cell_count"))

    def value_for(self, setting: Setting) -> SettingValue:
        """What it holds for this setting, or an error that says why that is unusable."""
        return _value_for(setting, self.settings[setting.key])

    def as_dict(self) -> dict[str, Any]:
        """The stored format."""
        return {
            "version": BACKUP_VERSION,
            "layout": self.layout,
            "address": self.address,
            "model": self.model,
            "software_version": self.software_version,
            "settings": dict(self.settings),
        }


def _value_for(setting: Setting, written: object) -> SettingValue:
    number = _number(written)
    if setting.kind is Kind.SWITCH:
        word = _SWITCH_WORDS.get(str(written).strip().lower())
        number = word if word is not None else number if number in (0, 1) else None
    elif setting.kind is Kind.CHOICE and number is not None and not number.is_integer():
        number = None
    if number is None:
        raise RequestError("backup_bad_value", key=setting.key, value=shown(written))
    return setting.nearest(number)


def _number(written: object) -> float | None:
    """Booleans, decimal commas and units are refused rather than guessed at."""
    if not isinstance(written, int | float | str) or not _NUMBER.fullmatch(str(written).strip()):
        return None
    number = float(str(written))
    return number if math.isfinite(number) else None


def shown(value: object) -> str:
    """Short enough to quote in an error."""
    if isinstance(value, Mapping | list):
        return "{…}" if isinstance(value, Mapping) else "[…]"
    return str(value)[:60]
