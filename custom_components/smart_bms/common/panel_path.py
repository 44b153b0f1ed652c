"""Where the panel is."""

from homeassistant.components.frontend import DATA_PANELS
from homeassistant.core import HomeAssistant, callback

_PATH = "smart-bms"
# For an owner who has a dashboard at the usual path.
_OTHER_PATH = "smart-bms-panel"


@callback
def async_panel_path(hass: HomeAssistant) -> str:
    """The panel's URL path, for links."""
    return f"/{_OTHER_PATH if _OTHER_PATH in hass.data.get(DATA_PANELS, ()) else _PATH}"
