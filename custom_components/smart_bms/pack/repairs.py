"""Tells the owner about link trouble: in the log, as repair issues, and by asking to log in."""

from homeassistant.config_entries import SOURCE_REAUTH
from homeassistant.core import HomeAssistant, callback

from ..bms.connection.supervisor import LinkState, Supervisor
from ..common.issues import Issues
from ..common.runtime import SmartBmsConfigEntry
from ..const import LOGGER

_PASSWORD_FAILURES = frozenset({"password_needed", "wrong_password"})
# Long enough to rule out a slot that is only slow to come free.
_NO_SLOT_AFTER = 15.0


class LinkRepairs:
    """Reports one pack's link trouble, once when it starts and once when it ends."""

    def __init__(
        self, hass: HomeAssistant, entry: SmartBmsConfigEntry, pack: Supervisor, issues: Issues
    ) -> None:
        self._hass = hass
        self._entry = entry
        self._pack = pack
        self._is_down = False
        self._asked_for_password = False
        self._no_slot_since: float | None = None
        self._issues = issues

    @callback
    def log_unavailable(self) -> None:
        """Log, once, that no reading has come for too long."""
        if not self._is_down:
            self._is_down = True
            pack = self._pack
            reason = pack.failure or ("silent" if pack.state is LinkState.CONNECTED else pack.state)
            LOGGER.info("%s is unavailable: %s", pack.config.pack_id, reason)

    @callback
    def log_available(self) -> None:
        """Log that readings are back, if they had stopped."""
        if self._is_down:
            self._is_down = False
            LOGGER.info("%s is available again", self._pack.config.pack_id)

    @callback
    def review(self) -> None:
        """Raise or clear the issues. Call it whenever the pack's state has changed."""
        for issue, active in self._active_issues().items():
            self._issues.set(issue, active=active)
        self._issues.set("pairing_needed", active=self._pack.pairing.is_needed, fixable=True)
        if self._pack.failure in _PASSWORD_FAILURES and not self._asked_for_password:
            self._asked_for_password = True
            self._entry.async_start_reauth(self._hass)
        elif self._asked_for_password and self._pack.state is LinkState.CONNECTED:
            # A board that was merely asleep looks like a locked one.
            self._asked_for_password = False
            for flow in list(self._entry.async_get_active_flows(self._hass, {SOURCE_REAUTH})):
                self._hass.config_entries.flow.async_abort(flow["flow_id"])

    def _active_issues(self) -> dict[str, bool]:
        pack, description = self._pack, self._pack.description
        return {
            "layout_in_doubt": description.layout_in_doubt and pack.state is not LinkState.PAUSED,
            "lock_released": description.released_switch is not None,
            "no_slot": self._lacks_a_slot(),
        }

    def _lacks_a_slot(self) -> bool:
        now = self._hass.loop.time()
        if self._pack.failure != "no_slot":
            self._no_slot_since = None
            return False
        if self._no_slot_since is None:
            self._no_slot_since = now
        route, waited = self._pack.route, now - self._no_slot_since
        # Home Assistant lists a pack for minutes after it has gone. Only a proxy can tell.
        is_near = not route.has_proxy() or (route.advert_age() or 0) < waited
        return waited >= _NO_SLOT_AFTER and is_near
