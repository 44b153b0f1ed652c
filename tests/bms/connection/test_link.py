"""A link that falls silent, drops or will not come up. Numbers are the field conditions'."""

import asyncio
from itertools import pairwise

import pytest

from simulator.packs import create_pack
from tests.support.home import FAMILY_OF, SLOW_STREAM, add_entry, add_pack, next_address, until
from tests.support.watching import (
    FAMILIES,
    LAYOUTS,
    add_eager_pack,
    is_all_unavailable,
    is_live,
    now,
    on_states,
    own_log,
    times_of_attempts,
    until_live,
    watch_flaps,
    watch_inventions,
)

pytestmark = pytest.mark.usefixtures("four_cells", "no_traffic_log")


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_01_a_silent_link_is_unavailable_within_25_s(radio, layout):
    device = await add_eager_pack(radio, layout)
    published = []
    on_states(device, lambda key, _, new: published.append((now(), new)))
    device.pack.faults.silent = True
    fell_silent = now()

    await until(lambda: is_all_unavailable(device), 25)
    await asyncio.sleep(300)
    # One second is for the update interval, which may hold back the last real frame.
    assert {state for at, state in published if at > fell_silent + 1} == {"unavailable"}

    device.pack.faults.clear()
    await until_live(device, 75)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_01_a_dead_link_is_replaced(radio, layout):
    device = await add_pack(radio, layout)
    for connections in (2, 3, 4):
        device.pack.go_silent()
        await asyncio.sleep(22)
        assert device.pack.connections == connections
        assert is_live(device)
        await asyncio.sleep(20.7)


@pytest.mark.parametrize(("layout", "cells_register"), [("JBD", 0x04), ("HUMSIENK", 0x22)])
async def test_01_cells_that_stopped_first_are_not_kept_for_longer(radio, layout, cells_register):
    device = await add_pack(radio, layout)
    device.pack.faults.unanswered = {cells_register}
    await asyncio.sleep(10)
    device.pack.faults.silent = True
    await until(lambda: device.state("cell_voltage_1") == "unavailable", 15)


async def test_01_a_stalled_stream_is_asked_for_once(radio):
    device = await add_pack(radio, "JK02_32S")
    flaps, pack = watch_flaps(device), device.pack
    pack.commands.clear()
    pack.stop_stream()
    await asyncio.sleep(120)
    assert [command.register for command in pack.commands] == [0x97, 0x96]
    assert (pack.connections, flaps) == (1, [])


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_02_a_drop_mid_frame_or_mid_handshake_does_not_show(radio, layout):
    device = await add_eager_pack(radio, layout)
    flaps, inventions, pack = watch_flaps(device), watch_inventions(device), device.pack
    for commands in (0, 1, 2):
        before = pack.connections
        pack.drop_mid_frame()
        await until(lambda: not pack.connected, 3)
        pack.faults.drop_after_commands = commands
        await asyncio.sleep(25)
        assert pack.connections == before + 1 + bool(commands)
    assert (flaps, inventions) == ([], [])


