"""The repair that pairs with a pack."""

from typing import TYPE_CHECKING, Any

from homeassistant.components.repairs import RepairsFlow

from ..bms.model.errors import LinkError
from ..common.schemas import vol
from ..common.translation import literal
from .coordinator import PackCoordinator, async_loaded_pack
from .pairing_form import PairingAnswers, pairing_fields

if TYPE_CHECKING:
    from homeassistant.components.repairs import RepairsFlowResult

_OWN_MESSAGES = frozenset(
    {"pairing_failed", "paired_in_vain", "passkey_needed", "wrong_passkey", "passkey_needs_adapter"}
)


async def _pair(pack: PackCoordinator, passkey: str | None) -> dict[str, str]:
    """Pair, and return the form's errors."""
    try:
        await pack.supervisor.pairing.pair(passkey)
    except LinkError as error:
        return {"base": error.key if error.key in _OWN_MESSAGES else "not_reached"}
    return {}


class PairingFlow(RepairsFlow):
    """Pairs when the owner submits its form, and not before."""

    def __init__(self, pack_id: str) -> None:
        self._pack_id = pack_id

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Show the form. Home Assistant passes the issue's id as input, which is no submission."""
        return await self.async_step_pair()

    async def async_step_pair(self, user_input: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Show the form and pair. The repair ends only once the pack answers."""
        errors: dict[str, str] = {}
        if user_input is not None and (pack := self._running_pack()):
            answers = PairingAnswers.of(user_input)
            if not answers.pair:
                return self.async_abort(reason="not_paired")
            errors = answers.errors() or await _pair(pack, answers.passkey)
        if not (pack := self._running_pack()):
            return self.async_abort(reason="not_running")
        if user_input is not None and not errors:
            return self.async_create_entry(data={})
        title = pack.battery.name(self.hass)
        return self.async_show_form(
            step_id="pair",
            data_schema=vol.Schema(pairing_fields(ticked=True)),
            errors=errors,
            description_placeholders={
                "title": title,
                "name": literal(title),
                "address": self._pack_id,
            },
        )

    def _running_pack(self) -> PackCoordinator | None:
        pack = async_loaded_pack(self.hass, self._pack_id)
        return pack if pack and pack.connection.is_running else None
