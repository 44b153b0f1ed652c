"""Follows a bank's members."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntryChange
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from ..bms.analysis.energy import Total
from ..bms.analysis.runtime import RuntimeEstimator, headroom
from ..bms.model.readings import Reading
from ..common.coordinator import Coordinator, extreme_cells_signal
from ..common.devices import Battery, async_batteries
from ..common.runtime import SmartBmsConfigEntry
from ..common.storage import Storage
from ..const import CONF_MEMBERS, CONF_WIRING, DOMAIN, WIRING_SERIES
from ..pack.coordinator import PackCoordinator, async_loaded_pack, pack_signal
from ..pack.last_known import LastKnown, StoredLevel
from ..publishing.tolerances import Tolerance, tolerance_of
from .charge_limit import BankChargeLimit
from .check_up import BankCheckUp
from .totals import EXTREME_CELLS, Member, extreme_cells, load_shares, totals, usable_charge

_DIRECTIONS = ("charged", "discharged")


@dataclass(frozen=True, slots=True)
class BankFile:
    """What a bank keeps over a restart."""

    energy: dict[str, Total] = field(default_factory=dict)
    last_known: StoredLevel | None = None


class BankCoordinator(Coordinator):
    """One running bank. It knows its members by pack id, so one that is added again rejoins."""

    def __init__(self, hass: HomeAssistant, battery: Battery, storage: Storage[BankFile]) -> None:
        entry = battery.entry
        device_info = DeviceInfo(identifiers={(DOMAIN, battery.id)}, name=entry.title, model="Bank")
        super().__init__(hass, battery, device_info, storage)
        self.members: list[str] = entry.data[CONF_MEMBERS]
        self.in_series = entry.data[CONF_WIRING] == WIRING_SERIES
        stored = storage.loaded.energy
        # Empty until all members have been online together.
        self._energy: dict[str, float] = (
            {way: stored.get(way, 0.0) for way in _DIRECTIONS} if stored else {}
        )
        # Each member's totals when we last looked. Only their growth counts for the bank.
        self._counted: dict[str, tuple[PackCoordinator, float, float]] = {}
        # Empty unless every member is online.
        self._all_online: list[Member] = []
        self._runtime = RuntimeEstimator()
        self.last_known = LastKnown(storage.loaded.last_known)
        self.charge_limit = BankChargeLimit(hass, self.members, in_series=self.in_series)
        self.check_up = BankCheckUp(hass, battery, self.members, in_series=self.in_series)

    @classmethod
    async def async_create(cls, hass: HomeAssistant, entry: SmartBmsConfigEntry) -> Self:
        """Create the coordinator from what the bank has stored."""
        battery = Battery(entry, entry.entry_id)
        return cls(hass, battery, await Storage.async_load(hass, battery, BankFile))

    @property
    def values(self) -> Mapping[str, Any]:
        """The present values, with the members' present cells in place of their published ones."""
        present = extreme_cells([(each.name, each.values) for each in self._all_online])
        return {**super().values, **present}

    @property
    def load_shares(self) -> dict[str, int]:
        """Each member's share of the current in %, by pack id. Empty in series and at rest."""
        return {} if self.in_series else load_shares(self._all_online)

    async def async_start(self) -> None:
        await self.check_up.async_load()
        self.storage.start(
            lambda: BankFile(self._energy, self.last_known.to_store(is_final=not self._all_online))
        )
        hass, on_unload = self.hass, self.config_entry.async_on_unload
        for pack_id in self.members:
            on_unload(async_dispatcher_connect(hass, pack_signal(pack_id), self._update))
            on_unload(async_dispatcher_connect(hass, extreme_cells_signal(pack_id), self._update))
        on_unload(
            async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._on_entry_change)
        )
        self._report_missing_members()
        self._update()

    @callback
    def _on_entry_change(self, _: ConfigEntryChange, entry: SmartBmsConfigEntry) -> None:
        if entry.domain == DOMAIN and CONF_MEMBERS not in entry.data:
            self._report_missing_members()

    @callback
    def _report_missing_members(self) -> None:
        entries = self.hass.config_entries.async_entries(DOMAIN, include_ignore=False)
        known = {entry.unique_id for entry in entries}
        known.update(each.id for each in async_batteries(self.hass).values())
        missing = ", ".join(sorted(set(self.members) - known))
        self.issues.set("bank_member_missing", active=bool(missing), addresses=missing)

    @callback
    def _update(self) -> None:
        online = []
        for pack_id in self.members:
            if (pack := async_loaded_pack(self.hass, pack_id)) is None:
                continue
            self._count_energy(pack_id, pack)
            if pack.availability.is_live and pack.reading:
                online.append(_member(pack, pack.reading))
        self._all_online = online if len(online) == len(self.members) else []
        values: dict[str, Any] = totals(online, len(self.members), in_series=self.in_series)
        values.update(extreme_cells([(each.name, each.shown) for each in self._all_online]))
        self.last_known.update(values.get("state_of_charge"))
        values.update(self._time_estimates(values), **self.charge_limit.values)
        if online:
            self.check_up.update()
            values.update(self.check_up.values)
        # The totals run on while a member is away, but not past one that cannot count.
        if all("energy_charged" in member.values for member in online):
            if not self._energy and len(online) == len(self.members):
                self._energy = dict.fromkeys(_DIRECTIONS, 0.0)
            values.update((f"energy_{way}", round(kwh, 4)) for way, kwh in self._energy.items())
        self._set_values(values)

    def _time_estimates(self, totals: Mapping[str, Any]) -> dict[str, int | None]:
        runtime = self._runtime
        if "current" not in totals or "remaining_capacity" not in totals:
            runtime.reset()
            return {}
        charge = usable_charge(self._all_online, in_series=self.in_series)
        runtime.update(self.hass.loop.time(), totals["current"], *charge)
        times = {"time_to_empty": runtime.time_to_empty, "time_to_full": runtime.time_to_full}
        return {key: None if minutes is None else round(minutes) for key, minutes in times.items()}

    def _tolerance_of(self, key: str) -> Tolerance | None:
        # These are what the members show, and a tolerance of their own would leave them behind.
        return None if key in EXTREME_CELLS else tolerance_of(key)

    def _count_energy(self, pack_id: str, pack: PackCoordinator) -> None:
        meter = pack.derived.energy
        seen, charged, discharged = self._counted.get(pack_id, (None, 0.0, 0.0))
        self._counted[pack_id] = (pack, meter.charged, meter.discharged)
        if seen is pack and self._energy:
            self._energy["charged"] += meter.charged - charged
            self._energy["discharged"] += meter.discharged - discharged


def _member(pack: PackCoordinator, reading: Reading) -> Member:
    return Member(
        id=pack.battery.id,
        name=pack.battery.name(pack.hass),
        values=pack.values,
        shown=pack.data,
        # Of the sensors on the cells: the MOSFETs run hotter, and would hide them.
        warmest=max(reading.temperatures.values(), default=None),
        withholds_a_temperature=any(key.startswith("temperature_") for key in reading.withheld),
        has_alarms=bool(pack.description.alarm_names),
        headroom=headroom(reading, pack.charge_limit.target),
    )
