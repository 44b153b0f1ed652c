"""Packs under seeded faults, on BlueZ and an ESP32: one holds links, the other gives turns.

`CHAOS=full` runs a whole day; `CHAOS_SEED` picks the dice, and an even one swaps the radios.
"""

import asyncio
import logging
import os
from collections import Counter

import pytest
from homeassistant.config_entries import SOURCE_REAUTH
from homeassistant.helpers import entity_registry as er

from simulator.packs import create_pack
from simulator.packs.daly.board import NEVER_SLEEPS
from simulator.profiles import solar_day
from tests.support.chaos.victim import RECOVERY, Victim
from tests.support.chaos.witness import Witness
from tests.support.esp32 import Esp32Radio
from tests.support.home import FAMILY_OF, add_entry, until
from tests.support.watching import is_live, issues, now

SEED = int(os.environ.get("CHAOS_SEED", "1"))
# Hours, mean seconds between one pack's faults, and the fewest of them that make a fair test.
RUNS = {"short": (0.5, 70, 18), "long": (3, 120, 63), "full": (24, 240, 270)}
HOURS, MEAN_PAUSE, FEWEST_FAULTS = RUNS[os.environ.get("CHAOS", "short")]

PASSWORD = "Xy4321"
TURN_INTERVAL = 20
# Layout, the pack's options, and the entry's.
HOLDING = (
    ("JK02_32S", {}, {}),
    ("JK02_24S", {"cells": 8, "gatt": "two_ffe1", "notification_sizes": (20,)}, {}),
    ("JBD", {}, {"quiet": False}),
    ("JBD", {"cells": 16, "registers": "parameters", "module_password": PASSWORD}, {}),
    ("HUMSIENK", {}, {"quiet": False, "update_interval": 1}),
)
TAKING_TURNS = (
    ("JK02_32S", {"cells": 8, "firmware": "15.41"}, {}),
    ("JK02_24S", {"cells": 24}, {}),
    ("JK04", {"cells": 4}, {}),
    ("JBD", {"cells": 8, "tail": 0, "locks_outside_factory_mode": "refused"}, {}),
    ("HUMSIENK", {"cells": 8}, {}),
    ("TDT", {}, {}),
)
# An adapter has five slots, so these get a shorter run of their own. Sleep comes as a fault.
AWAKE = {"cells": 4, "sleep_time": NEVER_SLEEPS}
MORE_HOLDING = (
    ("DALY_D2", AWAKE, {}),
    ("DALY_A5", AWAKE | {"hosts": (0x80,)}, {}),
    ("ANT", {"cells": 4}, {}),
    ("LITIME", {"notification_sizes": (20,)}, {}),
)
MORE_TAKING_TURNS = (("DALY_81", AWAKE, {}), ("ANT_OLD", {"cells": 4}, {}))


async def add_victims(radio, rows, complaints, tally, **shared):
    victims = []
    for layout, pack_options, options in rows:
        number = len(radio.hass.config_entries.async_entries("smart_bms"))
        seed = 100 * SEED + number
        pack = create_pack(
            layout,
            f"A4:C1:37:00:00:{number:02X}",
            seed=seed,
            history=200,
            demand=solar_day(seed),
            **pack_options,
        )
        data = {"password": pack_options.get("module_password")}
        options = {"access": "settings", **shared, **options}
        device = await add_entry(radio, radio.add(pack), FAMILY_OF[layout], data=data, **options)
        oldest = 25 + 2 * shared.get("update_interval", 0)
        victims.append(
            Victim(radio, device, Witness(device, oldest, complaints, tally), tally, seed)
        )
    for victim in victims:
        victim.neighbours = victims
    return victims


async def patrol(victims, adapter, esp32, tally):
    while True:
        await asyncio.sleep(3)
        for victim in victims:
            victim.patrol()
        clients = adapter.connected + [client.address for client in esp32.clients]
        assert len(clients) == len(set(clients))
        tally["most buses"] = max(tally["most buses"], len(adapter.buses))
        tally["most tasks"] = max(tally["most tasks"], len(asyncio.all_tasks()))


@pytest.mark.parametrize(
    ("holding", "taking_turns", "hours"),
    [(HOLDING, TAKING_TURNS, HOURS), (MORE_HOLDING, MORE_TAKING_TURNS, HOURS / 2)],
    ids=["jk, jbd, humsienk, tdt", "daly, ant, litime"],
)
async def test_chaos(adapter, hass, caplog, holding, taking_turns, hours):
    caplog.set_level(logging.WARNING)
    complaints, tally, tasks_before = [], Counter(), asyncio.all_tasks()
    esp32 = Esp32Radio(hass, slots=3 if SEED % 2 else len(holding))
    esp32.turn_on()
    radio, shared_radio = (adapter, esp32) if SEED % 2 else (esp32, adapter)
    try:
        turns = {"connection": "take_turns", "update_interval": TURN_INTERVAL}
        victims = await add_victims(radio, holding, complaints, tally)
        victims += await add_victims(shared_radio, taking_turns, complaints, tally, **turns)
        devices, entities = [each.device for each in victims], set(er.async_get(hass).entities)

        paired = set(list(adapter.packs)[::2])
        for address in paired:
            adapter.pair(address)
            adapter.devices[address].update(Paired=True)

        end = now() + hours * 3600
        async with asyncio.TaskGroup() as group:
            patrolling = group.create_task(patrol(victims, adapter, esp32, tally))
            await asyncio.gather(*(victim.suffer(end, MEAN_PAUSE) for victim in victims))
            await asyncio.sleep(max(0, end - now()) + RECOVERY + 10)
            patrolling.cancel()

        print(f"\nSeed {SEED}, {hours} h: {dict(sorted(tally.items()))}")
        assert not complaints, f"{len(complaints)} complaints:\n" + "\n".join(complaints[:60])
        assert all(map(is_live, devices))
        await until(lambda: not any(getattr(d.pack, "in_factory_mode", 0) for d in devices), 15)
        assert not any(device.pack.actions for device in devices)
        assert set(er.async_get(hass).entities) == entities
        assert issues(hass) == set()
        assert not any(
            any(each.entry.async_get_active_flows(hass, {SOURCE_REAUTH})) for each in devices
        )
        # Home Assistant logs an error when it stops a scan that a crash has already ended.
        errors = {record.name for record in caplog.records if record.levelno >= logging.ERROR}
        assert errors <= {"habluetooth.scanner"}, caplog.text
        assert adapter.paired == paired
        # Bleak's own, and one for each pack.
        assert tally["most buses"] <= 1 + len(adapter.packs)
        size = len(victims) * hours / HOURS
        assert tally["faults"] >= FEWEST_FAULTS * size
        assert min(tally["faults during a write"], tally["writes confirmed"]) >= 1.5 * size
        assert tally["most tasks"] < 15 * len(victims)

        for device in devices:
            assert await hass.config_entries.async_unload(device.entry.entry_id)
        await asyncio.sleep(25)
        assert adapter.connected == adapter.allocated == esp32.connected == []
        assert len(adapter.buses) == 1
        esp32.turn_off()
        await asyncio.sleep(1)
        assert not any(device.pack.connected for device in devices)
        assert asyncio.all_tasks() <= tasks_before | {adapter.scanning}
    finally:
        esp32.turn_off()
