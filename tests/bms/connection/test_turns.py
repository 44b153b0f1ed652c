"""Condition 10: more packs than connection slots."""

import asyncio
from itertools import pairwise

import pytest

from simulator.packs import create_pack
from tests.support.errors import raises
from tests.support.home import add_entry, add_pack, until
from tests.support.radio import Radio
from tests.support.watching import (
    FAMILIES,
    is_all_unavailable,
    is_live,
    issues,
    now,
    own_log,
    times_of_attempts,
    until_live,
    watch_flaps,
)

pytestmark = pytest.mark.usefixtures("four_cells", "no_traffic_log")

MIXED = ("JK02_32S", "JBD", "HUMSIENK", "JK02_24S", "JBD", "JK04", "HUMSIENK", "JBD")


async def add_eight(radio, interval, **options):
    options |= {"connection": "take_turns", "update_interval": interval}
    devices = [
        await add_pack(radio, layout, settle=0, pack={"seed": seed}, **options)
        for seed, layout in enumerate(MIXED)
    ]
    await until(lambda: all(map(is_live, devices)), 25)
    await asyncio.sleep(20)
    return devices


def longest_pause(times):
    return max(later - earlier for earlier, later in pairwise([*times, now()]))


@pytest.mark.parametrize("interval", [1, 5, 30, 300])
async def test_10_eight_packs_share_three_slots_fairly(radio, hass, caplog, interval):
    devices = await add_eight(radio, interval)
    flaps = [watch_flaps(device) for device in devices]
    turns = [times_of_attempts(device.pack) for device in devices]
    await asyncio.sleep(max(120, 7 * interval))

    counts = [len(times) for times in turns]
    assert max(counts) - min(counts) <= max(1, 0.2 * max(counts))
    # One round of eight takes about five seconds.
    assert max(map(longest_pause, turns)) < interval + 12
    assert min(b - a for times in turns for a, b in pairwise(times)) > interval - 0.5
    assert all(device.pack.connect_attempts == device.pack.connections for device in devices)
    assert not any(flaps)
    assert (issues(hass), own_log(caplog)) == (set(), [])


@pytest.mark.parametrize("interval", [5, 3600])
async def test_10_controls_work_between_turns(radio, interval):
    devices = await add_eight(radio, interval, access="settings")
    switches = ["balancer_switch" if layout == "JK04" else "charge_switch" for layout in MIXED]
    for device, key in zip(devices, switches, strict=True):
        asked = now()
        await device.set(key, False)
        assert now() - asked < 5
        assert (device.state(key), device.pack.settings[key]) == ("off", False)

    await asyncio.gather(
        *(each.set(key, True) for each, key in zip(devices, switches, strict=True))
    )
    assert all(each.pack.settings[key] for each, key in zip(devices, switches, strict=True))

    await devices[1].set("balance_start_voltage", 3.41)
    assert devices[1].pack.settings["balance_start_voltage"] == 3.41
    await until(lambda: not devices[1].pack.connected, 2)
    assert not devices[1].pack.in_factory_mode


@pytest.mark.parametrize("interval", [5, 120])
@pytest.mark.parametrize("layout", FAMILIES)
async def test_10_availability_is_judged_by_the_interval(radio, layout, interval):
    device = await add_pack(radio, layout, connection="take_turns", update_interval=interval)
    await until(lambda: device.pack.connected, interval + 3)
    await until(lambda: not device.pack.connected, 3)
    device.pack.faults.away = True
    took = await until(lambda: is_all_unavailable(device), 2 * interval + 21)
    assert took > 2 * interval

    with raises("not_connected", from_library=True, within=16):
        await device.coordinator.controls.set("charge_switch", False)
    device.pack.faults.clear()
    await until_live(device, 3)
    assert not [command for command in device.pack.writes if command.changed]


@pytest.mark.parametrize(
    ("fault", "count"),
    [("away", 1), ("away", 3), ("away", 5), ("hang_connect", 1), ("silent", 1), ("silent", 3)],
)
async def test_10_packs_in_trouble_do_not_starve_the_rest(radio, hass, fault, count):
    devices = await add_eight(radio, 10)
    troubled, healthy = devices[:count], devices[count:]
    flaps = [watch_flaps(device) for device in healthy]
    turns = [times_of_attempts(device.pack) for device in healthy]
    for device in troubled:
        setattr(device.pack.faults, fault, True)
    await asyncio.sleep(300)
    assert max(map(longest_pause, turns)) < (25 if fault == "silent" else 20)
    assert not any(flaps)
    assert all(map(is_all_unavailable, troubled))
    assert issues(hass) == set()

    for device in troubled:
        device.pack.faults.clear()
    await until(lambda: all(map(is_live, devices)), 10 if fault == "away" else 85)


async def test_10_a_write_does_not_sit_out_a_back_off(radio):
    device = await add_pack(radio, "JBD", connection="take_turns", update_interval=300)
    pack = device.pack
    pack.faults.refuse_connect = True
    await until(lambda: pack.connect_attempts == 13, 600)
    await asyncio.sleep(1)
    pack.faults.clear()
    await device.set("charge_switch", False)
    assert pack.settings["charge_switch"] is False


async def test_10_packs_that_are_seldom_heard_still_get_their_turns(radio):
    """BlueZ reports a device only now and then, though it can connect at any time."""
    devices = await add_eight(radio, 10)
    radio.advert_interval = 45
    flaps = [watch_flaps(device) for device in devices]
    await asyncio.sleep(240)
    assert not any(flaps)


async def test_10_a_pack_that_is_seldom_heard_and_slow_to_connect_gets_its_time(radio):
    radio.advert_interval, radio.connect_seconds = 45, 8
    device = await add_pack(radio, "HUMSIENK", connection="take_turns", update_interval=20)
    await asyncio.sleep(200)
    assert device.pack.connections >= 10


async def test_10_turns_fit_around_packs_that_hold_their_link(radio):
    holders = [await add_pack(radio, layout) for layout in ("JK02_32S", "JBD")]
    options = {"connection": "take_turns", "update_interval": 20}
    takers = [await add_pack(radio, layout, **options) for layout in FAMILIES]
    flaps = [watch_flaps(device) for device in holders + takers]
    await asyncio.sleep(200)
    assert all(map(is_live, holders + takers))
    assert not any(flaps)


async def test_10_a_full_proxy_does_not_hold_up_the_packs_of_another(radio, hass):
    radio.slots = 0
    await add_pack(radio, "JBD", connection="take_turns")
    other = Radio(hass, "02:00:00:00:00:02", slots=1)
    other.turn_on()
    try:
        pack = other.add(create_pack("HUMSIENK", "A4:C1:37:00:01:01"))
        device = await add_entry(other, pack, "humsienk", connection="take_turns")
        assert is_live(device)
        assert pack.connections >= 3
    finally:
        other.turn_off()
