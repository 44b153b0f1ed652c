"""Incidents on a real disk: soon, seldom, bounded, and whatever has happened to the file."""

import gc
import json
import tracemalloc
from asyncio import sleep
from pathlib import Path

import pytest
from homeassistant.helpers import storage

from simulator.battery import Noise
from tests.support.disk import full_disk
from tests.support.home import add_pack, until
from tests.support.trips import alarms_of, blip, incidents, sag

MINUTE = 60
FORMAT_1 = {
    "id": "8e3c",
    "at": "2026-03-01T03:00:00+00:00",
    "alarms": ["cell_undervoltage"],
    "opened": [],
    "is_repeat": False,
    "repeats": 2,
    "finding": {
        "kind": "cell_fell",
        "alarm": "cell_undervoltage",
        "number": 2,
        "value": 2.48,
        "others": 3.215,
        "voltage": None,
        "current": -160.0,
    },
    "samples": (
        "eJwdyrENgDAMBMCFPi87iYFdLBcUobIogOyPoDzp3IvQYFxRdB"
        "EKusAbqxoq+xbwc2aiKi3QvvD7uebAsec9Il4nQhIy"
    ),
}


@pytest.fixture
def hass_storage():
    """In place of the fixture that keeps stores in memory."""


@pytest.fixture
def hass_config_dir(tmp_path):
    return str(tmp_path)


@pytest.fixture
def writes(monkeypatch):
    """The size of each write of an incidents file."""
    sizes, write = [], storage.write_utf8_file_atomic

    def counted(path, data, *arguments, **options):
        if "incidents" in path:
            sizes.append(len(data))
        write(path, data, *arguments, **options)

    monkeypatch.setattr(storage, "write_utf8_file_atomic", counted)
    return sizes


def file_of(device):
    return Path(device.hass.config.path(".storage", f"smart_bms.{device.entry.entry_id}.incidents"))


async def restart_with(device, content):
    await device.hass.config_entries.async_unload(device.entry.entry_id)
    file_of(device).write_text(content)
    storage.get_internal_store_manager(device.hass).async_invalidate(file_of(device).name)
    await device.reload()


async def ids_of(device):
    return [each["id"] for each in await incidents(device)]


def envelope(*records, version=1):
    return json.dumps({"version": version, "key": "any", "data": {"incidents": records}})


async def test_the_lead_up_is_on_disk_at_once_and_nothing_is_written_at_rest(radio, writes):
    device = await add_pack(radio, "JK02_24S", settle=70)
    await device.reload(70)
    assert (writes, file_of(device).exists()) == ([], False)

    device.pack.battery.force_alarm("short_circuit")
    await until(lambda: writes, within=2)
    await sleep(0.1)
    assert "short_circuit" in file_of(device).with_suffix("").read_text()
    at_the_crash = file_of(device).read_text()
    await sleep(5 * MINUTE)
    complete = await incidents(device)
    await device.reload()
    assert await incidents(device) == complete
    assert len(writes) == 2

    await restart_with(device, at_the_crash)
    (incident,) = await incidents(device)
    assert incident["samples"] == [each for each in complete[0]["samples"] if each["t"] <= 0]
    assert len(incident["samples"]) > 100


async def test_a_full_disk_costs_no_frames(radio):
    device = await add_pack(radio, "JBD")
    with full_disk():
        await blip(device, "short_circuit", seconds=20)
        await blip(device, "charge_overcurrent", seconds=20)
        recorded = await incidents(device)
        assert not file_of(device).exists()
    assert [each["samples"][-1]["t"] > 27 for each in recorded] == [True, True]
    await sleep(31)
    await restart_with(device, file_of(device).read_text())
    assert await incidents(device) == recorded


async def test_a_flapping_alarm_is_counted_and_hides_no_other(radio, writes):
    device = await add_pack(radio, "JBD")
    for _ in range(40):
        await blip(device, "discharge_overcurrent", seconds=10)
    # The trip, its end, and the end of the recording.
    assert len(writes) == 3
    await sag(device, cell=2, volts=2.48, amperes=160)
    await sleep(35)
    await blip(device, "discharge_overcurrent")
    await device.reload()
    assert [(each["alarms"], each["repeats"]) for each in await incidents(device)] == [
        (["cell_undervoltage"], 0),
        (["discharge_overcurrent"], 40),
    ]


