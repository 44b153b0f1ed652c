"""The panel's entry in the sidebar, which exists while there is a pack or a bank."""

from homeassistant.components import frontend
from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.translation import async_get_translations

from ..common.panel_path import OTHER_PATH, PATH
from ..const import DOMAIN

_ELEMENT = "smart-bms-panel"


class SidebarEntry:
    """Adds, retitles and removes the entry. Home Assistant itself stores whether it is hidden."""

    def __init__(self, hass: HomeAssistant, module_url: str) -> None:
        self._hass = hass
        self._module_url = module_url
        self._path: str | None = None

    async def async_start(self) -> None:
        """Follow the config entries and the language until Home Assistant stops."""
        async_dispatcher_connect(self._hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._on_entry_change)
        self._hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, self._async_update)
        await self._async_update()

    @callback
    def _on_entry_change(self, *_change: object) -> None:
        if self._is_wanted != (self._path is not None):
            self._hass.async_create_task(self._async_update())

    @property
    def _is_wanted(self) -> bool:
        return self._hass.config_entries.async_has_entries(DOMAIN, include_ignore=False)

    async def _async_update(self, _event: object = None) -> None:
        hass = self._hass
        words = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
        if not self._is_wanted:
            if self._path:
                frontend.async_remove_panel(hass, self._path)
            self._path = None
            return
        if self._path is None:
            self._path = OTHER_PATH if PATH in hass.data.get(frontend.DATA_PANELS, ()) else PATH
        # Only newer releases would pad the panel, and under a notch its toolbar would still scroll.
        custom = {"name": _ELEMENT, "module_url": self._module_url, "handle_safe_area": True}
        frontend.async_register_built_in_panel(
            hass,
            "custom",
            sidebar_title=words[f"component.{DOMAIN}.common.panel_title"],
            sidebar_icon="mdi:home-battery",
            frontend_url_path=self._path,
            config={"_panel_custom": custom},
            update=True,
        )