@pytest.mark.parametrize("layout", FAMILIES)
async def test_02_a_second_drop_while_the_settings_are_read_does_not_show(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    flaps, pack = watch_flaps(device), device.pack
    for seconds in (0.5, 0.8, 1.2, 2, 3):
        pack.drop()
        await asyncio.sleep(seconds)
        pack.drop()
        await asyncio.sleep(25)
        assert flaps == [], seconds


@pytest.mark.parametrize("cause", ["away", "away from a deaf radio", "refusing", "proxy off"])
async def test_a_drop_of_up_to_10_s_does_not_flap(radio, caplog, cause):
    devices = [await add_pack(radio, layout, access="settings") for layout in FAMILIES]
    flaps = [watch_flaps(device) for device in devices]
    radio.misses_returns = cause == "away from a deaf radio"
    for seconds in (0.2, 1, 2.5, 4, 6.3, 8, 9.1, 10):
        for pack in radio.packs.values():
            pack.faults.away = cause.startswith("away")
            pack.faults.refuse_connect = cause == "refusing"
            radio.turn_off() if cause == "proxy off" else pack.drop()
        await asyncio.sleep(seconds)
        radio.turn_on()
        for pack in radio.packs.values():
            pack.faults.clear()
        await asyncio.sleep(25.3)
        assert flaps == [[], [], []], seconds
    assert own_log(caplog) == []


async def come_back(radio, devices, absence):
    """Return how long the slowest took to show a value that is new."""
    for device in devices:
        device.pack.faults.away = True
    await asyncio.sleep(absence)
    assert all(map(is_all_unavailable, devices))
    returned = now()
    for device in devices:
        device.pack.faults.away = False
    took = await until(lambda: all(map(is_live, devices)), 90)
    for device in devices:
        assert device.pack.has_sent(
            "voltage", device.number("voltage"), since=returned, within=1e-3
        )
    await asyncio.sleep(12)
    return took


@pytest.mark.parametrize("misses_returns", [False, True])
@pytest.mark.parametrize(
    "absences",
    [[30 + 2.3 * step for step in range(20)], [600 + 7.7 * step for step in range(8)]],
    ids=["30 s", "10 min"],
)
async def test_values_are_fresh_within_3_s_of_a_return(radio, absences, misses_returns):
    """At every phase of the retry cycle: connecting, backing off, and forgotten by the radio."""
    devices = [await add_pack(radio, layout, pack={"history": 20}) for layout in FAMILIES]
    radio.misses_returns = misses_returns
    took = {round(absence, 1): await come_back(radio, devices, absence) for absence in absences}
    # An attempt that misses the return can learn of it only from the first advert.
    limit = 3 + misses_returns * radio.advert_interval
    assert {absence: seconds for absence, seconds in took.items() if seconds > limit} == {}


async def test_values_are_fresh_within_3_s_though_a_jbd_loses_the_request_that_wakes_it(radio):
    device = await add_pack(radio, "JBD", pack={"history": 20})
    device.pack.faults.serial_port_sleeps = True
    assert max([await come_back(radio, [device], 600 + 7.7 * step) for step in range(8)]) < 3


async def test_values_are_fresh_within_3_s_after_a_day_away(radio, caplog):
    device = await add_pack(radio, "JK02_32S", pack={"history": 20})
    assert await come_back(radio, [device], 24 * 3600 + 17) < 3
    assert len(own_log(caplog)) == 2


@pytest.mark.parametrize("absence", [130, 140, 150, 160, 170, 180, 900])
async def test_one_failed_attempt_after_a_return_costs_only_seconds(radio, absence):
    device = await add_pack(radio, "JBD")
    faults = device.pack.faults
    faults.away = True
    await asyncio.sleep(absence)
    faults.away, faults.drop_after_commands = False, 1
    await until_live(device, 5)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_03_hundreds_of_failures_back_off_to_a_cap_and_log_twice(radio, caplog, layout):
    device = await add_pack(radio, layout)
    pack, attempts = device.pack, times_of_attempts(device.pack)
    pack.faults.refuse_connect = True
    pack.drop()
    await asyncio.sleep(3.5 * 3600)

    pauses = [later - earlier for earlier, later in pairwise(attempts)]
    assert len(attempts) > 200
    assert pauses[0] < 2
    assert all(later > earlier - 0.1 for earlier, later in pairwise(pauses))
    assert 59 < pauses[15] < max(pauses) + 1 < 63
    assert own_log(caplog) == [f"{pack.address} is unavailable: connect_failed"]

    pack.faults.clear()
    await until_live(device, 63)
    assert own_log(caplog)[1:] == [f"{pack.address} is available again"]

    await asyncio.sleep(15)
    pack.faults.refuse_connect = True
    pack.drop()
    await asyncio.sleep(1)
    pack.faults.clear()
    await until(lambda: pack.connected, 3)


async def test_03_a_power_cycle_ends_a_long_back_off(radio):
    device = await add_pack(radio, "HUMSIENK")
    pack = device.pack
    for phase in (0, 13, 29, 47):
        pack.faults.refuse_connect = True
        pack.drop()
        await asyncio.sleep(300 + phase)
        pack.faults.away = True
        await asyncio.sleep(5)
        pack.faults.clear()
        await until_live(device, 3)
        await asyncio.sleep(12)


@pytest.mark.parametrize("fault", ["refuse_connect", "silent"])
async def test_03_sparse_adverts_do_not_defeat_the_back_off(radio, fault):
    radio.advert_interval = 8
    device = await add_pack(radio, "JK02_24S")
    setattr(device.pack.faults, fault, True)
    device.pack.drop()
    await asyncio.sleep(3600)
    assert 50 < device.pack.connect_attempts < 85


@pytest.mark.parametrize("connection", ["hold", "take_turns"])
async def test_a_slow_connection_to_a_pack_in_range_is_not_cut_short(radio, connection):
    radio.connect_seconds = 6
    slots_taken = []
    device = await add_pack(radio, "HUMSIENK", settle=0, connection=connection, update_interval=30)
    await until_live(device, 10)
    for _ in range(1000):
        await asyncio.sleep(0.1)
        slots_taken += [client for client in radio.clients if client not in slots_taken]
    assert len(slots_taken) - radio.open_connections <= device.pack.connections


@pytest.mark.parametrize("fault", ["hang_connect", "hang_subscribe"])
@pytest.mark.parametrize("layout", FAMILIES)
async def test_04_a_step_that_never_returns_has_a_deadline(radio, layout, fault):
    device = await add_pack(radio, layout)
    setattr(device.pack.faults, fault, True)
    device.pack.drop()
    for _ in range(4):
        await until(lambda: radio.open_connections == 1, 62)
        stuck = radio.clients[0]
        await until(lambda stuck=stuck: stuck not in radio.clients, 21)
    assert radio.most_connections == 1
    device.pack.faults.clear()
    await until_live(device, 63)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_05_the_old_client_is_closed_before_the_next_subscribes(radio, layout):
    device = await add_pack(radio, layout)
    pack = device.pack
    pack.faults.refuse_subscribe = True
    pack.drop()
    await until(lambda: pack.connections == 2 and not pack.connected, 2)
    pack.faults.clear()
    await asyncio.sleep(15)
    pack.go_silent()
    await asyncio.sleep(30)
    await device.reload()
    assert is_live(device)
    # The pack refuses a second client, so each would have been a failed attempt.
    assert (pack.connect_attempts, pack.connections, radio.most_connections) == (5, 5, 1)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_06_a_sleeping_pack_loads_at_once_and_wakes_with_its_entities(radio, hass, layout):
    other = await add_pack(radio, "JBD")
    device = await add_pack(radio, layout, pack={"demand": -5})
    entities, flaps = {entity.entity_id for entity in device.entities()}, watch_flaps(other)
    device.pack.faults.sleeps_at_rest = True
    device.pack.battery.demand = 0
    await asyncio.sleep(2)
    device.pack.drop()
    await asyncio.sleep(400)

    asked = now()
    await device.reload(settle=0)
    await hass.async_block_till_done()
    assert now() - asked < 0.5
    assert is_all_unavailable(device)
    await asyncio.sleep(100)

    device.pack.battery.demand = -20
    await until_live(device, 3)
    await asyncio.sleep(10)
    assert {entity.entity_id for entity in device.entities()} == entities
    assert "unavailable" not in {getattr(hass.states.get(each), "state", "") for each in entities}
    assert flaps == []


@pytest.mark.parametrize("has_radio", [True, False])
@pytest.mark.parametrize("layout", FAMILIES)
async def test_06_a_pack_never_heard_since_the_start_is_not_waited_for(radio, layout, has_radio):
    pack = create_pack(layout, next_address(radio))
    if not has_radio:
        radio.turn_off()
    asked = now()
    device = await add_entry(radio, pack, FAMILY_OF[layout], settle=0)
    await radio.hass.async_block_till_done()
    assert now() - asked < 0.5
    assert device.state("connection") == "on"
    await asyncio.sleep(500)
    radio.turn_on()
    radio.add(pack)
    await until_live(device, 3)


@pytest.mark.parametrize("fault", ["hang_connect", "hang_subscribe", "silent", "away"])
async def test_one_pack_never_delays_another(radio, fault):
    radio.slots = 4
    for layout in FAMILIES:
        pack = radio.add(create_pack(layout, next_address(radio)))
        setattr(pack.faults, fault, True)
        await add_entry(radio, pack, FAMILY_OF[layout], settle=0)
    device = await add_pack(radio, "JBD", settle=0)
    await until_live(device, 1.5)
    await asyncio.sleep(12)
    asked = now()
    await device.set("charge_switch", False)
    assert now() - asked < 1
    device.pack.drop()
    await until(lambda: device.pack.connected, 0.5)


@pytest.mark.parametrize("layout", ["JBD", "HUMSIENK"])
async def test_07_a_pack_that_hangs_up_when_idle_is_asked_often_enough(radio, layout):
    device = await add_pack(radio, layout, update_interval=3600)
    device.pack.faults.idle_hang_up = 8
    await asyncio.sleep(300)
    assert device.pack.connections == 1
    assert is_live(device)


async def test_08_missing_adverts_are_no_fault_on_a_live_link(radio):
    devices = [await add_pack(radio, layout) for layout in FAMILIES]
    flaps = [watch_flaps(device) for device in devices]
    devices[0].pack.stream_interval = SLOW_STREAM
    # Long enough for Home Assistant to forget that it ever heard them.
    await asyncio.sleep(1000)
    assert [device.pack.connections for device in devices] == [1, 1, 1]
    for device in devices:
        device.pack.drop()
    await asyncio.sleep(3)
    assert all(device.pack.connected for device in devices)
    await asyncio.sleep(25)
    assert flaps == [[], [], []]


async def test_every_pack_recovers_from_a_restart_of_the_proxy(radio):
    devices = [await add_pack(radio, layout) for layout in FAMILIES]
    for seconds in (26, 90, 700):
        radio.turn_off()
        await asyncio.sleep(seconds)
        assert all(map(is_all_unavailable, devices))
        radio.turn_on()
        await until(lambda: all(map(is_live, devices)), 3)
        await asyncio.sleep(12)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_09_a_pack_left_dumb_by_a_power_cut_is_freed_by_a_clean_disconnect(radio, layout):
    device = await add_pack(radio, layout)
    device.pack.faults.silent_after_unclean_disconnect = True
    radio.turn_off()
    await asyncio.sleep(30)
    radio.turn_on()
    await until_live(device, 20)
    assert (device.pack.connections, device.pack.unclean_disconnects) == (3, 1)


@pytest.mark.parametrize(
    ("layout", "gatt", "fault"),
    [
        ("JK02_32S", "one_ffe1", "rejects_write_with_response"),
        ("JK02_24S", "two_ffe1", "rejects_write_with_response"),
        ("JK04", "ffe1_ffe2_ffe3", "rejects_write_with_response"),
        ("JBD", "ff00", "rejects_write_with_response"),
        ("JBD", "ff00_with_response", "drops_write_without_response"),
        ("HUMSIENK", "0001", "drops_write_without_response"),
    ],
)
async def test_13_the_write_mode_follows_the_characteristic(radio, layout, gatt, fault):
    pack = radio.add(create_pack(layout, next_address(radio), gatt=gatt))
    setattr(pack.faults, fault, True)
    device = await add_entry(radio, pack, FAMILY_OF[layout])
    assert is_live(device)
    assert pack.connections == 1

    pack.faults.silent = True
    await asyncio.sleep(45)
    pack.faults.silent = False
    pack.drop()
    timed_out = pack.connections
    await until_live(device, 10)
    assert pack.connections == timed_out + 1
