"""Ten packs under seeded faults. `CHAOS=full` runs a whole day; `CHAOS_SEED` picks the dice."""

import asyncio
import logging
import os
from collections import Counter

from homeassistant.config_entries import SOURCE_REAUTH
from homeassistant.helpers import entity_registry as er

from simulator.packs import create_pack
from simulator.profiles import solar_day
from tests.support.chaos.victim import RECOVERY, Victim
from tests.support.chaos.witness import Witness
from tests.support.home import FAMILY_OF, add_entry, until
from tests.support.radio import Radio
from tests.support.watching import is_live, issues, now

SEED = int(os.environ.get("CHAOS_SEED", "1"))
# Hours, mean seconds between one pack's faults, and the fewest faults that make a fair test.
RUNS = {"short": (0.5, 70, 200), "full": (24, 240, 3000)}
HOURS, MEAN_PAUSE, FEWEST_FAULTS = RUNS[os.environ.get("CHAOS", "short")]

PASSWORD = "Xy4321"
TURN_INTERVAL = 20
# Layout, the pack's options, and the entry's.
HOLDING = (
    ("JK02_32S", {}, {}),
    ("JK02_24S", {"cells": 8, "gatt": "two_ffe1", "notification_sizes": (20,)}, {}),
    ("JK04", {"cells": 4}, {}),
    ("JBD", {}, {"quiet": False}),
    ("JBD", {"cells": 16, "registers": "parameters", "module_password": PASSWORD}, {}),
    ("HUMSIENK", {}, {"quiet": False, "update_interval": 1}),
)
TAKING_TURNS = (
    ("JK02_32S", {"cells": 8, "firmware": "15.41"}, {}),
    ("JK02_24S", {"cells": 24}, {}),
    ("JBD", {"cells": 8, "tail": 0, "locks_outside_factory_mode": "refused"}, {}),
    ("HUMSIENK", {"cells": 8}, {}),
)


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


async def patrol(victims, radios, tally):
    while True:
        await asyncio.sleep(3)
        for victim in victims:
            victim.patrol()
        clients = [client.address for radio in radios for client in radio.clients]
        assert len(clients) == len(set(clients))
        tally["most tasks"] = max(tally["most tasks"], len(asyncio.all_tasks()))


async def test_chaos(radio, hass, caplog):
    caplog.set_level(logging.WARNING)
    complaints, tally, tasks_before = [], Counter(), asyncio.all_tasks()
    # Some reads go by the clock, so a seed repeats only from the same phase. The adverts follow.
    radio.turn_off()
    await asyncio.sleep(-now() % 3600)
    radio.turn_on()
    radio.slots = len(HOLDING)
    shared_radio = Radio(hass, "02:00:00:00:00:02", slots=3)
    shared_radio.turn_on()
    try:
        turns = {"connection": "take_turns", "update_interval": TURN_INTERVAL}
        victims = await add_victims(radio, HOLDING, complaints, tally)
        victims += await add_victims(shared_radio, TAKING_TURNS, complaints, tally, **turns)
        devices, entities = [each.device for each in victims], set(er.async_get(hass).entities)

        end = now() + HOURS * 3600
        async with asyncio.TaskGroup() as group:
            patrolling = group.create_task(patrol(victims, (radio, shared_radio), tally))
            await asyncio.gather(*(victim.suffer(end, MEAN_PAUSE) for victim in victims))
            await asyncio.sleep(max(0, end - now()) + RECOVERY + 10)
            patrolling.cancel()

        print(f"\nSeed {SEED}, {HOURS} h: {dict(sorted(tally.items()))}")
        assert not complaints, f"{len(complaints)} complaints:\n" + "\n".join(complaints[:60])
        assert all(map(is_live, devices))
        await until(lambda: not any(getattr(d.pack, "in_factory_mode", 0) for d in devices), 15)
        assert not any(device.pack.actions for device in devices)
        assert set(er.async_get(hass).entities) == entities
        assert issues(hass) == set()
        assert not any(
            any(each.entry.async_get_active_flows(hass, {SOURCE_REAUTH})) for each in devices
        )
        assert all(record.levelno < logging.ERROR for record in caplog.records), caplog.text
        assert tally["faults"] >= FEWEST_FAULTS
        assert min(tally[key] for key in ("faults during a write", "writes confirmed")) >= 20
        assert tally["most tasks"] < 15 * len(victims)

        for device in devices:
            assert await hass.config_entries.async_unload(device.entry.entry_id)
        await asyncio.sleep(2)
        assert radio.open_connections == shared_radio.open_connections == 0
        assert not any(device.pack.connected for device in devices)
        assert asyncio.all_tasks() <= tasks_before
    finally:
        shared_radio.turn_off()
