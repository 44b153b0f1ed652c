"""What a maintainer needs without the battery. The demo can replay it."""

from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import REDACTED
from homeassistant.const import CONF_PASSWORD
from homeassistant.core import HomeAssistant

from .bms.model.readings import Identity
from .const import CONF_BOARD_PASSWORD, CONF_MEMBERS, CONF_WIRING
from .pack.coordinator import PackCoordinator
from .publishing.coordinator import SmartBmsConfigEntry
from .publishing.pacing import Detailed

DIAGNOSTICS_FORMAT = 1


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: SmartBmsConfigEntry
) -> dict[str, Any]:
    """Lists what goes in, so that no new field can leak by default."""
    coordinator = entry.runtime_data
    if isinstance(coordinator, PackCoordinator):
        return {"format": DIAGNOSTICS_FORMAT, **_describe_pack(coordinator)}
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


def _describe_pack(coordinator: PackCoordinator) -> dict[str, Any]:
    pack, entry, journal = coordinator.pack, coordinator.config_entry, coordinator.pack.journal
    return {
        "family": pack.family.name,
        "layout": pack.layout,
        "layout_in_doubt": pack.layout_in_doubt,
        # The first half names the module's maker; the second would name the module.
        "address_prefix": pack.address[:8],
        "identity": _describe_identity(pack.identity),
        "options": dict(entry.options),
        "stored_secrets": [
            key for key in (CONF_PASSWORD, CONF_BOARD_PASSWORD) if entry.data.get(key)
        ],
        "link": {
            "state": pack.state,
            "failure": pack.failure,
            "available": coordinator.available,
            "reading_age": coordinator.reading_age,
            "free_slots": sorted(coordinator.radio.free_slots().values()),
            "events": [event._asdict() for event in journal.events],
        },
        "advert": _describe_advert(coordinator),
        "gatt": pack.gatt,
        "counters": dict(journal.counters),
        "reading": asdict(coordinator.reading) if coordinator.reading else None,
        "settings": dict(coordinator.context.values),
        "frames": {kind: frame.hex() for kind, frame in journal.latest.items()},
        "recent_frames": [
            {**frame._asdict(), "data": frame.data.hex()} for frame in journal.frames
        ],
    }


def _describe_identity(identity: Identity) -> dict[str, Any]:
    return asdict(identity) | ({"model": REDACTED} if identity.model_is_personal else {})


def _describe_advert(coordinator: PackCoordinator) -> dict[str, Any] | None:
    if (advert := coordinator.radio.service_info() or coordinator.advert) is None:
        return None
    # Some modules advertise their address backwards, so that its end becomes the company.
    address_end = int(advert.address.replace(":", "")[-4:], 16)
    return {
        # Often the owner's choice or a serial number.
        "name": None,
        "rssi": advert.rssi,
        "service_uuids": list(advert.service_uuids),
        # The payloads repeat the address.
        "manufacturer_data": {
            str(0 if company == address_end else company): "00" * len(data)
            for company, data in advert.manufacturer_data.items()
        },
    }
