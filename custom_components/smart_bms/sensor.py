"""Measurements of packs and banks."""

import re
from functools import partial
from typing import Any

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.model.settings import Kind, Setting
from .common.coordinator import Coordinator
from .common.runtime import SmartBmsConfigEntry
from .entity import SmartBmsEntity, async_add_as_reported
from .pack.coordinator import PackCoordinator

PARALLEL_UPDATES = 0

_NUMBERED = re.compile(r"(cell_voltage|temperature|lead_resistance)_(\d+)")
_DEVICE_CLASSES = {
    "V": SensorDeviceClass.VOLTAGE,
    "A": SensorDeviceClass.CURRENT,
    "W": SensorDeviceClass.POWER,
    "°C": SensorDeviceClass.TEMPERATURE,
    "s": SensorDeviceClass.DURATION,
    "min": SensorDeviceClass.DURATION,
    "h": SensorDeviceClass.DURATION,
    "kWh": SensorDeviceClass.ENERGY,
    "dBm": SensorDeviceClass.SIGNAL_STRENGTH,
}
_RARELY_NEEDED: dict[str, Any] = {
    "entity_category": EntityCategory.DIAGNOSTIC,
    "entity_registry_enabled_default": False,
}
_TOTAL = SensorStateClass.TOTAL_INCREASING


def _sensor(
    key: str, unit: str | None, digits: int | None, **fields: Any
) -> SensorEntityDescription:
    defaults = {
        "device_class": _DEVICE_CLASSES.get(unit or ""),
        "state_class": SensorStateClass.MEASUREMENT,
    }
    return SensorEntityDescription(
        key=key,
        native_unit_of_measurement=unit,
        suggested_display_precision=digits,
        **defaults | fields,
    )


_cell = partial(_sensor, unit="V", digits=3)
_temperature = partial(_sensor, unit="°C", digits=1)
_count = partial(_sensor, unit=None, digits=0, state_class=_TOTAL)
# Home Assistant shows hours as "32h 4m", but minutes as "1,924m". An entity keeps its first unit.
_time_left = partial(
    _sensor, unit="min", digits=2, state_class=None, suggested_unit_of_measurement="h"
)
_cell_number = partial(_sensor, unit=None, digits=0, state_class=None)

_SENSORS = {
    description.key: description
    for description in (
        _sensor("voltage", "V", 2),
        _sensor("current", "A", 1),
        _sensor("power", "W", 0),
        # Shown as sent: some packs tell tenths, and most only whole numbers.
        _sensor("state_of_charge", "%", None, device_class=SensorDeviceClass.BATTERY),
        _sensor("state_of_health", "%", 0),
        _sensor("remaining_capacity", "Ah", 1),
        _sensor("full_capacity", "Ah", 1),
        _count("cycles"),
        _cell("cell_voltage"),
        _cell("cell_voltage_min"),
        _cell("cell_voltage_max"),
        _cell("cell_voltage_delta"),
        _cell("cell_voltage_average", **_RARELY_NEEDED),
        _cell_number("lowest_cell", **_RARELY_NEEDED),
        _cell_number("highest_cell", **_RARELY_NEEDED),
        _cell_number("weakest_cell", digits=None),
        _temperature("temperature"),
        _temperature("mosfet_temperature"),
        _temperature("ambient_temperature"),
        _temperature("balancer_temperature", **_RARELY_NEEDED),
        _temperature("temperature_max"),
        _sensor("balance_current", "A", 2),
        _sensor("stored_energy", "kWh", 2, device_class=SensorDeviceClass.ENERGY_STORAGE),
        _time_left("time_to_empty"),
        _time_left("time_to_full"),
        _sensor("energy_charged", "kWh", 2, state_class=_TOTAL),
        _sensor("energy_discharged", "kWh", 2, state_class=_TOTAL),
        _sensor("packs_online", None, 0),
        _sensor("findings", None, 0, state_class=None),
        _sensor("measured_capacity", "Ah", 1),
        SensorEntityDescription(key="last_full_charge", device_class=SensorDeviceClass.TIMESTAMP),
        _sensor("lead_resistance", "Ω", 3, **_RARELY_NEEDED),
        _sensor("throughput", "Ah", 0, state_class=_TOTAL, **_RARELY_NEEDED),
        _sensor("run_time", "h", 0, state_class=_TOTAL, **_RARELY_NEEDED),
        _count("power_on_count", **_RARELY_NEEDED),
        _sensor("protection_release_time", "s", 0, state_class=None, **_RARELY_NEEDED),
        _sensor("heater_current", "A", 1, **_RARELY_NEEDED),
        _sensor("signal_strength", "dBm", 0, **_RARELY_NEEDED),
        SensorEntityDescription(
            key="charge_stage",
            device_class=SensorDeviceClass.ENUM,
            options=["bulk", "absorption", "float"],
            **_RARELY_NEEDED,
        ),
    )
}

