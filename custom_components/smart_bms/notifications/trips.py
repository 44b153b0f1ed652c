"""Decides which trips are told, and follows up a power cut when it is over."""

import math
from collections.abc import Container, Mapping
from dataclasses import replace

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ..bms.analysis.incidents.recorder import Trip
from ..pack.coordinator import PackCoordinator
from .episodes import OVER_AFTER, Episodes
from .messages import Message, power_back_message, trip_message

# In s. How long power must stay on before that is told: at first, and once it has come and gone.
_BACK_FOR, _BACK_AGAIN_FOR = 9.0, 600.0
# In s. A return that was taken for flapping is told after all if it stays for this long.
_STAYS_FOR = 300.0


class TripMessages:
    """Tells a flapping alarm seldom, yet never leaves "power is back" standing while it is cut."""

    def __init__(self, hass: HomeAssistant, power_cuts: Mapping[str, Message]) -> None:
        self._hass = hass
        # Not stored: after a restart every trip is news.
        self._episodes = Episodes((), hass.loop.time)
        # These three are by device id.
        self.power_cuts = dict(power_cuts)
        self._on_since: dict[str, float] = {}
        self._back_told_at: dict[str, float] = {}
        # By device id and alarm: when it was left untold, and its message.
        self._untold: dict[tuple[str, str], tuple[float, Message]] = {}

    def of_trip(self, device_id: str, name: str, trip: Trip) -> Message | None:
        """The message, unless the trip is no news."""
        is_new_cut = trip.cuts_power and device_id not in self.power_cuts
        news = []
        for finding in trip.findings:
            # An open MOSFET without an alarm adds nothing to a cut that has been told.
            alarm = finding.alarm or ""
            self._untold.pop((device_id, alarm), None)
            if (alarm and self._episodes.is_new_trip(f"{device_id}_{alarm}")) or is_new_cut:
                news.append(finding)
            elif alarm:
                alone = trip_message(
                    self._hass, device_id, name, trip._replace(findings=(finding,))
                )
                self._untold[device_id, alarm] = (self._hass.loop.time(), alone)
        if trip.cuts_power:
            self._on_since.pop(device_id, None)
        if not news:
            return None
        message = trip_message(self._hass, device_id, name, trip._replace(findings=tuple(news)))
        if trip.cuts_power:
            self.power_cuts[device_id] = message
        return message

    def of_missed(self, device_id: str, name: str, trip: Trip) -> Message:
        """The message for an incident from before this start."""
        message = replace(trip_message(self._hass, device_id, name, trip), at=trip.incident.at)
        if trip.cuts_power:
            self.power_cuts[device_id] = message
        return message

    def follow_ups(self, device_id: str, name: str, pack: PackCoordinator) -> list[Message]:
        """What has become due for this pack. Call every few seconds."""
        now, due = self._hass.loop.time(), []
        for alarm in pack.state.problems:
            self._episodes.prolong(f"{device_id}_{alarm}")
            if (untold := self._untold.get((device_id, alarm))) and now - untold[0] >= _STAYS_FOR:
                due.append(self._untold.pop((device_id, alarm))[1])
        if device_id in self.power_cuts and self._is_power_back(device_id, pack):
            self._back_told_at[device_id] = now
            times = (each.restored_at for each in pack.incidents.all if each.restored_at)
            at = max(times, default=dt_util.utcnow())
            due.append(power_back_message(self._hass, name, self.power_cuts.pop(device_id), at))
        return due

    def end_those_over(self, device_ids: Container[str]) -> None:
        """Forget what is over. Call it after each look, with the packs that still exist."""
        self.power_cuts = {key: each for key, each in self.power_cuts.items() if key in device_ids}
        self._episodes.end_those_over()

    def _is_power_back(self, device_id: str, pack: PackCoordinator) -> bool:
        if pack.incidents.is_power_cut or not pack.availability.is_live:
            self._on_since.pop(device_id, None)
            return False
        now = self._hass.loop.time()
        is_flapping = now - self._back_told_at.get(device_id, -math.inf) < OVER_AFTER
        wait = _BACK_AGAIN_FOR if is_flapping else _BACK_FOR
        return now - self._on_since.setdefault(device_id, now) >= wait
