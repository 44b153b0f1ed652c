"""Every recording of Daly, ANT and LiTime, through the whole driver."""

import random
from dataclasses import asdict

import pytest

from custom_components.smart_bms.bms.families import FAMILIES
from custom_components.smart_bms.bms.families.ant import framing as ant
from custom_components.smart_bms.bms.families.ant import readings as ant_readings
from custom_components.smart_bms.bms.families.daly import framing as daly
from custom_components.smart_bms.bms.families.daly import settings as daly_settings
from custom_components.smart_bms.bms.model.journal import Journal
from simulator.packs import ant as virtual_ant
from simulator.packs import litime as virtual_litime
from simulator.packs.daly.wire import a5_frame, sealed
from simulator.replay import load_replay
from tests.support.captures import capture_ids, capture_path, frames_of, load_capture

from .decoding import feed
from .direct import Direct
from .fuzzing import check_reading

pytestmark = pytest.mark.usefixtures("clock")
each_capture = pytest.mark.parametrize("name", capture_ids("daly", "ant", "litime"))

OPTIONAL = (
    *("current", "state_of_charge", "state_of_health", "remaining_capacity", "full_capacity"),
    *("cycles", "mosfet_temperature", "ambient_temperature", "charge_mosfet", "discharge_mosfet"),
    *("heating", "balancing", "alarms", "model", "software_version", "hardware_version"),
)


def replay_of(name, state=0):
    pack = load_replay(capture_path(name), state=state)
    if name == "daly-a5-16s-cells-damaged":
        # Only the cells were recorded.
        pack.states[0]["90"] = a5_frame(0x90, bytes.fromhex("0201000075300064"))
    return pack


@each_capture
async def test_it_is_read_as_expected_and_nothing_is_added(name):
    capture = load_capture(name)
    for number, state in enumerate((capture, *capture.get("more", ()))):
        direct = Direct(replay_of(name, number))
        reading, description = await direct.run(30), direct.description
        expected, extra = state["expect"], state["expect_extra"]
        found = asdict(reading) | asdict(description.identity)
        found["temperatures"] = {str(n): value for n, value in reading.temperatures.items()}
        found["cell_voltages"] = list(reading.cell_voltages)
        found["settings"] = {key: shown(description, key) for key in expected.get("settings", ())}

        assert description.layout == capture["variant"]
        for key, wanted in expected.items():
            if key == "alarms":
                assert sorted(reading.alarms) == sorted(wanted)
            else:
                assert found[key] == pytest.approx(wanted, abs=6e-4), key
        if "voltage" in expected:
            absent = {key for key in OPTIONAL if found[key] is None}
            assert absent == set(OPTIONAL) - capture["expect"].keys()
            assert (reading.withheld, reading.partial) == ((), False)
        if capture["family"] != "daly":
            assert_extras(reading, description, extra)


def shown(description, key):
    value = description.values[key]
    return description.settings[key].choices.get(value, value)


def assert_extras(reading, description, extra):
    wanted = {key: extra[key] for key in ("throughput", "balancer_temperature") if key in extra}
    if "run_time" in extra:
        wanted["run_time"] = extra["run_time"] // 3600
    assert reading.extras == pytest.approx(wanted)
    cells = reading.balancing_cells
    assert (cells if cells is None else list(cells)) == extra.get("balancing_cells")
    switches = ("charge_switch", "discharge_switch") if extra.get("level", 0) >= 3 else ()
    assert description.values == {key: extra[key] for key in switches}


@each_capture
def test_any_chunk_size_yields_the_same_frames(name):
    capture = load_capture(name)
    framer = FAMILIES[capture["family"]].driver.FRAMER
    stream = b"".join(frames_of(capture).values())
    once = feed(framer(Journal("test")), stream, len(stream))
    assert len(once) >= len(capture["frames"])
    for size in (*range(1, 20), *range(20, len(stream), 7), len(stream)):
        assert feed(framer(Journal("test")), stream * 2, size) == once * 2, size


def spoilt(family, key, frame, rng):
    """With some bytes changed, and the check made to fit."""
    start, end = {"daly": (4, -2), "ant": (6, -4), "litime": (8, -1)}[family]
    data = bytearray(frame[:12] if frame[0] == 0xA5 else frame[:end])
    for _ in range(rng.randint(1, 6)):
        data[rng.randrange(start, len(data))] = rng.choice((0, 0x7F, 0xFF, rng.randrange(256)))
    data = bytes(data)
    if family == "litime":
        return virtual_litime.reply(key, data[8:])
    if family == "daly":
        return a5_frame(key, data[4:]) if frame[0] == 0xA5 else sealed(data)
    if key == 0xDB:
        return virtual_ant.old_frame(data[4:] + bytes(2))
    return virtual_ant.frame(data[2], int.from_bytes(data[3:5], "little"), data[6 : 6 + data[5]])


@each_capture
async def test_spoilt_frames_give_no_absurd_value_and_no_exception(name):
    pack, rng = replay_of(name), random.Random(name)
    originals, direct = dict(pack.states[0]), Direct(pack)
    await direct.run(30)
    for _ in range(8):
        pack.states = [
            {key: spoilt(pack.family, int(key, 16), each, rng) for key, each in originals.items()}
        ]
        try:
            await direct.run(3)
        except Exception as error:
            assert getattr(error, "key", None) == "silent"  # noqa: PT017
    for reading in direct.readings:
        check_reading(reading)


def test_dalys_switches_are_the_recorded_commands():
    rows = {
        "DALY_D2": (*daly_settings.D2, daly_settings.BALANCER_SWITCH),
        "DALY_81": daly_settings.D81,
    }
    ours = {
        (variant, f"set_{row.key}", bool(on), command.hex())
        for variant, table in rows.items()
        for row in table
        for on, command in enumerate(row.commands)
    }
    recorded = load_capture("daly-writes")
    writes = [each for each in recorded if each["offer"] and each["action"] != "read"]
    assert ours == {
        (each["variant"], each["action"], each["value"], each["hex"]) for each in writes
    }
    for each in recorded:
        if "reply" in each and each["variant"] != "DALY_A5":
            (echo,) = daly.Framer(Journal("test")).feed(bytes.fromhex(each["reply"]))
            assert daly.is_echo(echo, bytes.fromhex(each["hex"]))


def test_ants_switches_are_the_recorded_commands():
    ours = {}
    for each in load_capture("ant-writes"):
        command = bytes.fromhex(each["hex"])
        if each["action"].startswith("set_"):
            ours[each["action"][4:].replace("mosfet", "switch"), each["value"]] = command
        if command[2] == 0x51:
            (receipt,) = ant.Framer(Journal("test")).feed(bytes.fromhex(each["reply"]))
            assert ant.answers(receipt, command)
            assert ant_readings.decode_status(receipt) is None
    assert ours == ant.SWITCH_COMMANDS
