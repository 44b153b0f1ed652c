"""Numeric settings."""

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.model.settings import Kind, Setting
from .entity import SettingEntity, async_add_settings
from .pack.coordinator import PackConfigEntry, PackCoordinator

PARALLEL_UPDATES = 0

_DEVICE_CLASSES = {
    "V": NumberDeviceClass.VOLTAGE,
    "A": NumberDeviceClass.CURRENT,
    "°C": NumberDeviceClass.TEMPERATURE,
}


async def async_setup_entry(
    hass: HomeAssistant, entry: PackConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the numbers that the access level allows."""
    async_add_settings(entry, add_entities, Kind.NUMBER, SettingNumber)


class SettingNumber(SettingEntity, NumberEntity):
    """A limit, a delay or a capacity."""

    def __init__(self, coordinator: PackCoordinator, setting: Setting) -> None:
        description = NumberEntityDescription(
            key=setting.key,
            device_class=_DEVICE_CLASSES.get(setting.unit),
            native_unit_of_measurement=setting.unit or None,
            # A slider could be moved by a stray swipe.
            mode=NumberMode.BOX,
        )
        super().__init__(coordinator, setting, description)

    @property
    def native_min_value(self) -> float:
        return self.setting.minimum

    @property
    def native_max_value(self) -> float:
        return self.setting.maximum

    @property
    def native_step(self) -> float:
        return self.setting.step

    @property
    def native_value(self) -> float | None:
        value: float | None = self.published
        return value

    async def async_set_native_value(self, value: float) -> None:
        await self.write(value)
