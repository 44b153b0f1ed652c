"""Alarms, MOSFETs and other on-or-off states."""

from functools import partial

from homeassistant.components.binary_sensor import (  # type: ignore[attr-defined]
    BinarySensorDeviceClass,
    BinarySensorEntity,
    BinarySensorEntityDescription,
)
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .common.coordinator import Coordinator
from .common.runtime import SmartBmsConfigEntry
from .entity import SmartBmsEntity, async_add_as_reported

PARALLEL_UPDATES = 0

_rarely_needed = partial(
    BinarySensorEntityDescription,
    entity_category=EntityCategory.DIAGNOSTIC,
    entity_registry_enabled_default=False,
)
_SENSORS = {
    description.key: description
    for description in (
        BinarySensorEntityDescription(key="problem", device_class=BinarySensorDeviceClass.PROBLEM),
        BinarySensorEntityDescription(
            key="charging", device_class=BinarySensorDeviceClass.BATTERY_CHARGING
        ),
        BinarySensorEntityDescription(key="charge_mosfet"),
        BinarySensorEntityDescription(key="discharge_mosfet"),
        BinarySensorEntityDescription(key="balancing"),
        BinarySensorEntityDescription(key="heating"),
        _rarely_needed(key="charging_stopped"),
        _rarely_needed(key="current_limiter"),
        _rarely_needed(key="discharging_stopped"),
        _rarely_needed(key="dry_contact_1"),
        _rarely_needed(key="dry_contact_2"),
        _rarely_needed(key="emergency_active"),
        _rarely_needed(key="lead_resistance_warning", device_class=BinarySensorDeviceClass.PROBLEM),
        _rarely_needed(key="precharging"),
    )
}
# Warnings and rare faults start disabled; `problem` and the event still report them.
_COMMON_ALARMS = frozenset(
    f"alarm_{name}"
    for name in (
        "cell_overvoltage",
        "cell_undervoltage",
        "charge_overcurrent",
        "charge_overtemperature",
        "charge_undertemperature",
        "discharge_overcurrent",
        "discharge_overtemperature",
        "discharge_undertemperature",
        "mosfet_overtemperature",
        "pack_overvoltage",
        "pack_undervoltage",
        "short_circuit",
    )
)


async def async_setup_entry(
    hass: HomeAssistant, entry: SmartBmsConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add a binary sensor for each state as it is reported."""
    async_add_as_reported(entry, add_entities, _create)


def _create(coordinator: Coordinator, key: str) -> BinarySensorEntity | None:
    description = _SENSORS.get(key)
    if key.startswith("alarm_"):
        description = BinarySensorEntityDescription(
            key=key,
            device_class=BinarySensorDeviceClass.PROBLEM,
            entity_category=EntityCategory.DIAGNOSTIC,
            entity_registry_enabled_default=key in _COMMON_ALARMS,
        )
    return SmartBmsBinarySensor(coordinator, key, description) if description else None


class SmartBmsBinarySensor(SmartBmsEntity[Coordinator], BinarySensorEntity):
    """Mirrors one of the pack's bits."""

    @property
    def is_on(self) -> bool | None:
        return None if self.published is None else bool(self.published)
