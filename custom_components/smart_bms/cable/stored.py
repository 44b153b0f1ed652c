"""What a cable's config entry holds."""

from typing import Any, Final

from homeassistant.const import CONF_DEVICE

from ..bms.model.boards import Boards
from ..bms.transport.line import LineConfig
from ..common.runtime import SmartBmsConfigEntry
from ..const import CONF_KIND, KIND_CABLE

CONF_BAUD_RATE: Final = "baud_rate"
CONF_HAS_MASTER: Final = "has_master"
# The packs' numbers: the addresses where they were first found.
CONF_ADDRESSES: Final = "addresses"
CONF_BOARDS: Final = "boards"
_BOARDS_VERSION = 1


def is_cable(entry: SmartBmsConfigEntry) -> bool:
    """Whether the entry is a cable, and not a Bluetooth pack or a bank."""
    return entry.data.get(CONF_KIND) == KIND_CABLE


def line_data(config: LineConfig) -> dict[str, Any]:
    """The entry's data for a line that was just probed."""
    return {
        CONF_DEVICE: config.device,
        CONF_BAUD_RATE: config.baud_rate,
        CONF_HAS_MASTER: config.has_master,
        CONF_ADDRESSES: sorted({config.boards.number_at(each) for each in config.addresses}),
    }


def boards_data(boards: Boards) -> dict[str, Any]:
    """The entry's data for what is known of the boards."""
    return {
        CONF_BOARDS: {
            "version": _BOARDS_VERSION,
            "known": {str(number): dict(board) for number, board in boards.known.items()},
            "addresses": {str(number): address for number, address in boards.addresses.items()},
        }
    }


def line_config(entry: SmartBmsConfigEntry) -> LineConfig:
    """The line that an entry describes. An entry of an earlier release knows no boards yet."""
    data, stored = entry.data, entry.data.get(CONF_BOARDS, {})
    boards = Boards(
        {int(number): board for number, board in stored.get("known", {}).items()},
        {int(number): address for number, address in stored.get("addresses", {}).items()},
    )
    addresses = tuple(map(boards.address_of, data[CONF_ADDRESSES]))
    return LineConfig(
        data[CONF_DEVICE], data[CONF_BAUD_RATE], data[CONF_HAS_MASTER], addresses, boards
    )
