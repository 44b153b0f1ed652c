"""One charge limit for all of a bank's packs.

It is stored with each pack, which carries it out, so it holds even while the bank is not loaded.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.model.errors import WriteError
from ..common.devices import async_batteries
from ..pack.charge_limit.limiter import FULL_CHARGE, INTERVAL, LIMIT, ChargeLimit
from ..pack.charge_limit.rules import NO_LIMIT, Override
from ..pack.charge_limit.status import Status
from ..pack.coordinator import PackCoordinator, async_loaded_pack
from ..publishing.pacing import Detailed


class BankChargeLimit:
    """Shows what the members' limits have in common, and sets them all."""

    def __init__(self, hass: HomeAssistant, members: Sequence[str], *, in_series: bool) -> None:
        self._hass = hass
        self._members = members
        self._in_series = in_series

    @property
    def values(self) -> dict[str, Any]:
        """The limit's values by entity key. None where the members differ."""
        packs = self._packs().values()
        limits = [pack.charge_limit for pack in packs if pack and pack.charge_limit.has_switch]
        if not any(each.may_write for each in limits):
            return {}
        limit = _shared({each.record.limit for each in limits})
        status = Status.MIXED if limit is None else self._status(limits)
        if None in packs and status is not Status.OFF:
            status = Status.UNREACHABLE
        details = {"holding": any(each.is_holding for each in limits), "status": status.value}
        values: dict[str, Any] = {LIMIT: Detailed(limit, details)}
        if any(each.was_set for each in limits):
            records = [each.record for each in limits]
            values[FULL_CHARGE] = any(each.override is Override.FULL_CHARGE for each in records)
            values[INTERVAL] = _shared({each.interval for each in records})
        return values

    async def async_set(self, key: str, value: int) -> None:
        """Set one of `values` for every member that can take it, and name those that cannot."""
        limits, left_out = [], []
        for pack_id, pack in self._packs().items():
            if pack and pack.charge_limit.has_switch and pack.charge_limit.may_write:
                limits.append(pack.charge_limit)
            # A balancer has no charge to stop.
            elif not (pack and pack.availability.is_live and not pack.charge_limit.has_switch):
                left_out.append(pack_id)
        if key == FULL_CHARGE:
            limits = [each for each in limits if each.record.limit < NO_LIMIT] or limits
        results = await asyncio.gather(
            *(each.async_set(key, value) for each in limits), return_exceptions=True
        )
        for error in filter(None, results):
            raise error
        if left_out:
            names = {
                each.id: each.name(self._hass) for each in async_batteries(self._hass).values()
            }
            listed = ", ".join(names.get(pack_id, pack_id) for pack_id in left_out)
            raise WriteError("charge_limit_members_left_out", names=listed)

    def _packs(self) -> dict[str, PackCoordinator | None]:
        return {each: async_loaded_pack(self._hass, each) for each in self._members}

    def _status(self, limits: Sequence[ChargeLimit]) -> Status:
        statuses = {each.status for each in limits}
        if self._in_series and statuses & {Status.HOLDING, Status.SWITCHED_OFF}:
            # One open switch stops the charge of all.
            statuses.discard(Status.ARMED)
        return next(status for status in Status if status in statuses)


def _shared(values: set[int]) -> int | None:
    return values.pop() if len(values) == 1 else None
