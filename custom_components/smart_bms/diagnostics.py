"""What a maintainer needs without the battery. The demo can replay it."""

from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import REDACTED
from homeassistant.const import CONF_PASSWORD
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceEntry

from .bms.model.readings import Identity
from .common.coordinator import Coordinator
from .common.runtime import SmartBmsConfigEntry
from .const import CONF_BOARD_PASSWORD, CONF_MEMBERS, CONF_WIRING, DOMAIN
from .pack.coordinator import PackCoordinator
from .publishing.pacing import Detailed

DIAGNOSTICS_FORMAT = 1


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: SmartBmsConfigEntry
) -> dict[str, Any]:
    """Describe an entry's batteries. Every field is named, so that no new one leaks by default."""
    described = [await _describe(each) for each in list(entry.runtime_data.coordinators)]
    return (
        described[0] if len(described) == 1 else {"format": DIAGNOSTICS_FORMAT, "packs": described}
    )


async def async_get_device_diagnostics(
    hass: HomeAssistant, entry: SmartBmsConfigEntry, device: DeviceEntry
) -> dict[str, Any]:
    """Describe one battery, since the packs on a cable share their entry."""
    for coordinator in entry.runtime_data.coordinators:
        if (DOMAIN, coordinator.battery.id) in device.identifiers:
            return await _describe(coordinator)
    return {"format": DIAGNOSTICS_FORMAT}


async def _describe(coordinator: Coordinator) -> dict[str, Any]:
    if isinstance(coordinator, PackCoordinator):
        return {"format": DIAGNOSTICS_FORMAT, **await _describe_pack(coordinator)}
    entry = coordinator.config_entry
    return {
        "format": DIAGNOSTICS_FORMAT,
        "wiring": entry.data[CONF_WIRING],
        "members": len(entry.data[CONF_MEMBERS]),
        # A bank's attributes hold the names of its packs.
        "values": {
            key: value.value if isinstance(value, Detailed) else value
            for key, value in coordinator.values.items()
        },
    }


async def _describe_pack(coordinator: PackCoordinator) -> dict[str, Any]:
    pack, entry, journal = (
        coordinator.supervisor,
        coordinator.config_entry,
        coordinator.supervisor.journal,
    )
    latest = await coordinator.incidents.async_in_full(coordinator.incidents.all[:1])
    return {
        "family": coordinator.spec.family.name,
        "layout": pack.description.layout,
        "layout_in_doubt": pack.description.layout_in_doubt,
        "identity": _describe_identity(pack.description.identity),
        "options": dict(entry.options),
        "stored_secrets": [
            key for key in (CONF_PASSWORD, CONF_BOARD_PASSWORD) if entry.data.get(key)
        ],
        "link": {
            "state": pack.state,
            "failure": pack.failure,
            "available": coordinator.availability.is_live,
            "reading_age": coordinator.availability.age,
            "free_slots": sorted(pack.route.free_slots().values()),
            "events": [event._asdict() for event in journal.events],
        },
        **pack.route.diagnostics(),
        "counters": dict(journal.counters),
        "reading": asdict(coordinator.reading) if coordinator.reading else None,
        "settings": dict(coordinator.description.values),
        "frames": {kind: frame.hex() for kind, frame in journal.latest.items()},
        "recent_frames": [
            {**frame._asdict(), "data": frame.data.hex()} for frame in journal.frames
        ],
        "latest_incident": latest[0] if latest else None,
    }


def _describe_identity(identity: Identity) -> dict[str, Any]:
    shown = {key: value for key, value in asdict(identity).items() if key != "serial_number"}
    return shown | ({"model": REDACTED} if identity.model_is_personal else {})
