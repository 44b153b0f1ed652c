"""The base entities, and how entities come to exist."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EntityCategory, Platform
from homeassistant.core import Context, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity import Entity, EntityDescription
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .bank.coordinator import BankCoordinator
from .bms.model.readings import Access
from .bms.model.settings import Kind, Setting
from .common.coordinator import Coordinator
from .common.runtime import Runtime
from .common.translation import translated_errors, warning_words
from .const import DOMAIN
from .pack.coordinator import PackConfigEntry, PackCoordinator
from .pack.permissions import CALLER, async_authorize
from .pack.scenes import async_expect_value, async_set_together
from .publishing.pacing import Detailed

# Adding a pack's sensors all at once would block the loop for about 20 ms.
_ENTITIES_PER_LOOP_TURN = 12
_SIDE_EFFECTS = "side_effects"

# What owners commonly change. The other settings start disabled.
_COMMON_SETTINGS = frozenset(
    {
        "balance_start_voltage",
        "balance_trigger_voltage",
        "cell_overvoltage_protection",
        "cell_overvoltage_recovery",
        "cell_undervoltage_protection",
        "cell_undervoltage_recovery",
        "charge_overcurrent_protection",
        "charge_undertemperature_protection",
        "charge_undertemperature_recovery",
        "design_capacity",
        "discharge_overcurrent_protection",
        "max_balance_current",
        "max_charge_current",
        "max_discharge_current",
    }
)


class SmartBmsEntity[CoordinatorT: Coordinator](CoordinatorEntity[CoordinatorT]):
    """Shows one key of a coordinator, and is written only when that key is published."""

    _attr_has_entity_name = True

    def __init__(self, coordinator: CoordinatorT, key: str, description: EntityDescription) -> None:
        super().__init__(coordinator)
        self.key = key
        self.entity_description = description
        self._attr_translation_key = description.key
        self._attr_unique_id = f"{coordinator.unique_id}_{key}"
        self._attr_device_info = coordinator.device_info

    @property
    def available(self) -> bool:
        return self.key in self.coordinator.data

    @property
    def published(self) -> Any:
        """The value to show."""
        value = self.coordinator.data.get(self.key)
        return value.value if isinstance(value, Detailed) else value

    @property
    def extra_state_attributes(self) -> Mapping[str, Any] | None:
        value = self.coordinator.data.get(self.key)
        return value.attributes if isinstance(value, Detailed) else None

    @callback
    def _handle_coordinator_update(self) -> None:
        if self.key in self.coordinator.changed:
            self.async_write_ha_state()


class ChargeLimitEntity(SmartBmsEntity[PackCoordinator | BankCoordinator]):
    """A setting of the charge limit. We store it, so it can be set while the pack is away."""

    _attr_entity_category = EntityCategory.CONFIG

    async def async_choose(self, value: int) -> None:
        """Set the value.

        Returns once it is stored, and any write that it calls for has been tried.
        """
        with translated_errors():
            await self.coordinator.charge_limit.async_set(self.key, value)


class ControlEntity(SmartBmsEntity[PackCoordinator]):
    """An entity that writes to the pack, and so must know who calls it."""

    @callback
    def async_set_context(self, context: Context) -> None:
        super().async_set_context(context)
        CALLER.set(context)


class SettingEntity(ControlEntity):
    """One of the pack's settings. It shows what was read back, never what was asked for."""

    # Also keeps it out of reach of "turn off everything" and of voice assistants.
    _attr_entity_category = EntityCategory.CONFIG
    _unrecorded_attributes = frozenset({_SIDE_EFFECTS})

    def __init__(
        self, coordinator: PackCoordinator, setting: Setting, description: EntityDescription
    ) -> None:
        super().__init__(coordinator, setting.key, description)
        self._initial_setting = setting
        is_common = setting.access is Access.SWITCHES or setting.key in _COMMON_SETTINGS
        self._attr_entity_registry_enabled_default = is_common and not setting.opt_in

    @property
    def setting(self) -> Setting:
        """The setting as it is now: its limits and choices follow what the pack reports."""
        return self.coordinator.description.settings.get(self.key, self._initial_setting)

    @property
    def extra_state_attributes(self) -> Mapping[str, Any] | None:
        side_effect = self.setting.side_effect
        return {_SIDE_EFFECTS: warning_words(self.hass, side_effect)} if side_effect else None

    @callback
    def async_set_context(self, context: Context) -> None:
        super().async_set_context(context)
        if self.setting.kind is Kind.NUMBER:
            async_expect_value(self.coordinator, context, self.key)

    async def write(self, value: float) -> None:
        """Write the value, and return only once the pack has confirmed it."""
        needed = self.setting.access
        caller = await async_authorize(self.hass, needed)
        with translated_errors():
            if needed is Access.SWITCHES:
                # Cutting the current must not wait for a limit, or fail with one.
                await self.coordinator.controls.set(self.key, value)
            else:
                await async_set_together(self.coordinator, caller, self.key, value)


@callback
def async_add_as_reported[CoordinatorT: Coordinator](
    entry: ConfigEntry[Runtime[CoordinatorT]],
    add_entities: AddConfigEntryEntitiesCallback,
    create: Callable[[CoordinatorT, str], Entity | None],
) -> None:
    """Give `create` each key as it is reported, until it returns an entity for it."""
    entry.runtime_data.async_on_added(partial(_follow_keys, add_entities, create))


@callback
def _follow_keys[CoordinatorT: Coordinator](
    add_entities: AddConfigEntryEntitiesCallback,
    create: Callable[[CoordinatorT, str], Entity | None],
    coordinator: CoordinatorT,
) -> None:
    added: set[str] = set()

    @callback
    def add_new() -> None:
        keys = [key for key in coordinator.values if key not in added]
        created = ((key, entity) for key in keys if (entity := create(coordinator, key)))
        if new := dict(islice(created, _ENTITIES_PER_LOOP_TURN)):
            added.update(new)
            add_entities(new.values())
            coordinator.async_call_soon(add_new)

    coordinator.async_on_new_keys(add_new)


@callback
def async_is_permitted(
    coordinator: Coordinator, platform: Platform, key: str, needed: Access
) -> bool:
    """Whether the access level allows this control. If not, any leftover entity is removed."""
    if coordinator.options.access >= needed:
        return True
    registry = er.async_get(coordinator.hass)
    if leftover := registry.async_get_entity_id(platform, DOMAIN, f"{coordinator.unique_id}_{key}"):
        registry.async_remove(leftover)
    return False


@callback
def async_add_settings(
    entry: PackConfigEntry,
    add_entities: AddConfigEntryEntitiesCallback,
    kind: Kind,
    create: Callable[[PackCoordinator, Setting], Entity],
) -> None:
    """Add an entity for each setting of this kind that the owner may change."""
    platform = {Kind.NUMBER: Platform.NUMBER, Kind.SWITCH: Platform.SWITCH}.get(
        kind, Platform.SELECT
    )

    def create_if_permitted(coordinator: PackCoordinator, key: str) -> Entity | None:
        setting = coordinator.description.settings.get(key)
        if (
            not setting
            or setting.kind is not kind
            or setting.access is None
            or setting.is_calibration
        ):
            return None
        is_permitted = async_is_permitted(coordinator, platform, key, setting.access)
        return create(coordinator, setting) if is_permitted else None

    async_add_as_reported(entry, add_entities, create_if_permitted)
