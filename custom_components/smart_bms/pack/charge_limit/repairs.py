"""The repair issues of the charge limit."""

from enum import StrEnum

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ...common.coordinator import Coordinator
from ...common.devices import Battery
from ...common.notices import Notice, async_tell_owner
from ...common.translation import literal
from ...const import DOMAIN
from ..incidents.summaries import sentence

_LEFT_OFF = "charge_limit_left_off"


class Trouble(StrEnum):
    """The limit's repair issues, by translation key. A running pack has at most one."""

    STOP_FAILED = "charge_limit_stop_failed"
    RESUME_FAILED = "charge_limit_resume_failed"
    UNREACHABLE = "charge_limit_unreachable"
    READ_ONLY = "charge_limit_read_only"
    ISOLATED = "charge_limit_isolated"
    UNSURE = "charge_limit_unsure"
    EMPTY = "charge_limit_empty"


# The notifier tells of these. EMPTY is told here, whatever the owner has chosen to hear of.
CANNOT_RESUME = frozenset(Trouble) - {Trouble.STOP_FAILED, Trouble.EMPTY}


@callback
def async_report(pack: Coordinator, trouble: Trouble | None) -> None:
    """Raise this issue, and clear the limit's others."""
    if trouble is Trouble.EMPTY and trouble not in pack.issues.active:
        title, text = (sentence(pack.hass, f"{trouble}_{part}") for part in ("title", "text"))
        async_tell_owner(pack.hass, Notice(pack.battery, trouble, title, text, is_urgent=True))
    if trouble or pack.issues.active:
        for each in Trouble:
            pack.issues.set(each.value, active=each is trouble)


@callback
def async_report_left_off(hass: HomeAssistant, battery: Battery, *, active: bool) -> None:
    """Raise or clear the issue of a pack that no longer runs, which outlasts its entry."""
    issue_id = f"{_LEFT_OFF}_{battery.key}"
    if not active:
        ir.async_delete_issue(hass, DOMAIN, issue_id)
        return
    name = battery.name(hass)
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        # Only so that the owner can acknowledge it.
        is_fixable=True,
        is_persistent=True,
        severity=ir.IssueSeverity.ERROR,
        translation_key=_LEFT_OFF,
        translation_placeholders={"title": name, "name": literal(name)},
    )