async def test_a_slow_flap_pushes_out_its_own_repeats_and_not_what_began_it(radio):
    device = await add_pack(radio, "JBD", connection="take_turns", update_interval=150)
    await blip(device, "short_circuit", seconds=200)
    await restart_with(device, envelope(*(FORMAT_1 | {"id": str(n)} for n in range(18))))
    await blip(device, "discharge_overcurrent", seconds=400)
    before = await ids_of(device)
    newest = set()
    for _ in range(3):
        await blip(device, "discharge_overcurrent", seconds=400)
        repeat, *kept = await ids_of(device)
        assert kept == before
        newest.add(repeat)
    assert len(newest) == 3


async def test_nor_does_one_that_restarts_home_assistant_each_time(radio):
    device = await add_pack(radio, "HUMSIENK")
    await blip(device, "short_circuit")
    (first,) = await incidents(device)
    older = [FORMAT_1 | {"id": str(number)} for number in range(18)]
    await device.reload()
    saved = json.loads(file_of(device).read_text())["data"]["incidents"]
    await restart_with(device, envelope(*saved, *older))
    for _ in range(3):
        await blip(device, "short_circuit")
        await device.reload()
    assert (await ids_of(device))[1:] == [first["id"], *(each["id"] for each in older)]


async def test_the_latest_twenty_are_kept(radio):
    device = await add_pack(radio, "HUMSIENK")
    await blip(device, "short_circuit")
    await restart_with(device, envelope(*(FORMAT_1 | {"id": str(n)} for n in range(20))))
    await blip(device, "charge_overcurrent")
    await device.reload()
    newest, *older = await incidents(device)
    assert newest["alarms"] == ["charge_overcurrent"]
    assert [each["id"] for each in older] == [str(number) for number in range(19)]


async def test_the_largest_fastest_and_noisiest_pack_stays_within_bounds(radio, writes):
    noise = Noise(cell=0.3, voltage=0.5, current=100)
    device = await add_pack(radio, "JK02_32S", pack={"cells": 32, "noise": noise})
    device.pack.stream_interval = 0.2
    tracemalloc.start()
    try:
        await sleep(60)
        device.pack.battery.force_alarm("short_circuit")
        await sleep(29)
        gc.collect()
        own = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*incident*")])
    finally:
        tracemalloc.stop()
    await sleep(5)
    assert 100_000 < sum(trace.size for trace in own.traces) < 300_000
    assert 20 * max(writes) < 2_000_000
    assert (await incidents(device))[0]["samples"][-1]["t"] > 28


async def test_format_1_opens_and_damage_costs_only_what_it_has_hit(radio):
    device = await add_pack(radio, "JBD", pack={"demand": -100}, settle=MINUTE)
    energy = device.coordinator.values["energy_discharged"]
    damaged = [
        FORMAT_1 | {"id": "no samples", "samples": "AAAA"},
        FORMAT_1 | {"at": "last night"},
        FORMAT_1 | {"at": 3},
        FORMAT_1 | {"finding": {"kind": "cell_fell"}},
        None,
    ]
    await restart_with(device, envelope(FORMAT_1, *damaged))
    whole, without_samples = await incidents(device)
    assert whole["summary"] == "Cell 2 fell to 2.48 V at 160 A; the others stayed above 3.21 V."
    assert (whole["at"], whole["repeats"]) == ("2026-03-01T03:00:00.000+00:00", 2)
    assert whole["samples"] == [
        {
            "t": -0.5,
            "voltage": 5.7,
            "current": -160.0,
            "state_of_charge": 40,
            "cell_voltages": [3.215, 2.48],
            "temperatures": [None, 21.5],
            "mosfet_temperature": 30.0,
            "ambient_temperature": None,
            "charge_mosfet": True,
            "discharge_mosfet": False,
        }
    ]
    assert without_samples["samples"] == []

    for content in ('{"version": 1, "da', "[]", envelope(version=9)):
        await restart_with(device, content)
        await blip(device, "short_circuit")
        assert await alarms_of(device) == [["short_circuit"]]
    assert device.number("energy_discharged") > energy > 0


async def test_removing_the_entry_removes_them_even_while_one_is_recorded(hass, radio):
    device = await add_pack(radio, "JBD")
    await restart_with(device, '{"version": 1, "da')
    await blip(device, "short_circuit")
    folder, name = file_of(device).parent, file_of(device).name
    assert len(list(folder.glob(f"{name}*"))) == 2
    await hass.config_entries.async_remove(device.entry.entry_id)
    await sleep(MINUTE)
    assert not list(folder.glob("smart_bms*"))
