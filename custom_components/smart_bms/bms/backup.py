"""Settings backups: their format, and the way from a pack's present values to a backup's."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from . import guards
from .driver import PackContext
from .errors import RequestError
from .settings import Kind, Ordering, Restore, Setting, SettingValue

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
                raise RequestError("backup_unknown_key", key=_shown(key))
        if _number(data["version"]) != BACKUP_VERSION:
            raise RequestError("backup_version", version=_shown(data["version"]))
        for key, expected in (("layout", str), ("settings", Mapping)):
            if not isinstance(data[key], expected):
                raise RequestError("backup_bad_value", key=key, value=_shown(data[key]))
        settings = {str(key).strip(): value for key, value in data["settings"].items()}
        address = str(data.get("address") or "").strip().upper()
        return cls(data["layout"].strip().upper(), settings, address or None)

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


@dataclass(slots=True)
class RestorePlan:
    """How a backup differs from a pack."""

    settings: Mapping[str, Setting]
    orderings: Sequence[Ordering]
    present: guards.Values
    changes: dict[str, SettingValue] = field(default_factory=dict)
    # Differences that are left alone, with the reason.
    skipped: dict[str, str] = field(default_factory=dict)

    def in_safe_order(self) -> dict[str, SettingValue]:
        """Check the whole target, then order the writes so that each passes the guards."""
        target = {**self.present, **self.changes}
        for key, value in self.changes.items():
            guards.check(self.settings[key], value, target, self.orderings)
            guards.check_chemistry(self.settings[key], value, self.present)
        state, waiting = dict(self.present), dict(self.changes)
        ordered: dict[str, SettingValue] = {}
        while waiting:
            key = self._next_possible(waiting, state)
            state[key] = ordered[key] = waiting.pop(key)
        return ordered

    def _next_possible(self, waiting: Mapping[str, SettingValue], state: guards.Values) -> str:
        refusals = []
        for key, value in waiting.items():
            try:
                guards.check(self.settings[key], value, state, self.orderings)
            except RequestError as refusal:
                refusals.append(refusal)
            else:
                return key
        raise refusals[0]


def plan_restore(backup: Backup, context: PackContext) -> RestorePlan:
    """Compare a backup with the pack's present values."""
    if backup.layout != context.layout:
        raise RequestError("backup_layout", backup=_shown(backup.layout), pack=context.layout)
    plan = RestorePlan(context.settings, context.orderings, context.values)
    for key, written in backup.settings.items():
        if (setting := context.settings.get(key)) is None:
            if key not in context.layout_setting_keys:
                raise RequestError("backup_unknown_key", key=_shown(key))
            plan.skipped[key] = "not_on_this_pack"
            continue
        value = _value_for(setting, written)
        if setting.same(context.values[key], value):
            continue
        if setting.spans_cells > 1 and _number(backup.settings.get("cell_count")) not in (
            None,
            setting.spans_cells,
        ):
            plan.skipped[key] = "other_cell_count"
        elif reason := _reason_to_skip(setting, backup.address == context.address):
            plan.skipped[key] = reason
        else:
            plan.changes[key] = value
    return plan


def _reason_to_skip(setting: Setting, same_pack: bool) -> str | None:
    if setting.access is None:
        return "read_only"
    if setting.restore is Restore.NEVER:
        return "not_restored"
    if setting.restore is Restore.SAME_PACK and not same_pack:
        return "belongs_to_other_pack"
    return None


def _value_for(setting: Setting, written: object) -> SettingValue:
    number = _number(written)
    if setting.kind is Kind.SWITCH:
        word = _SWITCH_WORDS.get(str(written).strip().lower())
        number = word if word is not None else number if number in (0, 1) else None
    elif setting.kind is Kind.CHOICE and number is not None and not number.is_integer():
        number = None
    if number is None:
        raise RequestError("backup_bad_value", key=setting.key, value=_shown(written))
    return setting.nearest(number)


def _number(written: object) -> float | None:
    """Booleans, decimal commas and units are refused rather than guessed at."""
    if not isinstance(written, int | float | str) or not _NUMBER.fullmatch(str(written).strip()):
        return None
    number = float(str(written))
    return number if math.isfinite(number) else None


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list):
        return "{…}" if isinstance(value, Mapping) else "[…]"
    return str(value)[:60]
