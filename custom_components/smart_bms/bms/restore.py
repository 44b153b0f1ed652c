"""The way from a pack's present values to a backup's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from . import guards
from .backup import Backup, shown
from .driver import PackContext
from .errors import RequestError
from .settings import Ordering, Restore, Setting, SettingValue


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
        raise RequestError("backup_layout", backup=shown(backup.layout), pack=context.layout)
    plan = RestorePlan(context.settings, context.orderings, context.values)
    for key in backup.settings:
        if (setting := context.settings.get(key)) is None:
            if key not in context.layout_setting_keys:
                raise RequestError("backup_unknown_key", key=shown(key))
            plan.skipped[key] = "not_on_this_pack"
            continue
        value = backup.value_for(setting)
        if setting.same(context.values[key], value):
            continue
        if setting.spans_cells > 1 and backup.cell_count not in (None, setting.spans_cells):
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
