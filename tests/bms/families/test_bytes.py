"""Whatever happens to the bytes, only the pack's values show. Numbers are the field conditions'."""

import asyncio
import logging
from math import inf

import pytest
from homeassistant.core import callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from custom_components.smart_bms.pack.coordinator import pack_signal
from simulator.packs import create_pack
from tests.support.home import FAMILY_OF, add_entry, next_address
from tests.support.watching import (
    FAMILIES,
    LAYOUTS,
    add_eager_pack,
    is_live,
    now,
    own_log,
    states,
    watch_flaps,
    watch_inventions,
)


def frames_sent(device, since):
    """Give or take one that was on its way. A JBD's trip counts are not in its history."""
    trip_counts = [each for each in device.pack.commands if each.register == 0xAA]
    return sum(each.time > since for each in (*device.pack.history, *trip_counts))


def counters(device):
    return device.coordinator.supervisor.journal.counters


@pytest.mark.parametrize("faults", [("split_randomly",), ("glue",), ("split_randomly", "glue")])
@pytest.mark.parametrize("layout", [*FAMILIES, "TDT"])
async def test_20_no_frame_is_lost_to_any_chunking(radio, layout, faults):
    device = await add_eager_pack(radio, layout, demand=-10)
    flaps, inventions, before = watch_flaps(device), watch_inventions(device), +counters(device)
    started = now()
    for fault in faults:
        setattr(device.pack.faults, fault, True)
    await asyncio.sleep(90)
    counted = counters(device) - before
    assert counted["frames"] == pytest.approx(frames_sent(device, started), abs=1)
    assert counted["frames"] > 80
    assert counted.keys() <= {"frames", "commands"}
    assert (flaps, inventions) == ([], [])


@pytest.mark.parametrize("glue", [False, True])
@pytest.mark.parametrize("count", [1, 300])
async def test_21_at_chatter_is_skipped_and_counted_in_silence(radio, caplog, count, glue):
    pack = radio.add(create_pack("JK02_32S", next_address(radio)))
    pack.faults.at_chatter, pack.faults.glue, pack.faults.greeting = count, glue, b"AT\r\n"
    caplog.set_level(logging.DEBUG, "custom_components.smart_bms")
    device = await add_entry(radio, pack, "jk", settle=30)
    assert is_live(device)
    assert counters(device)["frames"] >= pack.frames_streamed
    assert counters(device)["junk_bytes"] >= 4 * count * (pack.frames_streamed - 1)
    assert len(own_log(caplog, logging.DEBUG)) < 2 * pack.frames_streamed
    assert own_log(caplog) == []


@pytest.mark.parametrize("layout", [*FAMILIES, "TDT"])
async def test_21_a_flood_of_noise_is_survived(radio, caplog, layout):
    device = await add_eager_pack(radio, layout)
    flaps = watch_flaps(device)
    device.pack.inject(b"AT\r\n" * 50_000)
    await asyncio.sleep(30)
    assert counters(device)["junk_bytes"] == 200_000
    assert (flaps, own_log(caplog), device.pack.connections) == ([], [], 1)


@pytest.mark.parametrize("damage", ["lost", "corrupt", "doubled", "cut"])
@pytest.mark.parametrize("layout", [*FAMILIES, "TDT"])
async def test_22_a_damaged_frame_costs_only_that_frame(radio, layout, damage):
    device = await add_eager_pack(radio, layout, demand=-10, notification_sizes=(20,))
    flaps, inventions, before = watch_flaps(device), watch_inventions(device), +counters(device)
    started = now()
    for step in range(10):
        device.pack.damage_next_frame(damage)
        await asyncio.sleep(7 + 0.07 * step)
    lost = frames_sent(device, started) - (counters(device) - before)["frames"]
    # A short frame that comes twice is still whole.
    assert (-1 if damage == "doubled" else 9) <= lost <= 11
    assert (flaps, inventions, device.pack.connections) == ([], [], 1)


@pytest.mark.parametrize("fault", ["lose_fragments", "corrupt_fragments", "double_fragments"])
@pytest.mark.parametrize("layout", [*FAMILIES, "TDT"])
async def test_22_steady_damage_shows_no_wrong_value(radio, layout, fault):
    device = await add_eager_pack(radio, layout, demand=-10)
    flaps, inventions = watch_flaps(device), watch_inventions(device)
    setattr(device.pack.faults, fault, 0.05)
    await asyncio.sleep(200)
    assert any(counters(device)[key] for key in ("junk_bytes", "dropped_frames", "timeouts"))
    # A run of bad luck can take the cells away for a while, but not the whole pack.
    assert ("voltage", "unavailable") not in flaps
    assert inventions == []