# The settings that get a sensor, and so can be read at every access level.
_MAIN_LIMITS = frozenset(
    {
        "balance_start_voltage",
        "balance_trigger_voltage",
        "cell_count",
        "cell_overvoltage_protection",
        "cell_overvoltage_recovery",
        "cell_undervoltage_protection",
        "cell_undervoltage_recovery",
        "charge_overcurrent_protection",
        "charge_overtemperature_protection",
        "charge_undertemperature_protection",
        "chemistry",
        "design_capacity",
        "discharge_overcurrent_protection",
        "discharge_overtemperature_protection",
        "discharge_undertemperature_protection",
        "hardware_cell_overvoltage_protection",
        "hardware_cell_undervoltage_protection",
        "max_charge_current",
        "max_discharge_current",
        "pack_overvoltage_protection",
        "pack_undervoltage_protection",
        "power_off_voltage",
        "sleep_time",
    }
)


async def async_setup_entry(
    hass: HomeAssistant, entry: SmartBmsConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add a sensor for each measurement as it is reported."""
    async_add_as_reported(entry, add_entities, _create)


def _create(coordinator: Coordinator, key: str) -> SensorEntity | None:
    if key in _SENSORS:
        return SmartBmsSensor(coordinator, key, _SENSORS[key])
    if numbered := _NUMBERED.fullmatch(key):
        return SmartBmsSensor(coordinator, key, _SENSORS[numbered[1]], number=numbered[2])
    if key.startswith("trip_count_"):
        return SmartBmsSensor(coordinator, key, _count(key, **_RARELY_NEEDED))
    if key in _MAIN_LIMITS and isinstance(coordinator, PackCoordinator):
        return LimitSensor(coordinator, coordinator.description.settings[key])
    return None


class SmartBmsSensor(SmartBmsEntity[Coordinator], SensorEntity):
    """A measurement."""

    def __init__(
        self,
        coordinator: Coordinator,
        key: str,
        description: SensorEntityDescription,
        number: str | None = None,
    ) -> None:
        super().__init__(coordinator, key, description)
        if number:
            self._attr_translation_placeholders = {"number": number}

    @property
    def native_value(self) -> Any:
        return self.published


class LimitSensor(SmartBmsSensor):
    """A setting's value, read-only."""

    def __init__(self, coordinator: PackCoordinator, setting: Setting) -> None:
        digits = {"V": 3, "": None}.get(setting.unit, 1)
        description = _sensor(
            setting.key, setting.unit or None, digits, state_class=None, **_RARELY_NEEDED
        )
        super().__init__(coordinator, setting.key, description)
        self._choices = setting.choices
        if setting.kind is Kind.CHOICE:
            self._attr_device_class = SensorDeviceClass.ENUM
            self._attr_options = list(setting.choices.values())

    @property
    def native_value(self) -> Any:
        return self._choices.get(self.published) if self._choices else self.published
