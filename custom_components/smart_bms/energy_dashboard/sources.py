"""Which packs the Energy dashboard counts, and how one more is added."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NotRequired, TypedDict, cast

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
from .capacity import capacity_of

# An older release would refuse the owner's next edit over a field that it does not know.
_KNOWN_FIELDS = BatterySourceType.__annotations__.keys()


class Listing(TypedDict):
    """Whether a pack or bank is on the dashboard."""

    state: Literal["absent", "added", "overlaps", "unsupported"]
    # The names of those that already count one of its packs.
    others: list[str]
    # It is there without its capacity, which adding it again would fill in.
    lacks_capacity: NotRequired[bool]


async def async_listing(hass: HomeAssistant, device_id: str, *, add: bool) -> Listing:
    """Whether a battery is on the dashboard. With `add`, what is missing is added first."""
    if (battery := async_batteries(hass).get(device_id)) is None:
        raise RequestError("unknown_battery")
    if ENERGY_DOMAIN not in hass.config.components:
        return Listing(state="unsupported", others=[])
    manager = await async_get_manager(hass)
    # Nothing is awaited from here to the update, so two requests cannot both add.
    sources = manager.data["energy_sources"] if manager.data else []
    counted = _counted(hass, sources)
    capacity = capacity_of(hass, battery) if "capacity" in _KNOWN_FIELDS else None
    if device_id in counted:
        completed = [_with_capacity(hass, each, device_id, capacity) for each in sources]
        if completed != sources:
            if not add:
                return Listing(state="added", others=[], lacks_capacity=True)
            await async_save_sources(manager, completed)
        return Listing(state="added", others=[])
    if others := [each.name(hass) for each in counted.values() if _packs(each) & _packs(battery)]:
        return Listing(state="overlaps", others=sorted(others))
    if (source := _source(hass, device_id)) is None:
        return Listing(state="unsupported", others=[])
    if add:
        await async_save_sources(
            manager, [*sources, _with_capacity(hass, source, device_id, capacity)]
        )
    return Listing(state="added" if add else "absent", others=[])


async def async_save_sources(manager: EnergyManager, sources: list[SourceType]) -> None:
    """Save the sources. The dashboard's other preferences stay as they are."""
    await manager.async_update({"energy_sources": sources})  # type: ignore[typeddict-item]


def _counted(hass: HomeAssistant, sources: Iterable[Mapping[str, Any]]) -> dict[str, Battery]:
    """The batteries that these sources count, by device id, also if entered by hand."""
    used = {value for source in sources for value in source.values() if isinstance(value, str)}
    return {
        device_id: battery
        for device_id, battery in async_batteries(hass).items()
        for key, sensor in _sensors(hass, device_id).items()
        if key in ENERGY_KEYS and sensor.entity_id in used
    }


def _with_capacity(
    hass: HomeAssistant, source: SourceType, device_id: str, capacity: float | None
) -> SourceType:
    """The source with this capacity, if it is this battery's and the owner has entered none."""
    is_lacking = source["type"] == "battery" and not source.keys() & {"capacity", "entity_capacity"}
    if capacity and is_lacking and _counted(hass, [source]).keys() == {device_id}:
        return cast("SourceType", {**source, "capacity": capacity})
    return source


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
    if "state_of_charge" in enabled and "stat_soc" in _KNOWN_FIELDS:
        source["stat_soc"] = enabled["state_of_charge"]
    return cast("BatterySourceType", source)
