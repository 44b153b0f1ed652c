"""The cards and the panel: their bundles, built from frontend/, and their WebSocket commands."""

from hashlib import sha256
from pathlib import Path

from homeassistant.components import frontend
from homeassistant.components.http import StaticPathConfig  # type: ignore[attr-defined]
from homeassistant.components.websocket_api import async_register_command
from homeassistant.core import HomeAssistant
from homeassistant.setup import async_when_setup

from ..const import DOMAIN
from . import commands, health, settings_commands
from .downloads import async_setup_downloads
from .incidents import async_register_incident_commands
from .panel import SidebarEntry

BUNDLE = Path(__file__).with_name("smart-bms-cards.js")
_PANEL_BUNDLE = BUNDLE.with_name("smart-bms-panel.js")


async def async_setup_cards(hass: HomeAssistant) -> None:
    """Serve the bundles and, where there is a frontend, add the cards and the panel to it."""
    for command in (*commands.COMMANDS, *health.COMMANDS, *settings_commands.COMMANDS):
        async_register_command(hass, command)
    async_register_incident_commands(hass)
    async_setup_downloads(hass)
    built = await hass.async_add_executor_job(lambda: list(BUNDLE.parent.glob("*.js")))
    await hass.http.async_register_static_paths(
        [StaticPathConfig(f"/{DOMAIN}/{file.name}", str(file)) for file in built]
    )
    async_when_setup(hass, frontend.DOMAIN, _async_add_to_frontend)


async def _async_add_to_frontend(hass: HomeAssistant, _component: str) -> None:
    frontend.add_extra_js_url(hass, await hass.async_add_executor_job(_url_of, BUNDLE))
    panel_url = await hass.async_add_executor_job(_url_of, _PANEL_BUNDLE)
    await SidebarEntry(hass, panel_url).async_start()


def _url_of(bundle: Path) -> str:
    # Browsers keep the file for a month, so other contents need another URL.
    return f"/{DOMAIN}/{bundle.name}?v={sha256(bundle.read_bytes()).hexdigest()[:12]}"
