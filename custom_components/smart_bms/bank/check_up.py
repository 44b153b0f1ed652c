"""Checks that a bank's members are set alike and share the load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send

from ..bms.analysis.check_up.findings import Member, check_bank
from ..bms.analysis.check_up.history import Figure
from ..bms.analysis.check_up.load_sharing import LoadSharing
from ..common.check_up import CheckUp, Marks
from ..common.devices import Battery
from ..pack.coordinator import PackCoordinator, async_loaded_pack, pack_signal

_CHECK_INTERVAL = 10.0
# In s. One sample stands for no more, even if the packs take slower turns.
_LONGEST_SAMPLE = 300.0


@dataclass(slots=True)
class StoredBankCheckUp(Marks):
    """Version 1 of a bank's file."""

    # By pack id, what each carried of its due in the last hour of real load.
    shares: dict[str, Figure] = field(default_factory=dict)


class BankCheckUp(CheckUp[StoredBankCheckUp]):
    """The bank's own findings. Each member keeps those about itself."""

    def __init__(
        self, hass: HomeAssistant, battery: Battery, members: Sequence[str], *, in_series: bool
    ) -> None:
        super().__init__(hass, battery, StoredBankCheckUp, self._signal_members)
        self._members = members
        self._sharing = None if in_series else LoadSharing()
        self._checked_at = -math.inf

    @callback
    def _signal_members(self) -> None:
        """Send each member's signal, to which the bank's coordinator and its cards listen."""
        for pack_id in self._members:
            async_dispatcher_send(self._hass, pack_signal(pack_id))

    def _loaded(self) -> list[PackCoordinator]:
        return [pack for each in self._members if (pack := async_loaded_pack(self._hass, each))]

    def update(self) -> None:
        """Sample the load sharing and check again, unless that was done just now."""
        now = self._hass.loop.time()
        if (seconds := now - self._checked_at) < _CHECK_INTERVAL:
            return
        self._checked_at = now
        live = {
            p.battery.id: p.reading for p in self._loaded() if p.availability.is_live and p.reading
        }
        if self._sharing and len(live) == len(self._members) and seconds < math.inf:
            self.stored.shares = (
                self._sharing.add(min(seconds, _LONGEST_SAMPLE), live) or self.stored.shares
            )
        self.check()

    def check(self) -> None:
        members = [
            Member(
                pack.battery.id,
                pack.battery.name(self._hass),
                (pack.spec.family.brand, pack.check_up.cell_count),
                pack.check_up.facts,
            )
            for pack in self._loaded()
            if pack.check_up.described is not None
        ]
        if not members:
            return
        before = self.values
        judged = {"uneven_load"} if len(members) == len(self._members) else set()
        # A member that has just started has yet to show its settings.
        if judged and all(each.facts.has_limits for each in members):
            judged.add("settings_differ")
        shares = self.stored.shares if self._sharing else {}
        self._set_findings(check_bank(members, shares), judged)
        if self.values != before:
            self._store.save_soon(self.stored)
