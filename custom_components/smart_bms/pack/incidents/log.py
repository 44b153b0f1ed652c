"""A pack's incidents in Home Assistant: recorded, saved at once, and described."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.util import dt as dt_util
from homeassistant.util.signal_type import SignalType

from ...bms.analysis.incidents.frames import as_samples
from ...bms.analysis.incidents.recorder import AFTER, EPISODE_PAUSE, Incident, Recorder, Trip
from ...bms.analysis.pack_state import PackState
from ...bms.model.readings import Reading
from ...common.devices import Battery
from ...const import DOMAIN
from .advice import advice_for, end_of
from .store import IncidentStore
from .summaries import summary_of

TRIP: SignalType[Battery, Trip] = SignalType(f"{DOMAIN}_trip")

MOST_INCIDENTS = 20
# The count of a flapping alarm is not worth more writes than this.
_REPEATS_SAVE_DELAY = 3600.0
# For the last frame that is still within the recording.
_FINISH_MARGIN = 0.5


class IncidentLog:
    """The latest incidents of one pack. Sends `TRIP` for each new problem."""

    def __init__(
        self,
        hass: HomeAssistant,
        battery: Battery,
        was_asked: Callable[[str], bool],
        on_change: Callable[[], None],
    ) -> None:
        """`on_change` is called when the list reads differently."""
        self._hass = hass
        self._battery = battery
        self._store = IncidentStore(hass, battery)
        self._was_asked = was_asked
        self._on_change = on_change
        self.recorder = Recorder(self, was_asked)
        # Newest first.
        self.all: list[Incident] = []
        self.is_loaded = False
        # None while the pack is not live.
        self._state: PackState | None = None
        self._settings: Mapping[str, Any] = {}
        self._saved_problems: tuple[str, ...] = ()
        self._is_cut_saved = False
        self._is_unsaved = False
        self._writer: asyncio.Task[None] | None = None
        self._finish_timer: asyncio.TimerHandle | None = None
        self._repeats_timer: asyncio.TimerHandle | None = None

    async def async_load(self, last_problems: Iterable[str], *, is_output_on: bool) -> None:
        """Load the file, before the first reading. `last_problems` serves if it names none."""
        file, triggers = await self._store.async_load(), self.recorder.triggers
        self.all, self.is_loaded = file.incidents[:MOST_INCIDENTS], True
        problems = tuple(last_problems) if file.problems is None and self.all else file.problems
        triggers.problems = self._saved_problems = problems or ()
        triggers.is_power_cut = self._is_cut_saved = any(each.is_power_out for each in self.all)
        triggers.is_output_on = is_output_on

    async def async_stop(self) -> None:
        """Write what is not on disk yet, if anything."""
        self.recorder.finish()
        if self._repeats_timer:
            self._save()
        if self._writer:
            await asyncio.wait([self._writer])

    @property
    def is_power_cut(self) -> bool:
        """Whether the pack, when last seen, had stopped its output unasked."""
        return self.recorder.triggers.is_power_cut

    @property
    def is_output_on(self) -> bool:
        """Whether the discharge MOSFET conducted when it was last seen."""
        return self.recorder.triggers.is_output_on

    def add(
        self, now: float, reading: Reading, state: PackState, settings: Mapping[str, Any]
    ) -> None:
        """Add a reading. Every one must pass here, in order."""
        triggers = self.recorder.triggers
        was_cut, problems = triggers.is_power_cut, triggers.problems
        self._state, self._settings = state, settings
        self.recorder.add(now, reading, state, settings)
        if is_restored := was_cut and not triggers.is_power_cut:
            for incident in self.all:
                if incident.is_power_out:
                    incident.restored_at = self.date_of(now)
            self._on_change()
        # The file must not hold a trouble that is over, or its return after a crash would not be
        # new. The repeats of a flapping one are not in the file, so they cause no writes.
        has_cleared = problems != triggers.problems and set(self._saved_problems).difference(
            triggers.problems
        )
        if has_cleared or (is_restored and self._is_cut_saved):
            self._save()

    def interrupt(self) -> None:
        """Forget the state, since the pack is no longer live."""
        self._state = None
        self.recorder.triggers.interrupt()

    def mark_read(self, ids: Collection[str]) -> None:
        """Mark incidents as read. Ids that are not in the list are ignored."""
        if found := [each for each in self.all if each.is_unread and each.id in ids]:
            for incident in found:
                incident.is_unread = False
            self._save()
            self._on_change()

    def unread(self) -> list[dict[str, Any]]:
        """The unread incidents in brief, newest first."""
        return [_brief(each) for each in self.all if each.is_unread]

    def cut_offs(self) -> list[dict[str, Any]]:
        """What is cut off now, by which alarm, and what ends it."""
        if (state := self._state) is None:
            return []
        found = []
        is_cut = self.is_power_cut and not self._was_asked("discharge_switch")
        if (alarm := state.discharge_cut_off_by) or is_cut:
            found.append(("discharge", alarm))
        if alarm := state.charge_cut_off_by:
            found.append(("charge", alarm))
        return [
            {
                "way": way,
                "alarms": [alarm] if alarm else [],
                "ends": end_of(self._hass, alarm, self._settings),
            }
            for way, alarm in found
        ]

    def describe(self, incident: Incident) -> dict[str, Any]:
        """An incident without its samples."""
        finding, restored_at = incident.finding, incident.restored_at
        return _brief(incident) | {
            "summary": summary_of(self._hass, finding),
            "advice": advice_for(self._hass, finding.alarm),
            "cell": finding.cell,
            "quantity": finding.quantity,
            "limit": finding.signed_limit,
            "repeats": incident.repeats,
            "recording": incident is self.recorder.recording,
            "unread": incident.is_unread,
            "cut_power": incident.cuts_power,
            "restored_at": restored_at and restored_at.isoformat(timespec="milliseconds"),
        }

    async def async_in_full(self, incidents: list[Incident]) -> list[dict[str, Any]]:
        """Describe incidents with their samples."""
        described = [self.describe(each) for each in incidents]
        unsaved = {each.id: as_samples(each.frames, each.time) for each in incidents if each.frames}
        saved = {each.id for each in incidents} - unsaved.keys()
        samples = unsaved | (await self._store.async_samples(saved) if saved else {})
        return [each | {"samples": samples.get(each["id"], [])} for each in described]

    def date_of(self, time: float) -> datetime:
        """The date of a time on the loop's clock."""
        return dt_util.utcnow() - timedelta(seconds=self._hass.loop.time() - time)

    @callback
    def on_trip(self, trip: Trip) -> None:
        """Tell the notifier."""
        async_dispatcher_send(self._hass, TRIP, self._battery, trip)

    @callback
    def on_incident(self, incident: Incident) -> None:
        """Save at once, since the trip may cut Home Assistant's own power."""
        if self._finish_timer:
            self._finish_timer.cancel()
        if incident is self.recorder.recording:
            end = incident.time + AFTER + _FINISH_MARGIN
            self._finish_timer = self._hass.loop.call_at(end, self.recorder.finish)
        if incident not in self.all:
            self._insert(incident)
        self._save()
        self._on_change()

    @callback
    def on_repeat(self) -> None:
        """Save later."""
        if self._repeats_timer is None:
            self._repeats_timer = self._hass.loop.call_later(_REPEATS_SAVE_DELAY, self._save)
        self._on_change()

    def _insert(self, incident: Incident) -> None:
        # A trip that cuts Home Assistant's power flaps across restarts, which the recorder forgets.
        incident.is_repeat |= any(
            (each.alarms, each.opened) == (incident.alarms, incident.opened)
            and not each.time
            and (incident.at - each.at).total_seconds() < EPISODE_PAUSE
            for each in self.all
        )
        if len(self.all) >= MOST_INCIDENTS:
            repeats = [each for each in self.all if each.is_repeat and incident.is_repeat]
            self.all.remove((repeats or self.all)[-1])
        self.all.insert(0, incident)

    @callback
    def _save(self) -> None:
        if self._repeats_timer:
            self._repeats_timer.cancel()
            self._repeats_timer = None
        self._is_unsaved = True
        if self._writer is None or self._writer.done():
            self._writer = self._hass.async_create_task(self._async_write(), eager_start=False)

    async def _async_write(self) -> None:
        while self._is_unsaved:
            self._is_unsaved = False
            self._saved_problems = self.recorder.triggers.problems
            self._is_cut_saved = self.is_power_cut
            finished = [each for each in self.all if each is not self.recorder.recording]
            await self._store.async_save(self.all, self._saved_problems)
            for incident in finished:
                incident.frames = []


def _brief(incident: Incident) -> dict[str, Any]:
    at = incident.at.isoformat(timespec="milliseconds")
    return {"id": incident.id, "at": at, "alarms": list(incident.alarms)}
