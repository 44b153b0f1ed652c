"""Tells the owner about link trouble: in the log, as repair issues, and by asking to log in."""

from homeassistant.config_entries import SOURCE_REAUTH, ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..bms.connection.back_off import PAIRING_SYMPTOMS
from ..bms.connection.supervisor import LinkState, Pack
from ..common.translation import literal
from ..const import DOMAIN, LOGGER

_PASSWORD_FAILURES = frozenset({"password_needed", "wrong_password"})
# Long enough to rule out a slot that is only slow to come free.
_NO_SLOT_AFTER = 15.0
_ISSUES = (
    "no_slot",
    "values_withheld",
    "pairing_needed",
    "layout_in_doubt",
    "lock_released",
    "bank_member_missing",
)


@callback
def async_set_issue(
    hass: HomeAssistant, entry: ConfigEntry, issue: str, *, active: bool, **details: str
) -> None:
    """Raise or clear one of an entry's repair issues."""
    issue_id = f"{issue}_{entry.entry_id}"
    if not active:
        ir.async_delete_issue(hass, DOMAIN, issue_id)
        return
    ir.async_create_issue(
        hass,
        DOMAIN,
        issue_id,
        is_fixable=False,
        severity=ir.IssueSeverity.WARNING,
        translation_key=issue,
        # A title is shown as plain text, a description as Markdown.
        translation_placeholders={"title": entry.title, "name": literal(entry.title), **details},
    )


@callback
def async_clear_issues(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """An entry that is not running has no trouble."""
    for issue in _ISSUES:
        async_set_issue(hass, entry, issue, active=False)


class TroubleReporter:
    """Speaks once when trouble starts, and once when it ends."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, pack: Pack) -> None:
        self._hass = hass
        self._entry = entry
        self._pack = pack
        self._is_down = False
        self._asked_for_password = False
        self._no_slot_since: float | None = None
        self._issues: set[str] = set()

    @callback
    def went_down(self) -> None:
        """No reading has come for too long."""
        if not self._is_down:
            self._is_down = True
            pack = self._pack
            reason = pack.failure or ("silent" if pack.state is LinkState.CONNECTED else pack.state)
            LOGGER.info("%s is unavailable: %s", pack.address, reason)

    @callback
    def came_up(self) -> None:
        """A reading has come."""
        if self._is_down:
            self._is_down = False
            LOGGER.info("%s is available again", self._pack.address)

    @callback
    def review(self) -> None:
        """Call whenever the pack's state has changed."""
        issues = self._present_issues()
        for issue in issues ^ self._issues:
            async_set_issue(self._hass, self._entry, issue, active=issue in issues)
        self._issues = issues
        if self._pack.failure in _PASSWORD_FAILURES and not self._asked_for_password:
            self._asked_for_password = True
            self._entry.async_start_reauth(self._hass)
        elif self._asked_for_password and self._pack.state is LinkState.CONNECTED:
            # A board that was merely asleep looks like a locked one.
            self._asked_for_password = False
            for flow in list(self._entry.async_get_active_flows(self._hass, {SOURCE_REAUTH})):
                self._hass.config_entries.flow.async_abort(flow["flow_id"])

    def _present_issues(self) -> set[str]:
        pack = self._pack
        found = {
            "layout_in_doubt": pack.layout_in_doubt and pack.state is not LinkState.PAUSED,
            "lock_released": "lock_released" in pack.context.learnt,
            "no_slot": self._lacks_a_slot(),
            # Stays through other failures, until a connection works.
            "pairing_needed": (pack.failure in PAIRING_SYMPTOMS and pack.failure_streak > 1)
            or ("pairing_needed" in self._issues and pack.failure is not None),
        }
        return {issue for issue, active in found.items() if active}

    def _lacks_a_slot(self) -> bool:
        now = self._hass.loop.time()
        if self._pack.failure != "no_slot":
            self._no_slot_since = None
            return False
        if self._no_slot_since is None:
            self._no_slot_since = now
        waited, advert_age = now - self._no_slot_since, self._pack.advert_age
        # Home Assistant lists a pack for minutes after it has gone.
        return waited >= _NO_SLOT_AFTER and advert_age is not None and advert_age < waited
