"""The file of a pack's incidents. Their samples stay in it, and are read when asked for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from homeassistant.core import HomeAssistant

from ...bms.analysis.incidents.frames import compress, decompress
from ...bms.analysis.incidents.recorder import Incident
from ...common.devices import Battery
from ...common.store import TypedStore


@dataclass(frozen=True, slots=True)
class IncidentFile:
    """The incidents, newest first."""

    incidents: list[Incident] = field(default_factory=list)
    # The problems that stood at the time, and so are not new at the next start. None if unknown.
    problems: tuple[str, ...] | None = None


class IncidentStore:
    """A file apart from the pack's main one, so that damage to it costs no energy total."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._hass = hass
        self._store = TypedStore(hass, battery, IncidentFile, "incidents")

    async def async_load(self) -> IncidentFile:
        """The file without its samples."""
        file = await self._store.async_load()
        return replace(file, incidents=[replace(each, samples="") for each in file.incidents])

    async def async_samples(self, ids: Collection[str]) -> dict[str, list[dict[str, Any]]]:
        """The samples of these incidents, by id."""
        incidents = (await self._store.async_load()).incidents
        return await self._hass.async_add_executor_job(
            lambda: {each.id: decompress(each.samples) for each in incidents if each.id in ids}
        )

    async def async_save(self, incidents: Sequence[Incident], problems: tuple[str, ...]) -> None:
        """Hand them to the store, which retries. One without frames keeps its stored samples."""
        copies = [replace(each, frames=list(each.frames)) for each in incidents]
        stored = {each.id: each.samples for each in (await self._store.async_load()).incidents}
        for each in copies:
            if each.frames:
                job = self._hass.async_add_executor_job(compress, each.frames, each.time)
                each.samples = await job
            else:
                each.samples = stored.get(each.id, "")
        await self._store.async_save(IncidentFile(copies, problems))

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
