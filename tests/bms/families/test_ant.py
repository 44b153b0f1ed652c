"""ANT: two protocols, lost pieces, and switches that need the board's permission."""

import asyncio

import pytest
from homeassistant.exceptions import HomeAssistantError

from custom_components.smart_bms.bms.families.ant import readings
from simulator.packs import ant
from tests.support.captures import frames_of, load_capture
from tests.support.home import add_pack
from tests.support.watching import now, watch_flaps, watch_inventions

from .direct import Direct, plain_pack, read


def status_with(offset, data):
    payload = bytearray(frames_of(load_capture("ant-20ph-8s-245ah-charging"))[1][6:-4])
    payload[offset - 6 : offset - 6 + len(data)] = data
    return readings.decode_status(ant.frame(0x11, 0, bytes(payload))[:-2])


def old_alarms(charge, discharge):
    data = bytearray(frames_of(load_capture("ant-old-8s-charging"))[0xDB][4:-2])
    data[99:101] = charge, discharge
    return readings.decode_old_status(ant.old_frame(bytes(data))).reading.alarms


async def test_the_old_request_follows_two_silences_and_is_then_tried_first(clock):
    direct = Direct(pack := plain_pack("ANT_OLD"))
    await direct.run()
    assert [command.register for command in pack.commands[:4]] == [1, 1, 0xDB, 0xDB]
    pack.commands.clear()
    await direct.run()
    assert {command.register for command in pack.commands} == {0xDB}


async def test_a_current_board_is_not_taken_for_old_after_two_lost_replies(clock):
    direct = Direct(pack := plain_pack("ANT"))
    await direct.run()
    pack.faults.ignore_commands = 2
    await direct.run()
    assert 0xDB in {command.register for command in pack.commands}
    assert direct.description.layout == "ANT"


@pytest.mark.parametrize("layout", ["ANT", "ANT_OLD"])
async def test_every_alarm(clock, layout):
    direct = Direct(pack := plain_pack(layout, damaged_share=0))
    names = ant.ALARM_BITS if layout == "ANT" else ant.CHARGE_CODES | ant.DISCHARGE_CODES
    for name in names:
        pack.battery.force_alarm(name)
        assert (await direct.run(1)).alarms == (name,)
        pack.battery.release_alarm(name)
    assert set(direct.description.alarm_names) == names.keys()


def test_bits_that_are_no_alarm_or_have_no_name():
    found = {bit: status_with(10, (1 << bit).to_bytes(16, "little")) for bit in range(128)}
    silent = [bit for bit, status in found.items() if not status.reading.alarms]
    assert silent == [*range(17, 25), 31, 34, 36, *range(81, 128)]
    unknown = [bit for bit, status in found.items() if status.reading.alarms == (f"unknown_{bit}",)]
    assert unknown == [32, 33, 37, 38, *range(40, 64), 78, 79, 80]
    for key, first in (("discharge_switch", 17), ("charge_switch", 21)):
        off = [bit for bit, status in found.items() if not status.switches[key]]
        assert off == list(range(first, first + 4))


def test_old_codes_that_are_no_alarm_or_have_no_name():
    assert old_alarms(4, 11) == old_alarms(0, 15) == ()
    assert old_alarms(11, 4) == ("unknown_11", "unknown_36")
    assert old_alarms(44, 1) == ("unknown_44",)


def test_a_status_may_be_longer_but_not_shorter():
    payload = frames_of(load_capture("ant-20ph-8s-245ah-charging"))[1][6:-4]
    decoded = [readings.decode_status(ant.frame(0x11, 0, payload[:n])[:-2]) for n in range(127)]
    assert [size for size, status in enumerate(decoded) if status] == [126]


@pytest.mark.parametrize(("active", "cells"), [(False, (3,)), (True, None)])
async def test_only_a_passive_balancer_names_its_cells(clock, active, cells):
    pack = plain_pack("ANT", has_active_balancer=active)
    pack.battery.cells[2].pinned_voltage = 3.5
    reading = await read(pack)
    assert (reading.balancing, reading.balancing_cells) == (True, cells)
    assert reading.cell_voltages[2] == 3.5


async def test_an_old_boards_last_two_sensors_exist_once_either_was_not_zero(clock):
    direct = Direct(pack := plain_pack("ANT_OLD", probes=4))
    for pack.battery.pinned_probes, numbers in (
        ({3: 0, 4: 0}, [1, 2]),
        ({3: 1, 4: 0}, [1, 2, 3, 4]),
        ({1: -40, 3: 0, 4: 0}, [2, 3, 4]),
    ):
        assert list((await direct.run()).temperatures) == numbers


@pytest.mark.parametrize("layout", ["ANT", "ANT_OLD"])
async def test_lost_and_repeated_pieces_cost_only_their_frame(radio, layout):
    options = {"damaged_share": 0.2, "demand": 9, "history": 200}
    device = await add_pack(radio, layout, pack=options, quiet=False)
    flaps, inventions = watch_flaps(device), watch_inventions(device)
    await asyncio.sleep(90)
    assert device.coordinator.supervisor.journal.counters["dropped_frames"] > 5
    assert (flaps, inventions, device.pack.connections) == ([], [], 1)


async def test_a_switch_is_confirmed_by_its_bits_before_the_mosfet_closes(radio):
    device = await add_pack(radio, "ANT", pack={"damaged_share": 0})
    await device.set("charge_switch", False)
    device.pack.faults.writes, started = "ack_lost", now()
    await device.set("charge_switch", True)
    assert now() - started < 2
    await asyncio.sleep(2)
    assert (device.state("charge_switch"), device.state("charge_mosfet")) == ("on", "off")
    await asyncio.sleep(5)
    assert (device.state("charge_mosfet"), len(device.pack.writes)) == ("on", 2)
    assert (await device.call("get_incidents"))["incidents"] == []


async def test_switches_come_with_the_permission_and_only_on_is_tried_without_it(radio):
    device = await add_pack(radio, "ANT", pack={"level": 1})
    pack = device.pack
    assert not any(map(device.entity_id, ("charge_switch", "discharge_switch", "charge_limit")))
    pack.level = 3
    await asyncio.sleep(4)
    await device.set("charge_switch", False)

    pack.level = 0
    await device.reload()
    for key, position, writes in (("discharge_switch", False, 1), ("charge_switch", True, 2)):
        with pytest.raises(HomeAssistantError) as raised:
            await device.set(key, position)
        assert (raised.value.translation_key, len(pack.writes)) == ("control_not_permitted", writes)
    assert (device.state("charge_switch"), device.state("discharge_switch")) == ("off", "on")


@pytest.mark.parametrize(
    ("result", "silent", "error"), [(2, set(), "write_refused"), (1, {1}, "write_unconfirmed")]
)
async def test_a_write_that_fails_says_how(radio, result, silent, error):
    device = await add_pack(radio, "ANT")
    pack, receipt = device.pack, device.pack._receipt

    def answer(request):
        pack.faults.unanswered = silent
        return receipt(request, result)

    pack.faults.writes, pack._receipt = "not_kept", answer
    with pytest.raises(HomeAssistantError) as raised:
        await device.set("charge_switch", False)
    assert raised.value.translation_key == error
