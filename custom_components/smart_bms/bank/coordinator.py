"""Follows a bank's members."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry, ConfigEntryChange
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from ..bms.analysis.energy import STORED_ENERGY
from ..bms.model.readings import Reading
from ..bms.model.shapes import Shape
from ..common.devices import async_name_of
from ..common.storage import EntryStorage
from ..const import CONF_MEMBERS, CONF_WIRING, DOMAIN, WIRING_SERIES
from ..pack.coordinator import PackCoordinator, async_loaded_pack, pack_signal
from ..pack.repairs import async_set_issue
from ..publishing.coordinator import PushCoordinator, SmartBmsConfigEntry
from .totals import Member, totals

_BANK_FILE: Mapping[str, Shape] = {"energy": STORED_ENERGY}
_WAYS = ("charged", "discharged")


class BankCoordinator(PushCoordinator):
    """Members are kept by address, so a pack that is deleted and added again rejoins."""

    STORED = _BANK_FILE

    def __init__(
        self, hass: HomeAssistant, entry: SmartBmsConfigEntry, storage: EntryStorage
    ) -> None:
        super().__init__(hass, entry, storage, entry.entry_id)
        self.addresses: list[str] = entry.data[CONF_MEMBERS]
        self.device_info = DeviceInfo(
            identifiers={(DOMAIN, entry.entry_id)}, name=entry.title, model="Bank"
        )
        self._in_series = entry.data[CONF_WIRING] == WIRING_SERIES
        stored = storage.saved.get("energy")
        # Empty until all members have been online together.
        self._energy: dict[str, float] = (
            {way: stored.get(way, 0.0) for way in _WAYS} if stored else {}
        )
        # Each member's totals when we last looked. Only their growth counts for the bank.
        self._counted: dict[str, tuple[PackCoordinator, float, float]] = {}

    async def async_start(self) -> None:
        self.storage.keep(lambda: {"energy": self._energy})
        hass, on_unload = self.hass, self.config_entry.async_on_unload
        for address in self.addresses:
            on_unload(async_dispatcher_connect(hass, pack_signal(address), self._update))
        on_unload(
            async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._on_entry_change)
        )
        self._report_missing_members()
        self._update()

    @callback
    def _on_entry_change(self, _: ConfigEntryChange, entry: ConfigEntry) -> None:
        if entry.domain == DOMAIN and CONF_MEMBERS not in entry.data:
            self._report_missing_members()

    @callback
    def _report_missing_members(self) -> None:
        entries = self.hass.config_entries.async_entries(DOMAIN, include_ignore=False)
        missing = sorted(set(self.addresses) - {entry.unique_id for entry in entries})
        async_set_issue(
            self.hass,
            self.config_entry,
            "bank_member_missing",
            active=bool(missing),
            addresses=", ".join(missing),
        )

    @callback
    def _update(self) -> None:
        online = []
        for address in self.addresses:
            if (pack := async_loaded_pack(self.hass, address)) is None:
                continue
            self._count_energy(address, pack)
            if pack.available and pack.reading:
                name = async_name_of(self.hass, pack.config_entry)
                online.append(
                    Member(
                        name, pack.values, _warmest(pack.reading), bool(pack.context.alarm_names)
                    )
                )
        values: dict[str, Any] = totals(online, len(self.addresses), in_series=self._in_series)
        # The totals run on while a member is away, but not past one that cannot count.
        if all("energy_charged" in member.values for member in online):
            if not self._energy and len(online) == len(self.addresses):
                self._energy = dict.fromkeys(_WAYS, 0.0)
            values.update((f"energy_{way}", round(kwh, 4)) for way, kwh in self._energy.items())
        self._offer(values)

    def _count_energy(self, address: str, pack: PackCoordinator) -> None:
        meter = pack.running.energy
        seen, charged, discharged = self._counted.get(address, (None, 0.0, 0.0))
        self._counted[address] = (pack, meter.charged, meter.discharged)
        if seen is pack and self._energy:
            self._energy["charged"] += meter.charged - charged
            self._energy["discharged"] += meter.discharged - discharged


def _warmest(reading: Reading) -> float | None:
    """Of the cells' probes: the MOSFETs run hotter, and would hide them."""
    return max(reading.temperatures.values(), default=None)
