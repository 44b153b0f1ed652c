"""Numeric settings, and the charge limit."""

import math
from collections.abc import Mapping
from typing import Any

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import PERCENTAGE, Platform, UnitOfTime
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.model.errors import RequestError
from .bms.model.readings import Access
from .bms.model.settings import Kind, Setting
from .common.translation import translated_errors
from .const import CONF_KIND, KIND_BANK
from .entity import (
    ChargeLimitEntity,
    SettingEntity,
    async_add_as_reported,
    async_add_settings,
    async_is_permitted,
)
from .pack.charge_limit.limiter import INTERVAL, LIMIT
from .pack.charge_limit.rules import LONGEST_INTERVAL, LOWEST_LIMIT, NO_LIMIT
from .pack.coordinator import PackConfigEntry, PackCoordinator
from .pack.incidents.summaries import sentence

PARALLEL_UPDATES = 0

_DEVICE_CLASSES = {
    "V": NumberDeviceClass.VOLTAGE,
    "A": NumberDeviceClass.CURRENT,
    "°C": NumberDeviceClass.TEMPERATURE,
}
_LIMIT = NumberEntityDescription(
    key=LIMIT,
    native_min_value=LOWEST_LIMIT,
    native_max_value=NO_LIMIT,
    native_step=1,
    native_unit_of_measurement=PERCENTAGE,
    mode=NumberMode.BOX,
)
_INTERVAL = NumberEntityDescription(
    key=INTERVAL,
    native_min_value=0,
    native_max_value=LONGEST_INTERVAL,
    native_step=1,
    native_unit_of_measurement=UnitOfTime.DAYS,
    mode=NumberMode.BOX,
)
_WARNING = "warning"


async def async_setup_entry(
    hass: HomeAssistant, entry: PackConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the numbers that the access level allows. A bank has only those of the limit."""
    async_add_as_reported(entry, add_entities, _create_for_limit)
    if entry.data.get(CONF_KIND) != KIND_BANK:
        async_add_settings(entry, add_entities, Kind.NUMBER, SettingNumber)


def _create_for_limit(battery: PackCoordinator, key: str) -> LimitNumber | None:
    if key in (LIMIT, INTERVAL) and async_is_permitted(
        battery, Platform.NUMBER, key, Access.SWITCHES
    ):
        if key == LIMIT:
            return ChargeLimitNumber(battery, key, _LIMIT)
        return LimitNumber(battery, key, _INTERVAL)
    return None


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


class LimitNumber(ChargeLimitEntity, NumberEntity):
    """The limit, or the days between full charges."""

    @property
    def native_value(self) -> float | None:
        value: float | None = self.published
        return value

    async def async_set_native_value(self, value: float) -> None:
        if math.isnan(value):
            with translated_errors():
                raise RequestError("not_a_number", setting=self.key)
        await self.async_choose(round(value))


class ChargeLimitNumber(LimitNumber):
    """The limit itself, with its warning."""

    _unrecorded_attributes = frozenset({_WARNING})

    @property
    def suggested_object_id(self) -> str:
        """The key alone: the name carries a warning, since the dialog shows no attributes."""
        return self.key

    @property
    def extra_state_attributes(self) -> Mapping[str, Any]:
        warning = sentence(self.hass, "charge_limit_warning")
        return {**(super().extra_state_attributes or {}), _WARNING: warning}