@pytest.mark.parametrize("size", [20, 128])
@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S"])
async def test_22_23_a_doubled_fragment_that_passes_the_checksum_shows_nothing(radio, layout, size):
    """One in 256 does, and what follows the doubled piece is then in the wrong place."""
    device = await add_eager_pack(radio, layout, demand=-10, notification_sizes=(size,))
    values, pack, wrong = device.coordinator, device.pack, set()
    steady = {k: v for k, v in values.values.items() if k.startswith(("temperature", "cycles"))}
    steady |= {key: values.values[key] for key in ("charge_mosfet", "discharge_mosfet")}

    @callback
    def compare():
        wrong.update(
            (key, values.values.get(key))
            for key, value in steady.items()
            if not abs(values.values.get(key, inf) - value) <= 2 * (type(value) is float)
        )

    async_dispatcher_connect(radio.hass, pack_signal(pack.address), compare)
    pack.stream_interval, pack.faults.double_fragments = 0.02, size / 400
    await asyncio.sleep(60)
    assert wrong == set()


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_23_junk_with_a_valid_checksum_is_not_shown(radio, hass, layout):
    device = await add_eager_pack(radio, layout)
    flaps, inventions, keys = watch_flaps(device), watch_inventions(device), states(device).keys()
    for _ in range(600):
        device.pack.send_junk()
        await asyncio.sleep(0.07)
    assert counters(device)["dropped_frames"] >= 600
    assert (flaps, inventions, states(device).keys()) == ([], [], keys)


@pytest.mark.parametrize("volts", [0.0, 0.4, 4.4])
@pytest.mark.parametrize("layout", LAYOUTS)
async def test_23_a_real_extreme_still_shows(radio, layout, volts):
    device = await add_eager_pack(radio, layout)
    for cell in (0, len(device.pack.battery.cells) - 1):
        device.pack.battery.cells[cell].pinned_voltage = volts
        await asyncio.sleep(5)
        assert device.number(f"cell_voltage_{cell + 1}") == pytest.approx(volts, abs=0.003)
        extreme = "cell_voltage_max" if volts > 4 else "cell_voltage_min"
        assert device.number(extreme) == pytest.approx(volts, abs=0.003)
        device.pack.battery.cells[cell].pinned_voltage = None


@pytest.mark.usefixtures("four_cells")
@pytest.mark.parametrize(
    "fault",
    [("doubled_replies", delay) for delay in (0, 0.08, 1.9)]
    + [("late_replies", delay) for delay in (1, 2.05, 2.6)],
    ids=str,
)
@pytest.mark.parametrize(
    ("layout", "options"),
    [("JBD", {}), ("JBD", {"cells": 19, "echoes_a5": True}), ("HUMSIENK", {}), ("JK02_32S", {})],
    ids=str,
)
async def test_24_late_and_doubled_replies_are_matched_by_command(radio, layout, options, fault):
    """With 19 cells, a JBD's two replies are equally long."""
    device = await add_eager_pack(radio, layout, demand=-10, **options)
    inventions, before = watch_inventions(device), states(device)
    setattr(device.pack.faults, *fault)
    await asyncio.sleep(30)
    device.pack.drop()
    await asyncio.sleep(40)
    device.pack.faults.clear()
    await asyncio.sleep(60)
    assert is_live(device)
    assert (inventions, states(device).keys()) == ([], before.keys())


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_25_spoiled_texts_do_not_stop_the_setup(radio, hass, layout):
    pack = radio.add(create_pack(layout, next_address(radio), history=20))
    pack.faults.bad_text = True
    device = await add_entry(radio, pack, FAMILY_OF[layout])
    assert device.number("voltage") == pytest.approx(sum(pack.battery.cell_voltages()), abs=0.05)
    registered = dr.async_get(hass).async_get(device.device_id)
    assert registered.model.startswith(pack.model[:2])
    assert f"{registered.model}{registered.sw_version}{registered.hw_version}".isprintable()


@pytest.mark.parametrize("tail", [0, 9, 16])
async def test_26_a_jbd_tail_gives_no_balance_current(radio, tail):
    device = await add_eager_pack(radio, "JBD", tail=tail)
    assert is_live(device)
    assert device.entity_id("balance_current") is None
    assert device.number("remaining_capacity") == pytest.approx(0.6 * 274.4, abs=0.1)
