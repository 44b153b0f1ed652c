"""The format of a settings backup."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ...model.description import Description
from ...model.errors import RequestError
from ...model.settings import Setting, SettingValue
from .limits import MAX_VALUE_LENGTH, is_too_long
from .values import normalized, number, printable, value_for

BACKUP_VERSION = 1

_DESCRIPTIVE_KEYS = frozenset({"model", "software_version", "created"})
_KEYS = _DESCRIPTIVE_KEYS | {"version", "layout", "address", "settings"}


@dataclass(frozen=True, slots=True)
class Backup:
    """A pack's settings. Values are unchecked until they meet the pack that takes them."""

    layout: str
    settings: Mapping[str, object]
    address: str | None = None
    model: str | None = None
    software_version: str | None = None

    @classmethod
    def of(cls, pack: Description, pack_id: str) -> Self:
        """A backup of the values that were last read back."""
        known = {key: value for key, value in pack.values.items() if value is not None}
        identity = pack.identity
        return cls(pack.layout or "", known, pack_id, identity.model, identity.software_version)

    @classmethod
    def parse(cls, data: object) -> Self:
        """Read what `as_dict` wrote, or raise an error that names the key at fault."""
        if not isinstance(data, Mapping):
            raise RequestError("backup_not_a_mapping")
        data = by_normalized_key(data.items())
        for key in ("version", "layout", "settings"):
            if key not in data:
                raise RequestError("backup_missing_key", key=key)
        for key in data:
            if key not in _KEYS:
                raise RequestError("backup_unknown_key", key=key)
        if number(data["version"]) != BACKUP_VERSION:
            raise RequestError("backup_version", version=printable(data["version"]))
        for key, expected in (("layout", str), ("settings", Mapping)):
            if not isinstance(data[key], expected):
                raise RequestError("backup_bad_value", key=key, value=printable(data[key]))
        settings = by_normalized_key(data["settings"].items())
        for key, value in settings.items():
            if is_too_long(value):
                raise RequestError("backup_value_too_long", key=key, limit=MAX_VALUE_LENGTH)
        address = printable(data.get("address") or "").upper()
        return cls(data["layout"].strip().upper(), settings, address or None)

    @property
    def cell_count(self) -> float | None:
        """The cell count of the pack that it came from, if it says."""
        return number(self.settings.get("cell_count"))

    def value_for(self, setting: Setting) -> SettingValue:
        """The backup's value for this setting, or an error that says why it is unusable."""
        return value_for(setting, self.settings[setting.key])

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


def by_normalized_key(pairs: Iterable[tuple[object, object]]) -> dict[str, Any]:
    """The pairs by normalised key. Refuses a repeated key, which parsers silently accept."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if (name := normalized(key)) in mapping:
            raise RequestError("backup_duplicate_key", key=name)
        mapping[name] = value
    return mapping
