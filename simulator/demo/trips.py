"""Things that go wrong with the demo's packs, and the buttons that make them happen."""

import asyncio
from collections.abc import Awaitable, Callable
from itertools import cycle
from typing import Any

from simulator.home.home import Home
from simulator.packs import VirtualPack

SAGGING_CELL = 11

_STEP = 0.25
_BUILD_UP = 8.0
_BEYOND_THE_LIMIT = 2.0
# As long as an incident's recording, so that the next trip is an incident of its own.
_HOLD = 30


async def _trip(
    pack: VirtualPack, alarm: str, worsen: Callable[[float], None], *, fades: bool = False
) -> None:
    """`worsen` takes 0 for a sound pack, and 1 for one that is beyond the limit.

    The cause ends with the trip, unless it `fades` as heat does.
    """
    for step in range(int((_BUILD_UP + _BEYOND_THE_LIMIT) / _STEP)):
        worsen(min(1.0, step * _STEP / _BUILD_UP))
        await asyncio.sleep(_STEP)
        if alarm in pack.battery.protections.active:
            break
    # By force, since the simulated protection would release as soon as the load is gone.
    pack.battery.force_alarm(alarm)
    for left in reversed(range(_HOLD)):
        worsen(left / _HOLD if fades else 0)
        await asyncio.sleep(1)
    pack.battery.release_alarm(alarm)


async def sag_a_cell(pack: VirtualPack) -> None:
    """A loose busbar under a heavy load."""
    battery = pack.battery
    cell = battery.cells[min(SAGGING_CELL, len(battery.cells)) - 1]
    demand, resistance = battery.demand, cell.resistance
    amperes = 0.8 * battery.limits.discharge_overcurrent_protection
    drop = min(battery.cell_voltages()) - battery.limits.cell_undervoltage_protection

    def worsen(share: float) -> None:
        pack.battery.demand = -amperes if share else demand
        cell.resistance = resistance + share**2 * drop / amperes

    await _trip(pack, "cell_undervoltage", worsen)


async def overheat(pack: VirtualPack) -> None:
    """The first temperature sensor passes the limit for charging."""
    battery = pack.battery
    start = battery.temperatures()[0]
    rise = battery.limits.charge_overtemperature_protection + 2 - start

    def worsen(share: float) -> None:
        pack.battery.pinned_probes = {1: start + share * rise} if share else {}

    await _trip(pack, "charge_overtemperature", worsen, fades=True)


async def overload(pack: VirtualPack) -> None:
    """More load than the pack allows."""
    demand = pack.battery.demand
    amperes = 1.2 * pack.battery.limits.discharge_overcurrent_protection

    def worsen(share: float) -> None:
        pack.battery.demand = -share * amperes if share else demand

    await _trip(pack, "discharge_overcurrent", worsen)


class _Faults:
    """A pack's faults, in turn, since one that came again so soon would count as flapping."""

    def __init__(self, pack: VirtualPack) -> None:
        self._pack = pack
        self._faults: cycle[Callable[[VirtualPack], Awaitable[None]]] = cycle(
            (sag_a_cell, overheat, overload)
        )
        self._busy = asyncio.Lock()

    async def cause_next(self, after: float) -> None:
        await asyncio.sleep(after)
        async with self._busy:
            await next(self._faults)(self._pack)


class TripButtons:
    """A button helper in Home Assistant for each pack."""

    def __init__(self, home: Home) -> None:
        self._client = home.client
        self._faults: dict[str, _Faults] = {}
        self._names: dict[str, str] = {}
        self._running: set[asyncio.Task[None]] = set()

    @property
    def entity_ids(self) -> list[str]:
        return list(self._names)

    async def add(self, name: str, pack: VirtualPack) -> None:
        button = await self._client.call(
            "input_button/create", name=f"Trip {name}", icon="mdi:flash-alert"
        )
        self._names[f"input_button.{button['id']}"] = name
        self._faults[name] = _Faults(pack)

    async def listen(self) -> None:
        """Obey the buttons, until Home Assistant restarts."""
        trigger = {"trigger": "state", "entity_id": self.entity_ids, "not_to": "unavailable"}
        await self._client.subscribe("subscribe_trigger", self._on_press, trigger=trigger)

    def trip(self, name: str, after: float = 0) -> None:
        task = asyncio.create_task(self._faults[name].cause_next(after))
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    def stop(self) -> None:
        for task in self._running:
            task.cancel()

    def _on_press(self, event: dict[str, Any]) -> None:
        self.trip(self._names[event["variables"]["trigger"]["entity_id"]])
