"""Commands that are harmless enough for one press. The rest are confirmed actions."""

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import EntityCategory, Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .bms.model.settings import Arguments
from .common.translation import translated_errors
from .entity import ControlEntity, async_add_as_reported, async_is_permitted
from .pack.coordinator import PackConfigEntry, PackCoordinator
from .pack.permissions import async_authorize

PARALLEL_UPDATES = 0

_BUTTONS = frozenset({"clear_alarms", "estimate_state_of_charge", "reset_trip_counts", "set_clock"})


async def async_setup_entry(
    hass: HomeAssistant, entry: PackConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the buttons that the pack has and the access level allows."""

    def create(coordinator: PackCoordinator, key: str) -> ButtonEntity | None:
        command = coordinator.description.commands.get(key) if key in _BUTTONS else None
        if not command or not async_is_permitted(coordinator, Platform.BUTTON, key, command.access):
            return None
        description = ButtonEntityDescription(
            key=key,
            entity_category=EntityCategory.CONFIG,
            entity_registry_enabled_default=not command.opt_in,
        )
        return CommandButton(coordinator, key, description)

    async_add_as_reported(entry, add_entities, create)


class CommandButton(ControlEntity, ButtonEntity):
    """Runs a command that takes no value."""

    async def async_press(self) -> None:
        command = self.coordinator.description.commands.get(self.key)
        await async_authorize(self.hass, command.access if command else None)
        with translated_errors():
            await self.coordinator.controls.execute(self.key, Arguments(now=dt_util.now()))
