"""Trips, ends of charge, outages, restarts, crashes and a full disk, in any order.

`ALERT_SEEDS=20` tries that many orders for each family instead of one.
"""

import os
from asyncio import sleep
from contextlib import ExitStack
from random import Random

import pytest

from tests.support.disk import full_disk
from tests.support.home import add_pack, until
from tests.support.trips import end_charge, overcharge_one_cell, relax
from tests.support.watching import FAMILIES, is_live

from .support import PHONE, SET, register, restarted

STEPS = 22
# Longer than the slowest poll, and than the store's wait before it tries again.
NOTICE, RETRY = 4, 32
TROUBLES = {
    "cell_overvoltage": "Cell overvoltage",
    "cell_undervoltage": "Cell undervoltage",
    "charge_overcurrent": "Charge overcurrent",
    "charge_undertemperature": "Charge undertemperature",
    "discharge_overcurrent": "Discharge overcurrent",
    "short_circuit": "Short circuit",
}


class Story:
    """Acts at random, and knows from the manual alone what the phone must get."""

    def __init__(self, device, relay, hass_storage, random):
        self.device, self.pack, self.relay, self.random = device, device.pack, relay, random
        self.hass, self.disk = device.hass, hass_storage
        self.full_disk = None
        self.standing = None
        # By alarm: how many messages there were before its trip. One after those must name it.
        self.due = {}
        # The same, for trips that may not have reached the disk.
        self.unsaved = {}
        self.tripped = set()
        # Trips since the last start. A further one of the same kind may count as flapping.
        self.tripped_in_this_run = set()
        self.log = []

    def told(self, alarm, since=0):
        return any(TROUBLES[alarm] in each["message"] for each in self.relay.taken[since:])

    def raise_alarm(self):
        choices = sorted(TROUBLES.keys() - self.tripped_in_this_run)
        if self.standing or not choices:
            return
        self.standing = alarm = self.random.choice(choices)
        self.tripped.add(alarm)
        self.tripped_in_this_run.add(alarm)
        (self.unsaved if self.full_disk else self.due)[alarm] = len(self.relay.taken)
        if alarm == "cell_overvoltage":
            overcharge_one_cell(self.pack.battery)
        else:
            self.pack.battery.force_alarm(alarm)

    async def seen(self):
        await until(lambda: is_live(self.device), within=120)
        await sleep(2 * NOTICE)

    async def trip(self):
        await self.recover()
        self.raise_alarm()
        await self.seen()

    async def recover(self):
        if self.standing:
            self.standing = None
            relax(self.pack.battery)
            await self.seen()
            await sleep(NOTICE)

    async def charge_to_the_end(self):
        await self.recover()
        self.pack.battery.protections.opening_delay = self.random.choice([0, 2.5])
        await end_charge(self.pack)
        for _ in range(3):
            self.pack.battery.demand = self.random.choice([-20, 0, 15])
            await sleep(3)
        if self.random.random() < 0.5:
            await self.go_down(self.random.random() < 0.5, may_trip=False)
        relax(self.pack.battery)
        await sleep(12)

    async def lose_the_pack(self):
        self.pack.faults.away = True
        self.pack.drop()
        await sleep(self.random.choice([5, 25]))
        self.raise_alarm()
        self.pack.faults.clear()
        await sleep(20)
        await self.seen()

    async def toggle_relay(self):
        self.relay.fault = None if self.relay.fault else self.random.choice([429, 503, "drop"])
        await sleep(self.random.choice([0, 16]))

    async def toggle_disk(self):
        if self.full_disk:
            self.full_disk.close()
            self.full_disk = None
            await sleep(RETRY)
            self.due, self.unsaved = self.due | self.unsaved, {}
        else:
            self.full_disk = ExitStack()
            self.full_disk.enter_context(full_disk())

    async def restart(self):
        await self.go_down(crash=False)

    async def crash(self):
        await self.go_down(crash=True)

    async def go_down(self, crash, may_trip=True):
        async with restarted(self.hass, self.disk, crash=crash):
            # A trip that neither the disk nor the relay took, and that is over, has left no trace.
            self.unsaved = {key: n for key, n in self.unsaved.items() if key == self.standing}
            # Nor can a trip be told from the one before, if the disk missed the time between.
            self.tripped_in_this_run = set(self.tripped) if self.full_disk else set()
            if may_trip and self.random.random() < 0.4:
                self.raise_alarm()
        await self.seen()

    async def play(self):
        steps = (self.trip, self.trip, self.recover, self.charge_to_the_end, self.lose_the_pack)
        steps += (self.toggle_relay, self.toggle_disk, self.restart, self.crash)
        try:
            for _ in range(STEPS):
                step = self.random.choice(steps)
                await step()
                self.log.append((step.__name__, self.standing, len(self.relay.taken)))
        finally:
            if self.full_disk:
                await self.toggle_disk()
        self.relay.fault = None
        await sleep(65)


@pytest.mark.parametrize("seed", range(int(os.environ.get("ALERT_SEEDS", "1"))))
@pytest.mark.parametrize("layout", FAMILIES)
async def test_every_trouble_is_told_and_no_ordinary_charge(
    hass, radio, relay, connect, hass_storage, layout, seed
):
    await register(hass, relay)
    await (await connect()).ask(SET, targets=[PHONE])
    device = await add_pack(radio, layout, pack={"cells": 4})
    story = Story(device, relay, hass_storage, Random(f"{layout} {seed}"))
    await story.play()

    assert story.tripped
    assert [alarm for alarm, n in story.due.items() if not story.told(alarm, n)] == [], story.log
    assert [alarm for alarm in TROUBLES.keys() - story.tripped if story.told(alarm)] == [], (
        story.log
    )
    # The real overvoltage is always that of cell 2, and a charge is always ended by cell 1.
    wrong = [
        line
        for message in relay.taken
        for line in message["message"].splitlines()
        if line.startswith("Cell overvoltage") and "ell 2" not in line
    ]
    assert wrong == [], story.log
