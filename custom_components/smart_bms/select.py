"""Settings with a list of choices."""

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.model.settings import Kind, Setting
from .entity import SettingEntity, async_add_settings
from .pack.coordinator import PackConfigEntry, PackCoordinator

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: PackConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the selects that the access level allows."""
    async_add_settings(entry, add_entities, Kind.CHOICE, SettingSelect)


class SettingSelect(SettingEntity, SelectEntity):
    """A protocol or a trigger source."""

    def __init__(self, coordinator: PackCoordinator, setting: Setting) -> None:
        super().__init__(coordinator, setting, SelectEntityDescription(key=setting.key))

    @property
    def options(self) -> list[str]:
        return list(self.setting.choices.values())

    @property
    def current_option(self) -> str | None:
        return self.setting.choices.get(self.published)

    async def async_select_option(self, option: str) -> None:
        ids = {name: number for number, name in self.setting.choices.items()}
        await self.write(ids[option])
