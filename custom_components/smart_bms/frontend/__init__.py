"""The dashboard cards: their bundle, built from frontend/, and the feed that they draw."""

from hashlib import sha256
from pathlib import Path

from homeassistant.components import frontend
from homeassistant.components.http import StaticPathConfig  # type: ignore[attr-defined]
from homeassistant.core import HomeAssistant
from homeassistant.setup import async_when_setup

from ..const import DOMAIN
from .commands import async_register_commands

BUNDLE = Path(__file__).with_name("smart-bms-cards.js")
_URL_PATH = f"/{DOMAIN}/{BUNDLE.name}"


async def async_setup_cards(hass: HomeAssistant) -> None:
    """Serve the bundles and, where there is a frontend, have every page load the cards."""
    async_register_commands(hass)
    built = await hass.async_add_executor_job(lambda: list(BUNDLE.parent.glob("*.js")))
    await hass.http.async_register_static_paths(
        [StaticPathConfig(f"/{DOMAIN}/{file.name}", str(file)) for file in built]
    )
    async_when_setup(hass, frontend.DOMAIN, _async_add_to_frontend)


async def _async_add_to_frontend(hass: HomeAssistant, _component: str) -> None:
    # Browsers keep the file for a month, so other contents need another URL.
    digest = sha256(await hass.async_add_executor_job(BUNDLE.read_bytes)).hexdigest()
    frontend.add_extra_js_url(hass, f"{_URL_PATH}?v={digest[:12]}")
