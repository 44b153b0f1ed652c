"""Names that are stored or public."""

import logging
from typing import Final

DOMAIN: Final = "smart_bms"
LOGGER = logging.getLogger(__package__)

# A config entry's data.
CONF_KIND: Final = "kind"
KIND_PACK: Final = "pack"
KIND_BANK: Final = "bank"
KIND_CABLE: Final = "cable"
CONF_FAMILY: Final = "family"
CONF_ADVERTISED_NAME: Final = "advertised_name"
CONF_BOARD_PASSWORD: Final = "board_password"
CONF_MEMBERS: Final = "members"
CONF_WIRING: Final = "wiring"
WIRING_PARALLEL: Final = "parallel"
WIRING_SERIES: Final = "series"

EVENT_ALARM: Final = f"{DOMAIN}_alarm"
ALARM_RAISED: Final = "raised"
ALARM_CLEARED: Final = "cleared"
