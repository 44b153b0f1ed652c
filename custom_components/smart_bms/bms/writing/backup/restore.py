"""Which of a backup's values a pack should take."""

from ...model.description import Description
from ...model.errors import RequestError
from ...model.settings import Restore, Setting
from ..plan import Plan
from .format import Backup
from .values import printable


def add_backup(plan: Plan, backup: Backup, pack: Description, pack_id: str) -> None:
    """Add a backup's differences to a plan. Raise if it is for another kind of pack."""
    if backup.layout != pack.layout:
        raise RequestError("backup_layout", backup=printable(backup.layout), pack=pack.layout)
    for key in backup.settings:
        if (setting := pack.settings.get(key)) is None:
            if key not in pack.layout_setting_keys:
                raise RequestError("backup_unknown_key", key=printable(key))
            plan.skipped[key] = "not_on_this_pack"
            continue
        try:
            value = backup.value_for(setting)
        except RequestError as error:
            plan.obstacles[key] = error
            continue
        if setting.same(plan.present[key], value):
            continue
        if reason := _reason_to_skip(setting, backup, pack_id):
            plan.skipped[key] = reason
        else:
            plan.changes[key] = value


def _reason_to_skip(setting: Setting, backup: Backup, pack_id: str) -> str | None:
    if setting.spans_cells > 1 and backup.cell_count not in (None, setting.spans_cells):
        return "other_cell_count"
    if setting.access is None:
        return "read_only"
    if setting.restore is Restore.NEVER:
        return "not_restored"
    if setting.restore is Restore.SAME_PACK and backup.address != pack_id:
        return "belongs_to_other_pack"
    return None
