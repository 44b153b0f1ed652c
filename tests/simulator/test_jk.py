"""Virtual JKs against recorded frames and commands."""

import asyncio
import struct

import pytest

from simulator.battery import NO_NOISE
from simulator.packs import EVERY_REGISTER, create_pack
from tests.support.captures import frames_of, load_capture

ADDRESS = "C8:47:80:00:00:01"


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S", "JK04"])
async def test_streams_twice_a_second_after_both_reads(connect, layout):
    client = await connect(create_pack(layout, ADDRESS))
    assert len(await client.jk(0x96, seconds=5)) == 320
    await client.jk_stream()
    stream = await client.listen(10)
    assert len(stream) == 20 * 300
    assert (stream[4], stream[299]) == (2, sum(stream[:299]) % 256)


@pytest.mark.parametrize(
    ("name", "firmware", "same"),
    [
        ("jk-b2a24s20p-fw10.02", "10.02", [(6, 58), (126, 136), (142, 150), (166, 168)]),
        (
            "jk-pb2a16s15p-fw14.20",
            "14.20",
            [(6, 74), (144, 146), (158, 166), (173, 182), (254, 260)],
        ),
    ],
)
async def test_cell_frame_matches_a_recording(connect, name, firmware, same):
    capture = load_capture(name)
    expect, recorded = capture["expect"], frames_of(capture)[2]
    pack = create_pack(
        capture["variant"],
        ADDRESS,
        firmware=firmware,
        cells=len(expect["cell_voltages"]),
        capacity=expect["full_capacity"],
        health=1,
        noise=NO_NOISE,
    )
    battery = pack.battery
    for cell, volts in zip(battery.cells, expect["cell_voltages"], strict=True):
        cell.pinned_voltage = volts
    battery.pinned_probes = dict(enumerate(expect["temperatures"].values(), 1))
    battery.mosfet_temperature = expect["mosfet_temperature"]
    battery.current_offset = expect["current"]
    battery.state_of_charge = expect["remaining_capacity"] / expect["full_capacity"]
    frame = await (await connect(pack)).jk_stream()
    assert [frame[a:b].hex() for a, b in same] == [recorded[a:b].hex() for a, b in same]


@pytest.mark.parametrize("name", ["jk-b2a24s20p-fw10.02", "jk-pb2a16s20p-fw19.27"])
async def test_settings_frame_matches_a_recording(connect, name):
    capture = load_capture(name)
    pack = create_pack(capture["variant"], ADDRESS)
    for setting, value in capture["expect"]["settings"].items():
        if setting in pack.setting_names:
            pack.change_setting(setting, value)
    frame, recorded = await (await connect(pack)).jk(0x96), frames_of(capture)[1]
    assert frame[6:142].hex() == recorded[6:142].hex()
    assert frame[282:298].hex() == recorded[282:298].hex()


async def test_recorded_writes_reach_their_settings(connect):
    checked = 0
    for write in load_capture("jk-writes")["writes"]:
        options = {"firmware": EVERY_REGISTER} if write["variant"] == "JK02_32S" else {}
        pack = create_pack(write["variant"], ADDRESS, **options)
        if write["setting"] in pack.setting_names:
            reply = await (await connect(pack)).ask(write.get("recorded_hex") or write["hex"])
            assert abs(pack.settings[write["setting"]] - write["value"]) < 1e-6, write
            assert reply.hex() == load_capture("jk-writes")["ack"]
            checked += 1
    assert checked > 100


async def test_a_missing_register_is_acknowledged_and_ignored(connect):
    pack = create_pack("JK02_32S", ADDRESS, firmware="11.17")
    client = await connect(pack)
    assert len(await client.jk(0x27, struct.pack("<I", 1))) == 20
    await client.jk(0x1D, struct.pack("<I", 0))
    assert [write.changed for write in pack.writes] == [False, True]
    assert not pack.battery.charge_mosfet


async def test_a_written_limit_trips_and_is_logged(connect):
    pack = create_pack("JK02_32S", ADDRESS)
    client = await connect(pack)
    await client.jk(0x05, struct.pack("<I", 3100))
    await client.jk(0x04, struct.pack("<I", 3200), seconds=5)
    assert pack.battery.alarms == {"cell_overvoltage"}
    logbook = await client.jk(0xA1)
    assert (logbook[6], logbook[15], logbook[20]) == (2, 0x01, 0x11)
    assert len(await client.jk(0xA7)) == 3 * 300 + 20
    await client.jk(0x6B, struct.pack("<I", 1))
    frame = await client.jk_stream()
    assert (frame[166], frame[198]) == (0x10, 1)


@pytest.mark.parametrize(("register", "returns"), [(0x66, True), (0x65, False)])
async def test_restart_and_shutdown_end_the_link(connect, register, returns):
    pack = create_pack("JK02_32S", ADDRESS)
    client = await connect(pack)
    await client.jk(register, seconds=1)
    assert (client.hung_up, pack.advert()) == (True, None)
    await asyncio.sleep(5)
    assert (pack.advert() is not None) == returns


@pytest.mark.parametrize(
    ("register", "millivolts", "kept"),
    [(0x05, 3460, False), (0x05, 3459, True), (0x07, 3000, False), (0x08, 3200, False)],
)
async def test_a_write_across_soc_100_or_soc_0_is_ignored(connect, register, millivolts, kept):
    pack = create_pack("JK02_32S", ADDRESS, enforces_soc_order=True)
    assert len(await (await connect(pack)).jk(register, struct.pack("<I", millivolts))) == 20
    assert pack.writes[0].changed is kept


async def test_a_capacity_write_erases_the_cycles(connect):
    pack = create_pack("JK02_24S", ADDRESS)
    assert pack.battery.cycles > 10
    await (await connect(pack)).jk(0x20, struct.pack("<I", 300_000))
    assert (pack.battery.cycles, pack.battery.state_of_charge) == (0, 0.5)


async def test_a_write_soon_after_the_settings_is_acknowledged_and_dropped(connect):
    pack = create_pack("JK02_32S", ADDRESS, drops_writes_for=1, reply_delay=(0.2, 0.2))
    client = await connect(pack)
    await client.jk(0x96, seconds=1.1)
    for _ in range(2):
        assert len(await client.jk(0x1D, struct.pack("<I", 0), seconds=0.3)) == 20
    assert [write.changed for write in pack.writes] == [False, True]
