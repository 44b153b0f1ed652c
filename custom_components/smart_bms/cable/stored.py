"""What a cable's config entry holds."""

from typing import Any, Final

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE

from ..bms.transport.line import LineConfig
from ..const import CONF_KIND, KIND_CABLE

CONF_BAUD_RATE: Final = "baud_rate"
CONF_HAS_MASTER: Final = "has_master"
CONF_ADDRESSES: Final = "addresses"


def is_cable(entry: ConfigEntry) -> bool:
    """As opposed to a Bluetooth pack or a bank."""
    return entry.data.get(CONF_KIND) == KIND_CABLE


def line_data(config: LineConfig) -> dict[str, Any]:
    """For the entry's data."""
    return {
        CONF_DEVICE: config.device,
        CONF_BAUD_RATE: config.baud_rate,
        CONF_HAS_MASTER: config.has_master,
        CONF_ADDRESSES: sorted(set(config.addresses)),
    }


def line_config(entry: ConfigEntry) -> LineConfig:
    """From what `line_data` gave."""
    data = entry.data
    return LineConfig(
        data[CONF_DEVICE], data[CONF_BAUD_RATE], data[CONF_HAS_MASTER], tuple(data[CONF_ADDRESSES])
    )
