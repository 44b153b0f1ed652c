"""The pack's switches, and the one that frees it for the phone app."""

from typing import Any

from homeassistant.components.switch import (  # type: ignore[attr-defined]
    SwitchDeviceClass,
    SwitchEntity,
    SwitchEntityDescription,
)
from homeassistant.const import EntityCategory, Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.model.readings import Access
from .bms.model.settings import Kind, Setting
from .const import CONF_KIND, KIND_BANK
from .entity import (
    ChargeLimitEntity,
    SettingEntity,
    SmartBmsEntity,
    async_add_as_reported,
    async_add_settings,
    async_is_permitted,
)
from .pack.charge_limit.limiter import FULL_CHARGE
from .pack.charge_limit.rules import SWITCH as CHARGE_SWITCH
from .pack.coordinator import PackConfigEntry, PackCoordinator

# Writes are serialised per pack, further down.
PARALLEL_UPDATES = 0

_CONNECTION = SwitchEntityDescription(key="connection", entity_category=EntityCategory.CONFIG)


async def async_setup_entry(
    hass: HomeAssistant, entry: PackConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the switches that the access level allows."""
    async_add_as_reported(entry, add_entities, _create_full_charge)
    if entry.data.get(CONF_KIND) == KIND_BANK:
        return
    entry.runtime_data.async_on_added(
        lambda pack: add_entities([ConnectionSwitch(pack, _CONNECTION.key, _CONNECTION)])
    )
    async_add_settings(entry, add_entities, Kind.SWITCH, _create)


def _create(coordinator: PackCoordinator, setting: Setting) -> SettingSwitch:
    return (ChargeSwitch if setting.key == CHARGE_SWITCH else SettingSwitch)(coordinator, setting)


def _create_full_charge(battery: PackCoordinator, key: str) -> FullChargeSwitch | None:
    if key == FULL_CHARGE and async_is_permitted(battery, Platform.SWITCH, key, Access.SWITCHES):
        return FullChargeSwitch(battery, key, SwitchEntityDescription(key=key))
    return None


class SettingSwitch(SettingEntity, SwitchEntity):
    """A switch of the pack. Whether its MOSFET conducts is a binary sensor of its own."""

    def __init__(self, coordinator: PackCoordinator, setting: Setting) -> None:
        super().__init__(coordinator, setting, SwitchEntityDescription(key=setting.key))

    @property
    def is_on(self) -> bool | None:
        return None if self.published is None else bool(self.published)

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.write(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.write(False)


class ChargeSwitch(SettingSwitch):
    """The charge switch, on which the owner overrules the charge limit."""

    def __init__(self, coordinator: PackCoordinator, setting: Setting) -> None:
        super().__init__(coordinator, setting)
        # For the charge-limit blueprint. A picker can filter only by the class, but an owner
        # can give that to any switch, so the automation goes by the attribute.
        self._attr_device_class = SwitchDeviceClass.SWITCH
        self._attr_capability_attributes = {"controls": "charging"}

    async def write(self, value: float) -> None:
        async with self.coordinator.charge_limit.async_owner_switching(bool(value)):
            await super().write(value)


class FullChargeSwitch(ChargeLimitEntity, SwitchEntity):
    """Lifts the charge limit, and turns itself off once the cells are full."""

    @property
    def is_on(self) -> bool:
        return bool(self.published)

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.async_choose(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.async_choose(False)


class ConnectionSwitch(SmartBmsEntity[PackCoordinator], SwitchEntity):
    """Frees the pack for another client. It works whether or not the pack is in reach."""

    @property
    def available(self) -> bool:
        return True

    @property
    def is_on(self) -> bool:
        return not self.coordinator.connection.is_paused

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.coordinator.connection.async_set_paused(False)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.coordinator.connection.async_set_paused(True)
