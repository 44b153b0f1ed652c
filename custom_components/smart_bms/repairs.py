"""Picks the flow that fixes a repair issue."""

from collections.abc import Callable
from typing import Any

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlow
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from .cable.board_flow import OtherBoardFlow
from .const import DOMAIN
from .pack.pairing_flow import PairingFlow

# By the issue's translation key. Each is made with the `id` in the issue's data.
_FIX_FLOWS: dict[str | None, Callable[[str], RepairsFlow]] = {
    "other_board": OtherBoardFlow,
    "pairing_needed": PairingFlow,
}


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any] | None
) -> RepairsFlow:
    """Create an issue's flow. An issue without a flow of its own is only acknowledged."""
    issue = ir.async_get(hass).async_get_issue(DOMAIN, issue_id)
    if issue and data and (flow := _FIX_FLOWS.get(issue.translation_key)):
        return flow(data["id"])
    return ConfirmRepairFlow()
