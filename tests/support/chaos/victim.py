"""One pack's life in the chaos test: faults, and writes that they catch in flight."""

import asyncio
from math import inf, isclose
from random import Random

from homeassistant.exceptions import HomeAssistantError

from tests.support.chaos.mischief import mischief_for
from tests.support.esp32 import Esp32Radio
from tests.support.watching import is_live, now

_SWITCHES = {"charge_switch": (False, True), "discharge_switch": (False, True)}
_BALANCER = {"balancer_switch": (False, True), "balance_trigger_voltage": (0.01, 0.02, 0.03)}
_CHANGES = {
    "JK02_24S": _SWITCHES | _BALANCER,
    "JK02_32S": _SWITCHES | _BALANCER,
    "JK04": _BALANCER,
    "JBD": _SWITCHES | _BALANCER,
    "HUMSIENK": _SWITCHES,
    "DALY_D2": _SWITCHES,
    "DALY_81": _SWITCHES,
    "ANT": _SWITCHES,
}
_DURATIONS = (2, 8, 15, 40, 90, 300)
# The longest attempt, the longest back-off, and a wait for a slot.
RECOVERY = 120
# How long a pack that takes turns stays live without one.
_TURNS_LAST = 60


class Victim:
    """Seeded on its own, so that one pack's luck does not depend on another's timing."""

    def __init__(self, radio, device, witness, tally, seed) -> None:
        self.radio, self.device, self.witness = radio, device, witness
        self.random = Random(seed)
        self.changes = _CHANGES.get(device.pack.layout, {})
        self.neighbours = [self]
        self.troubles = 0
        self.entry_lock, self.write_lock = asyncio.Lock(), asyncio.Lock()
        self._tally = tally
        self._mischief = mischief_for(device.pack.family)
        self._calm_since = now()
        self.hung_dials_at = -inf

    async def suffer(self, until: float, mean_pause: float) -> None:
        """Faults come at random, and overlap unless they are of one kind."""
        active = set()
        async with asyncio.TaskGroup() as group:
            while (pause := self.random.expovariate(1 / mean_pause)) < until - now():
                await asyncio.sleep(pause)
                name = self.random.choice([each for each in self._mischief if each not in active])
                active.add(name)
                lead = self.random.uniform(0, 0.8)
                if self.changes and self.random.random() < 0.6:
                    # Half of the writes are under way when the fault strikes.
                    delay = self.random.choice((0, lead + self.random.uniform(0, 3)))
                    group.create_task(self._write(delay, *self.pick_change()))
                fault = self._endure(name, lead, self.random.choice(_DURATIONS))
                group.create_task(fault).add_done_callback(lambda _, n=name: active.remove(n))

    def pick_change(self):
        key, values = self.random.choice(list(self.changes.items()))
        held = self.device.pack.settings[key]
        return key, self.random.choice([value for value in values if value != held])

    def end_trouble(self) -> None:
        self.troubles -= 1
        self._calm_since = now()

    def patrol(self) -> None:
        self.witness.patrol()
        if self.device.pack.faults.hang_connect or self.device.pack.faults.away:
            self.hung_dials_at = now()
        if self.troubles or now() - self._calm_since < RECOVERY or self._is_crowded_out():
            return
        self._tally["recoveries checked"] += 1
        if not is_live(self.device):
            self.witness.complain(f"stuck: {self.device.coordinator.supervisor.failure}")
            self._calm_since = now()
        if self.witness.seconds_in_factory_mode() > 30:
            self.witness.complain("left in factory mode")
            self._calm_since = now()

    def _is_crowded_out(self) -> bool:
        """An ESP32 cannot give up a dial, so two in vain can outlast the wait for a turn."""
        if not (isinstance(self.radio, Esp32Radio) and self.device.coordinator.options.takes_turns):
            return False
        hung = (now() - each.hung_dials_at < _TURNS_LAST for each in self.neighbours)
        return sum(hung) >= 2

    async def _endure(self, name, delay, duration) -> None:
        await asyncio.sleep(delay)
        self._tally["faults"] += 1
        self._tally["faults during a write"] += self.write_lock.locked()
        self.witness.circumstances.append(name)
        self.troubles += 1
        async with self._mischief[name](self):
            await asyncio.sleep(duration)
        self.end_trouble()

    async def _write(self, delay, key, value) -> None:
        await asyncio.sleep(delay)
        async with self.write_lock:
            # Home Assistant skips an unavailable entity without a word.
            if self.entry_lock.locked() or self.device.state(key) == "unavailable":
                return
            with self.witness.asking(key, value):
                try:
                    await self.device.set(key, value)
                except HomeAssistantError:
                    self._tally["writes failed"] += 1
                    return
                self._tally["writes confirmed"] += 1
                if not isclose(self.device.pack.settings[key], value, abs_tol=1e-6):
                    self.witness.complain(f"{key}={value} was confirmed, but is not held")
