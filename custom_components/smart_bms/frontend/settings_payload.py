"""What the panel is told about settings. frontend/src/panel/settings/model.ts is the other end."""

from typing import Any

from homeassistant.auth.models import User
from homeassistant.core import HomeAssistant

from ..bms.analysis.check_up.limits import limits_for
from ..bms.analysis.chemistry import Chemistry
from ..bms.model.description import Description
from ..bms.model.errors import BmsError
from ..bms.model.readings import Access
from ..bms.model.settings import Kind, Restore, Setting, SettingValue
from ..bms.writing.controls import Outcome
from ..bms.writing.guards import voltage_ceiling
from ..bms.writing.plan import Plan
from ..common.translation import translated
from ..const import DOMAIN
from ..pack.coordinator import async_loaded_pack
from .sources import Source


def is_editable(setting: Setting) -> bool:
    """Whether the editor offers it. The card has the main switches, and asks before it cuts."""
    is_main_switch = setting.access is Access.SWITCHES and setting.restore is Restore.NEVER
    return setting.access is not None and not setting.is_calibration and not is_main_switch


def describe_settings(hass: HomeAssistant, source: Source, user: User) -> dict[str, Any] | None:
    """A pack's settings with their ranges and values. For admins only."""
    if not user.is_admin or (coordinator := async_loaded_pack(hass, source.battery.id)) is None:
        return None
    pack = coordinator.description
    settings = pack.settings.values() if coordinator.availability.is_live else ()
    can_send = coordinator.spec.route.can_send
    # Some boards show most of theirs only at a higher access level.
    may_have_more = not settings or bool(pack.layout_setting_keys - pack.settings.keys())
    chemistry = coordinator.state_tracker.chemistry
    return {
        "changeable": can_send and (may_have_more or any(map(is_editable, settings))),
        "access": coordinator.options.access.name.lower(),
        "layout_in_doubt": pack.layout_in_doubt,
        "settings": [_setting(each, pack, chemistry, can_send=can_send) for each in settings],
        "orderings": [
            {"low": each.low, "high": each.high, "may_be_equal": each.may_be_equal}
            for each in pack.orderings
            if not each.is_advice
        ],
        "values": {each.key: _value(each, pack.values.get(each.key)) for each in settings},
    }


def _setting(
    setting: Setting, pack: Description, chemistry: Chemistry | None, *, can_send: bool
) -> dict[str, Any]:
    limits = limits_for(setting.key, pack, chemistry)
    return {
        "key": setting.key,
        "kind": setting.kind.name.lower(),
        "unit": setting.unit,
        "minimum": setting.minimum,
        "maximum": setting.maximum,
        "step": setting.step,
        "ceiling": voltage_ceiling(setting, pack.values),
        "usual": limits and [limits.lowest, limits.highest],
        "choices": {str(value): name for value, name in setting.choices.items()},
        "editable": can_send and is_editable(setting),
        "transferable": setting.restore is Restore.ANY_PACK,
    }


def _value(setting: Setting, value: SettingValue | None) -> SettingValue | None:
    return bool(value) if setting.kind is Kind.SWITCH and value is not None else value


def describe_plan(plan: Plan) -> dict[str, Any]:
    """What a change would write, in order, and what stands in its way."""
    return {
        "differences": [
            {"key": key, "from": _value(plan.settings[key], plan.present[key]), "to": value}
            for key, value in plan.in_safe_order().items()
        ],
        "obstacles": [_describe_error(key, error) for key, error in plan.obstacles.items()],
        "side_effects": [
            _describe_error(key, BmsError(effect))
            for key, effects in plan.side_effects.items()
            for effect in effects
        ],
        "skipped": plan.skipped,
    }


def describe_outcome(outcome: Outcome) -> dict[str, Any]:
    """What was written, and where that stopped."""
    failed = _describe_error(outcome.failed, outcome.error) if outcome.error else None
    return {"written": outcome.written, "failed": failed}


def _describe_error(key: str | None, error: BmsError) -> dict[str, Any]:
    """An error shaped like a command's, so that the browser words it in its user's language."""
    worded = translated(error)
    return {
        "key": key,
        "message": str(worded),
        "translation_domain": DOMAIN,
        "translation_key": worded.translation_key,
        "translation_placeholders": worded.translation_placeholders,
        "named_settings": {
            field: text
            for field, text in error.placeholders.items()
            if field in ("setting", "other")
        },
    }
