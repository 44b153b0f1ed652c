"""A pack's incidents in Home Assistant: recorded, saved at once, and put into words."""

import asyncio
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util

from ...bms.analysis.incidents.frames import as_samples
from ...bms.analysis.incidents.recorder import AFTER, EPISODE_PAUSE, Incident, Recorder
from ...common.devices import Battery
from .store import IncidentStore
from .summaries import summary_of

MOST_INCIDENTS = 20
# The count of a flapping alarm is not worth more writes than this.
_REPEATS_SAVE_DELAY = 3600.0
# For the last frame that is still within the recording.
_FINISH_MARGIN = 0.5


class Incidents:
    """`on_change` is called when the list reads differently, and `on_save` with each write."""

    def __init__(
        self,
        hass: HomeAssistant,
        battery: Battery,
        was_asked: Callable[[str], bool],
        on_change: Callable[[], None],
        on_save: Callable[[], None],
    ) -> None:
        self._hass = hass
        self._store = IncidentStore(hass, battery)
        self._on_change = on_change
        self._on_save = on_save
        self.recorder = Recorder(self._date_of, was_asked, self._on_incident, self._on_repeat)
        # Newest first.
        self.all: list[Incident] = []
        self._is_unsaved = False
        self._writer: asyncio.Task[None] | None = None
        self._finish_timer: asyncio.TimerHandle | None = None
        self._repeats_timer: asyncio.TimerHandle | None = None

    async def async_load(self) -> None:
        """Before the first reading."""
        self.all = (await self._store.async_load())[:MOST_INCIDENTS]

    async def async_stop(self) -> None:
        """Write what is not on disk yet, if anything."""
        self.recorder.finish()
        if self._repeats_timer:
            self._save()
        if self._writer:
            await asyncio.wait([self._writer])

    def describe(self, incident: Incident) -> dict[str, Any]:
        """All but its samples."""
        return {
            "id": incident.id,
            "at": incident.at.isoformat(timespec="milliseconds"),
            "alarms": list(incident.alarms),
            "summary": summary_of(self._hass, incident.finding),
            "cell": incident.finding.cell,
            "repeats": incident.repeats,
            "recording": incident is self.recorder.recording,
        }

    async def async_in_full(self, incidents: list[Incident]) -> list[dict[str, Any]]:
        """With their samples."""
        described = [self.describe(each) for each in incidents]
        unsaved = {each.id: as_samples(each.frames, each.time) for each in incidents if each.frames}
        saved = {each.id for each in incidents} - unsaved.keys()
        samples = unsaved | (await self._store.async_samples(saved) if saved else {})
        return [each | {"samples": samples.get(each["id"], [])} for each in described]

    def _date_of(self, time: float) -> datetime:
        return dt_util.utcnow() - timedelta(seconds=self._hass.loop.time() - time)

    @callback
    def _on_incident(self, incident: Incident) -> None:
        if self._finish_timer:
            self._finish_timer.cancel()
        if incident is self.recorder.recording:
            end = incident.time + AFTER + _FINISH_MARGIN
            self._finish_timer = self._hass.loop.call_at(end, self.recorder.finish)
        if incident not in self.all:
            self._admit(incident)
        self._save()
        self._on_change()

    def _admit(self, incident: Incident) -> None:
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
    def _on_repeat(self) -> None:
        if self._repeats_timer is None:
            self._repeats_timer = self._hass.loop.call_later(_REPEATS_SAVE_DELAY, self._save)
        self._on_change()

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
            self._on_save()
            finished = [each for each in self.all if each is not self.recorder.recording]
            await self._store.async_save(self.all)
            for incident in finished:
                incident.frames = []
