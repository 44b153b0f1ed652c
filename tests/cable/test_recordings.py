"""Every recorded stream, through the reader and through Home Assistant."""

import asyncio
from random import Random

import pytest

from custom_components.smart_bms.bms.families.jk.wired.envelope import (
    READS,
    Kind,
    Reader,
    addressed,
    request,
)
from custom_components.smart_bms.bms.families.jk.wired.registers import PRESETS
from simulator.cable import JbdLine, Recording
from simulator.cable.jk_pack import read_request, with_crc
from simulator.packs import create_pack
from tests.support.cable import add_cable
from tests.support.captures import capture_ids, capture_path, load_capture
from tests.support.home import until
from tests.support.watching import issues

STREAMS = [name for name in capture_ids("wired") if not name.endswith("-writes")]
JK_STREAMS = [name for name in STREAMS if not name.startswith("jbd")]
# These hold settings alone, and nothing is shown until a cell frame has proved the layout.
WITHOUT_CELLS = ("jk-pb1a16s15p-polled-settings-and-info", "jk-pb1a16s15p-presets")
WITH_GAPS = "jk-pb2a16s20p-fw15.32-two-hours-with-gaps"


def joined(record):
    return b"".join(bytes.fromhex(chunk["hex"]) for chunk in record["chunks"])


def read(stream, random, largest):
    reader, messages, start = Reader(), [], 0
    while start < len(stream):
        end = start + random.randint(1, largest)
        messages += reader.feed(stream[start:end])
        start = end
    return messages


@pytest.mark.parametrize("name", JK_STREAMS)
def test_each_frame_goes_to_its_trailer_however_the_stream_is_cut(name):
    record = load_capture(f"wired/{name}")
    stream = joined(record)
    wanted = [
        (frame["address"], stream[frame["offset"] :][:300])
        for frame in record["frames"]
        if frame["address"] is not None
    ]
    for largest in (1, 20, 700, 10**6):
        messages = read(stream, Random(largest), largest)
        assert [(each.address, each.frame) for each in messages if each.frame] == wanted
        requests = sum(each.kind is Kind.REQUEST for each in messages)
        assert requests == record["counts"].get("requests", 0)


def test_no_lost_stretch_gives_a_frame_to_another_pack():
    record = load_capture("wired/jk-master-and-slave-short")
    stream = joined(record)[:1500]
    true = {(each["address"], stream[each["offset"] :][:300]) for each in record["frames"]}
    seen = 0
    for start in range(420, 760, 4):
        for length in (1, 8, 19, 308, 319):
            messages = Reader().feed(stream[:start] + stream[start + length :])
            found = {(each.address, each.frame) for each in messages if each.frame}
            assert found <= true
            seen += len(found)
    assert seen > 750


def test_no_request_begins_like_a_trailer():
    for address in range(16):
        for register in READS.values():
            ours = addressed(address, request(register))
            assert ours == read_request(address, register)
            assert ours[:8] != with_crc(ours[:6])


def test_presets_are_the_recorded_requests():
    chunks = load_capture("wired/jk-pb1a16s15p-presets")["chunks"]
    in_order = ("preset_lifepo4", "preset_lto", "preset_li_ion")
    ours = [addressed(1, request(PRESETS[name])).hex() for name in in_order]
    assert ours == [chunk["hex"] for chunk in chunks[::2]]


def shown(device, expected, within=1e-6):
    values = device.coordinator.values
    numbered = {f"cell_voltage_{n}": v for n, v in enumerate(expected.get("cell_voltages", ()), 1)}
    numbered |= {f"temperature_{n}": v for n, v in expected.get("temperatures", {}).items()}
    plain = {key: value for key, value in expected.items() if not isinstance(value, list | dict)}
    wanted = plain | numbered | expected.get("settings", {})
    return all(values.get(key) == pytest.approx(value, abs=within) for key, value in wanted.items())


@pytest.mark.parametrize("name", sorted(set(JK_STREAMS) - {*WITHOUT_CELLS, WITH_GAPS}))
async def test_a_recorded_bus_shows_its_packs(hass, plug, name):
    record = load_capture(f"wired/{name}")
    line = Recording(capture_path(f"wired/{name}"))
    cable = await add_cable(hass, await plug(line))
    expected = {
        (1 if frame["address"] is None else frame["address"], frame["type"]): frame["expect"]
        for frame in record["frames"]
        if frame["type"] != 3
    }
    addresses = sorted({address for address, _ in expected})
    await until(lambda: cable.addresses == addresses, 120)
    await asyncio.sleep(1)
    for (address, _), values in expected.items():
        await until(lambda: shown(cable.pack(address), values), 120)  # noqa: B023
    assert shown(cable.pack(addresses[0]), record.get("stated_by_source", {}), within=0.01)
    assert bool(line.from_host) == (record["mode"] == "poll")


async def test_62_a_recorded_bus_that_loses_most_frames_is_shown_and_counted(hass, plug):
    record = load_capture(f"wired/{WITH_GAPS}")
    line = Recording(capture_path(f"wired/{WITH_GAPS}"))
    end = hass.loop.time() + record["chunks"][-1]["t"]
    # It begins with a pause of 36 s, and only the gateway's buffer shows that the line is busy.
    pack = (await add_cable(hass, await plug(line, keeps_unread=1024))).pack(2)
    currents = pack.record("current")
    await asyncio.sleep(end + 0.05 - hass.loop.time())

    assert shown(pack, record["frames"][-1]["expect"])
    net = pack.coordinator.values["energy_charged"] - pack.coordinator.values["energy_discharged"]
    assert net == pytest.approx(record["expect"]["net_energy"], rel=0.05)
    assert [state for _, state in currents].count("unavailable") <= 5
    assert (line.from_host, issues(hass)) == ([], set())


async def test_62_a_bus_that_is_first_heard_after_the_asking_is_only_listened_to(hass, plug):
    line = Recording(capture_path(f"wired/{WITH_GAPS}"))
    first_heard = hass.loop.time() + 36
    cable = await add_cable(hass, await plug(line), settle=60)
    assert (cable.entry.data["has_master"], cable.sent_since(first_heard)) == (True, [])
    assert cable.pack(2).is_live


@pytest.mark.parametrize("name", [name for name in STREAMS if name.startswith("jbd")])
async def test_a_recorded_jbd_shows_its_values(hass, plug, name):
    expected = load_capture(f"wired/{name}")["expect"]
    pack = (await add_cable(hass, await plug(Recording(capture_path(f"wired/{name}"))))).pack()
    assert shown(pack, expected), pack.coordinator.values


async def test_a_jbd_is_switched_with_the_recorded_bytes(hass, plug):
    chunks = load_capture("wired/jbd-sp04s034-mosfet-writes")["chunks"]
    line = JbdLine(create_pack("JBD", "A5:C2:37:00:00:01", single_lock="refused"))
    pack = (await add_cable(hass, await plug(line))).pack()
    for key in ("charge_switch", "discharge_switch"):
        await pack.set(key, False)
        await pack.set(key, True)
    sent = [data.hex() for _, data in line.from_host if data.startswith(b"\xdd\x5a\xe1")]
    assert sent == [chunk["hex"] for chunk in chunks if chunk["hex"].startswith("dd5ae1")]
