"""The repair for a pack in whose place another board answers."""

from typing import TYPE_CHECKING, Any, cast

from homeassistant.components.repairs import RepairsFlow
from homeassistant.const import CONF_DEVICE

from ..bms.model.boards import may_be_same
from ..common.runtime import SmartBmsConfigEntry
from ..common.schemas import vol
from ..common.translation import literal
from ..const import CONF_FAMILY, DOMAIN
from ..pack.coordinator import PackCoordinator, async_loaded_pack
from .ports import async_stable_path
from .runtime import CableRuntime

if TYPE_CHECKING:
    from homeassistant.components.repairs import RepairsFlowResult

type Answers = dict[str, Any] | None


def _cable_of(pack: PackCoordinator) -> CableRuntime:
    return cast(CableRuntime, pack.config_entry.runtime_data)


class OtherBoardFlow(RepairsFlow):
    """Accepts a replacement, or gives two cables their own ports back."""

    def __init__(self, pack_id: str) -> None:
        self._pack_id = pack_id

    async def async_step_init(self, user_input: Answers = None) -> RepairsFlowResult:
        """Offer a choice if the board is known from another cable."""
        if (pack := self._refused_pack()) and (other := self._entry_that_misses_the_board(pack)):
            return self.async_show_menu(
                step_id="init",
                menu_options=["swap_ports", "replace"],
                description_placeholders=self._names(pack) | {"other": literal(other.title)},
            )
        return await self.async_step_replace()

    async def async_step_replace(self, user_input: Answers = None) -> RepairsFlowResult:
        """Accept the new board. Nothing changes until the owner confirms."""
        if not (pack := self._refused_pack()):
            return self.async_abort(reason="outdated")
        errors = {}
        if user_input is not None:
            if await _cable_of(pack).async_accept_board(pack):
                return self.async_create_entry(data={})
            errors["base"] = "not_stored"
        return self.async_show_form(
            step_id="replace",
            data_schema=vol.Schema({}),
            errors=errors,
            description_placeholders=self._names(pack),
        )

    async def async_step_swap_ports(self, user_input: Answers = None) -> RepairsFlowResult:
        """Swap two entries' ports. Each then checks its boards as on any connection."""
        pack = self._refused_pack()
        if not (pack and (other := self._entry_that_misses_the_board(pack))):
            return self.async_abort(reason="outdated")
        entries = (pack.config_entry, other)
        ports = [await async_stable_path(self.hass, each.data[CONF_DEVICE]) for each in entries]
        for entry, port in zip(entries, reversed(ports), strict=True):
            self.hass.config_entries.async_update_entry(
                entry, data=entry.data | {CONF_DEVICE: port}
            )
            self.hass.config_entries.async_schedule_reload(entry.entry_id)
        return self.async_create_entry(data={})

    def _refused_pack(self) -> PackCoordinator | None:
        pack = async_loaded_pack(self.hass, self._pack_id)
        return pack if pack and _cable_of(pack).stranger_at(pack) else None

    def _entry_that_misses_the_board(self, pack: PackCoordinator) -> SmartBmsConfigEntry | None:
        own = pack.config_entry
        stranger = _cable_of(pack).stranger_at(pack)
        for entry in self.hass.config_entries.async_loaded_entries(DOMAIN):
            runtime = entry.runtime_data
            if (
                entry is not own
                and isinstance(runtime, CableRuntime)
                and entry.data[CONF_FAMILY] == own.data[CONF_FAMILY]
                and stranger is not None
                and any(may_be_same(each, stranger) for each in runtime.missing_boards())
            ):
                return entry
        return None

    def _names(self, pack: PackCoordinator) -> dict[str, str]:
        title = pack.battery.name(self.hass)
        return {"title": title, "name": literal(title)}
