"""LiTime: zeros that may mean "not fitted", the end of a charge, and a weak checksum."""

import asyncio

import pytest

from custom_components.smart_bms.bms.families.litime import framing, readings
from custom_components.smart_bms.bms.model.journal import Journal
from simulator.packs import litime
from tests.support.captures import frames_of, load_capture
from tests.support.home import add_pack, until

from .direct import PLAIN, Direct, plain_pack, read


async def test_every_alarm(clock):
    direct = Direct(pack := plain_pack("LITIME"))
    for name in (*litime.ALARM_BITS, "unknown_0", "unknown_37"):
        pack.battery.force_alarm(name)
        assert (await direct.run(1)).alarms == (name,)
        pack.battery.release_alarm(name)


@pytest.mark.parametrize(("demand", "shown"), [(-0.9, 0), (-1.1, -1.1), (20, 20)])
async def test_the_current_is_shown_as_sent(clock, demand, shown):
    assert (await read(plain_pack("LITIME", cells=16, demand=demand))).current == shown


async def test_what_was_once_seen_stays_over_a_restart_although_it_reads_zero(radio):
    device = await add_pack(radio, "LITIME", pack=PLAIN | {"probes": 2})
    battery = device.pack.battery
    assert not any(map(device.entity_id, ("heating", "temperature_3")))
    battery.heating_switch, battery.limits.heating_start_temperature = True, 30
    battery.limits.heating_stop_temperature = 35
    await until(lambda: device.entity_id("heating"), 5)
    battery.heating_switch, battery.pinned_probes = False, {1: 0, 2: 0}
    battery.cells[3].pinned_voltage = 0
    await device.reload()
    assert [device.number(k) for k in ("temperature_1", "temperature_2", "cell_voltage_4")] == [
        0
    ] * 3
    assert device.state("heating") == "off"


async def test_a_full_pack_opens_its_mosfet_which_is_no_problem(radio):
    options = PLAIN | {"state_of_charge": 0.993, "demand": 20}
    device = await add_pack(radio, "LITIME", pack=options)
    await until(lambda: device.state("charge_mosfet") == "off", 120)
    await asyncio.sleep(20)
    assert (device.state("problem"), device.number("state_of_health")) == ("off", 100)
    assert (await device.call("get_incidents"))["incidents"] == []


async def test_versions_are_optional(clock):
    direct = Direct(pack := plain_pack("LITIME"))
    for fault in ("unanswered", "refused"):
        setattr(pack.faults, fault, {litime.VERSIONS})
        await direct.run()
        assert direct.description.identity.software_version is None
        pack.faults.clear()
    await direct.run()
    identity = direct.description.identity
    assert (identity.software_version, identity.hardware_version) == ("1.4.0", "T12100-V1.2")


@pytest.mark.parametrize(("size", "software"), [(0, None), (5, None), (20, "257.257.257")])
def test_a_short_reply_gives_the_versions_that_it_holds(size, software):
    identity = readings.decode_versions(litime.reply(litime.VERSIONS, b"\1" * size))
    assert (identity.software_version, identity.hardware_version) == (software, None)


def test_a_status_may_be_longer_but_not_shorter():
    data = frames_of(load_capture("litime-4s-200ah"))[0x13][8:-1] + bytes(2)
    decoded = [readings.decode_status(litime.reply(0x13, data[:size])) for size in range(99)]
    assert [size for size, status in enumerate(decoded) if status] == [96, 97, 98]


def test_a_repeated_piece_never_passes_the_sum():
    data = bytearray(frames_of(load_capture("litime-4s-200ah"))[0x13][8:-1])
    for data[0] in range(256):
        frame = litime.reply(0x13, bytes(data))
        pieces = [frame[at : at + 20] for at in range(0, len(frame), 20)]
        framer = framing.Framer(Journal("test"))
        assert not [each for piece in pieces[:4] + pieces[3:] for each in framer.feed(piece)]
