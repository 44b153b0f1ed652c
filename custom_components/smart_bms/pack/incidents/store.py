"""The file of a pack's incidents. Their samples stay in it, and are read when asked for."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from homeassistant.core import HomeAssistant

from ...bms.analysis.incidents.findings import Finding
from ...bms.analysis.incidents.frames import compress, decompress
from ...bms.analysis.incidents.recorder import Incident
from ...bms.model.shapes import ListOf
from ...common.devices import Battery
from ...common.salvaging_store import SalvagingStore
from ...common.schemas import vol

VERSION = 1

_NUMBER = vol.Maybe(vol.Any(int, float))
_RECORD = vol.Schema(
    {
        "id": str,
        "at": datetime.fromisoformat,
        "alarms": [str],
        "opened": [str],
        "is_repeat": bool,
        "repeats": int,
        "finding": {
            "kind": str,
            "alarm": vol.Maybe(str),
            "number": vol.Maybe(int),
            **dict.fromkeys(("value", "others", "voltage", "current"), _NUMBER),
        },
        "samples": str,
    },
    required=True,
)


def _is_record(stored: object) -> bool:
    try:
        _RECORD(stored)
    except vol.Invalid, TypeError:
        return False
    return True


class IncidentStore:
    """Apart from the pack's own store, so that damage to it costs no energy total."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._hass = hass
        self._store = SalvagingStore(hass, battery, VERSION, "incidents")

    async def async_load(self) -> list[Incident]:
        """Newest first, and without their frames."""
        return [
            Incident(
                id=record["id"],
                at=datetime.fromisoformat(record["at"]).astimezone(UTC),
                finding=Finding(**record["finding"]),
                is_repeat=record["is_repeat"],
                alarms=record["alarms"],
                opened=record["opened"],
                repeats=record["repeats"],
            )
            for record in await self._async_records()
        ]

    async def async_samples(self, ids: Collection[str]) -> dict[str, list[dict[str, Any]]]:
        """By the incident's id."""
        records = await self._async_records()
        return await self._hass.async_add_executor_job(
            lambda: {
                each["id"]: decompress(each["samples"]) for each in records if each["id"] in ids
            }
        )

    async def async_save(self, incidents: Sequence[Incident]) -> None:
        """One that has no frames keeps the samples that the file has."""
        records = [_record(each) for each in incidents]
        fresh = [(each.id, list(each.frames), each.time) for each in incidents if each.frames]
        samples = {each["id"]: each["samples"] for each in await self._async_records()}
        for key, frames, origin in fresh:
            samples[key] = await self._hass.async_add_executor_job(compress, frames, origin)
        await self._store.async_save(
            {"incidents": [each | {"samples": samples.get(each["id"], "")} for each in records]}
        )

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    async def _async_records(self) -> list[dict[str, Any]]:
        stored = await self._store.async_load_sound({"incidents": ListOf(_is_record)})
        return list(stored.get("incidents", ()))


def _record(incident: Incident) -> dict[str, Any]:
    return {
        "id": incident.id,
        "at": incident.at.isoformat(),
        "alarms": list(incident.alarms),
        "opened": list(incident.opened),
        "is_repeat": incident.is_repeat,
        "repeats": incident.repeats,
        "finding": asdict(incident.finding),
    }
