"""Where the panel is."""

from homeassistant.components.frontend import DATA_PANELS
from homeassistant.core import HomeAssistant, callback

PATH = "smart-bms"
# For an owner who has a dashboard at the usual path.
OTHER_PATH = "smart-bms-panel"


@callback
def async_panel_path(hass: HomeAssistant) -> str:
    """The panel's URL path, for links."""
    return f"/{OTHER_PATH if OTHER_PATH in hass.data.get(DATA_PANELS, ()) else PATH}"
