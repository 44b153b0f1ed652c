"""Which of a backup's values a pack should take."""

from ...connection.driver import PackContext
from ...model.errors import RequestError
from ...model.settings import Restore, Setting
from ..plan import Plan
from .format import Backup, shown


def add_backup(plan: Plan, backup: Backup, context: PackContext) -> None:
    """Raise if the backup is not for this kind of pack at all."""
    if backup.layout != context.layout:
        raise RequestError("backup_layout", backup=shown(backup.layout), pack=context.layout)
    for key in backup.settings:
        if (setting := context.settings.get(key)) is None:
            if key not in context.layout_setting_keys:
                raise RequestError("backup_unknown_key", key=shown(key))
            plan.skipped[key] = "not_on_this_pack"
            continue
        try:
            value = backup.value_for(setting)
        except RequestError as error:
            plan.obstacles[key] = error
            continue
        if setting.same(plan.present[key], value):
            continue
        if reason := _reason_to_skip(setting, backup, context.address):
            plan.skipped[key] = reason
        else:
            plan.changes[key] = value


def _reason_to_skip(setting: Setting, backup: Backup, address: str) -> str | None:
    if setting.spans_cells > 1 and backup.cell_count not in (None, setting.spans_cells):
        return "other_cell_count"
    if setting.access is None:
        return "read_only"
    if setting.restore is Restore.NEVER:
        return "not_restored"
    if setting.restore is Restore.SAME_PACK and backup.address != address:
        return "belongs_to_other_pack"
    return None
