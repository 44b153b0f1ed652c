"""Which packs the Energy dashboard counts, and how one more is added."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict, cast

from homeassistant.components.energy.const import DOMAIN as ENERGY_DOMAIN
from homeassistant.components.energy.data import (
    BatterySourceType,
    EnergyManager,
    SourceType,
    async_get_manager,
)
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ..bms.model.errors import RequestError
from ..common.coordinator import ENERGY_KEYS
from ..common.devices import Battery, async_batteries
from ..const import CONF_MEMBERS, DOMAIN


class Place(TypedDict):
    """Where a pack or bank stands. `others` names those that already count one of its packs."""

    state: Literal["absent", "added", "overlaps", "unsupported"]
    others: list[str]


async def async_place(hass: HomeAssistant, device_id: str, *, add: bool) -> Place:
    """With `add`, one that is absent is appended to the sources that are there."""
    if (battery := async_batteries(hass).get(device_id)) is None:
        raise RequestError("unknown_battery")
    if ENERGY_DOMAIN not in hass.config.components:
        return Place(state="unsupported", others=[])
    manager = await async_get_manager(hass)
    # Nothing is awaited from here to the update, so two requests cannot both add.
    sources = manager.data["energy_sources"] if manager.data else []
    counted = _counted(hass, sources)
    if device_id in counted:
        return Place(state="added", others=[])
    if others := [each.name(hass) for each in counted.values() if _packs(each) & _packs(battery)]:
        return Place(state="overlaps", others=sorted(others))
    if (source := _source(hass, device_id)) is None:
        return Place(state="unsupported", others=[])
    if add:
        await async_save_sources(manager, [*sources, source])
    return Place(state="added" if add else "absent", others=[])


async def async_save_sources(manager: EnergyManager, sources: list[SourceType]) -> None:
    """The dashboard's other preferences stay as they are."""
    await manager.async_update({"energy_sources": sources})  # type: ignore[typeddict-item]


def _counted(hass: HomeAssistant, sources: Iterable[Mapping[str, Any]]) -> dict[str, Battery]:
    """By device id. Also those that the owner has entered by hand, in whichever field."""
    used = {value for source in sources for value in source.values() if isinstance(value, str)}
    return {
        device_id: battery
        for device_id, battery in async_batteries(hass).items()
        for key, sensor in _sensors(hass, device_id).items()
        if key in ENERGY_KEYS and sensor.entity_id in used
    }


def _packs(battery: Battery) -> set[str]:
    return set(battery.entry.data[CONF_MEMBERS]) if battery.is_bank else {battery.id}


def _sensors(hass: HomeAssistant, device_id: str) -> dict[str, er.RegistryEntry]:
    found = er.async_entries_for_device(
        er.async_get(hass), device_id, include_disabled_entities=True
    )
    return {
        each.unique_id.partition("_")[2]: each
        for each in found
        if each.platform == DOMAIN and each.domain == Platform.SENSOR
    }


def _source(hass: HomeAssistant, device_id: str) -> BatterySourceType | None:
    sensors = _sensors(hass, device_id)
    enabled = {key: each.entity_id for key, each in sensors.items() if not each.disabled}
    if not enabled.keys() >= ENERGY_KEYS:
        return None
    source: dict[str, Any] = {
        "type": "battery",
        "stat_energy_from": enabled["energy_discharged"],
        "stat_energy_to": enabled["energy_charged"],
    }
    if "power" in enabled:
        # The dashboard counts discharging as positive.
        source["power_config"] = {"stat_rate_inverted": enabled["power"]}
    # An older release would refuse the owner's next edit over a field that it does not know.
    if "state_of_charge" in enabled and "stat_soc" in BatterySourceType.__annotations__:
        source["stat_soc"] = enabled["state_of_charge"]
    return cast("BatterySourceType", source)
