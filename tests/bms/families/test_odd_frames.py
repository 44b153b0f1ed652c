"""Frames that pass their checksum and are still wrong, or right but strange."""

import random
import struct

import pytest

from custom_components.smart_bms.bms.families.jbd import settings as jbd_settings
from tests.support.captures import capture_ids, frames_of, load_capture

from .decoding import new_tracker
from .fuzzing import exercise

INVERTER, BALANCER, OLD_BOARD = "jk-pb2a16s20p-fw15.41", "jk-b2a16s-fw3.3.0", "jk-b1a20s15p-fw10.07"


def tracking(name):
    frames = frames_of(load_capture(name))
    tracker, listener = new_tracker()
    tracker.accept_device_info(frames[3])
    assert tracker.accept_cells(frames[2])
    return tracker, listener, frames[2]


def patched(frame, offset, code, value):
    copy = bytearray(frame)
    struct.pack_into(f"<{code}", copy, offset, value)
    return bytes(copy)


@pytest.mark.parametrize("ohms", [-1e30, 1e30, float("nan")])
def test_an_absurd_jk04_lead_resistance_costs_only_that_lead(ohms):
    tracker, _, frame = tracking(BALANCER)
    reading = [tracker.accept_cells(patched(frame, 102, "f", ohms)) for _ in range(2)][-1]
    assert (len(reading.cells), reading.withheld) == (16, ("lead_resistance_1",))
    assert reading.lead_resistances == (None, *tracker.accept_cells(frame).lead_resistances[1:])


@pytest.mark.parametrize(
    ("name", "offset", "code", "value", "withheld"),
    [
        (BALANCER, 6, "f", float("nan"), ("cell_voltage_1", "voltage")),
        (BALANCER, 10, "f", -3.3, ("cell_voltage_2", "voltage")),
        (BALANCER, 222, "f", float("inf"), ("balance_current",)),
        (INVERTER, 10, "H", 6275, ("cell_voltage_3",)),
        (INVERTER, 36, "H", 0xFFFF, ("cell_voltage_16",)),
        (INVERTER, 144, "h", 3276, ("mosfet_temperature",)),
        (INVERTER, 150, "I", 2**32 - 1, ("voltage",)),
        (INVERTER, 158, "i", 2**31 - 1, ("current",)),
        (INVERTER, 162, "h", -1000, ("temperature_1",)),
        (INVERTER, 173, "B", 101, ("state_of_charge",)),
        (INVERTER, 174, "i", -(2**31), ("remaining_capacity",)),
        (INVERTER, 178, "I", 2**32 - 1, ("full_capacity",)),
        (INVERTER, 182, "I", 2**32 - 1, ("cycles",)),
        (INVERTER, 190, "B", 255, ("state_of_health",)),
        (OLD_BOARD, 6, "H", 6275, ("cell_voltage_1",)),
        (OLD_BOARD, 141, "B", 101, ("state_of_charge",)),
    ],
)
def test_an_absurd_field_is_withheld(name, offset, code, value, withheld):
    tracker, listener, frame = tracking(name)
    alarms = tracker.accept_cells(frame).alarms
    readings = [tracker.accept_cells(patched(frame, offset, code, value)) for _ in range(10)]
    assert {(each.withheld, each.alarms) for each in readings[1:]} == {(withheld, alarms)}
    assert not listener.description.layout_in_doubt


@pytest.mark.parametrize(
    ("name", "offset", "code", "value"),
    [
        (BALANCER, 202, "f", float("nan")),
        (INVERTER, 198, "B", 2),
        (INVERTER, 173, "9s", b"\x7f" * 9),
    ],
)
def test_junk_drops_the_frame_however_often_it_comes(name, offset, code, value):
    tracker, listener, frame = tracking(name)
    assert not any(tracker.accept_cells(patched(frame, offset, code, value)) for _ in range(10))
    assert not listener.description.layout_in_doubt


def test_cells_that_never_add_up_cost_the_voltages_and_block_writes():
    tracker, listener, frame = tracking(INVERTER)
    readings = [tracker.accept_cells(patched(frame, 150, "I", 80_000)) for _ in range(4)]
    assert readings[:3] == [None] * 3
    assert (readings[3].voltage, readings[3].cell_voltages, readings[3].alarms) == (None, (), ())
    assert listener.description.layout_in_doubt
    assert tracker.accept_cells(frame).voltage == 53.562
    assert not listener.description.layout_in_doubt


def test_a_broken_sense_wire_still_shows():
    tracker, _, frame = tracking(INVERTER)
    assert tracker.accept_cells(patched(frame, 10, "H", 0)).cell_voltages[2] == 0


@pytest.mark.parametrize("was_fitted", [True, False])
def test_a_lone_frame_with_the_middle_of_the_next_for_its_end_is_dropped(was_fitted):
    """Lost notifications make it, and one in 256 passes the sum. Its probes read 0 °C."""
    frames, (tracker, _) = frames_of(load_capture(INVERTER)), new_tracker()
    tracker.accept_device_info(frames[3])
    frame = frames[2] if was_fitted else patched(frames[2], 256, "4s", b"\x30\xf8" * 2)
    spliced = frame[:256] + frame[128:172]
    before = tracker.accept_cells(frame)
    assert (4 in before.temperatures) is was_fitted
    assert (tracker.accept_cells(spliced), tracker.accept_cells(frame)) == (None, before)


def test_a_probe_that_really_jumps_shows_in_the_second_frame():
    tracker, _, frame = tracking(INVERTER)
    hot = patched(frame, 256, "h", 600)
    assert tracker.accept_cells(hot) is None
    assert tracker.accept_cells(hot).temperatures[4] == 60


def test_a_lone_frame_of_another_layout_changes_nothing():
    tracker, listener, _ = tracking(INVERTER)
    foreign = frames_of(load_capture(OLD_BOARD))[2]
    assert tracker.accept_cells(foreign) is None
    assert (listener.description.layout, listener.description.layout_in_doubt) == (
        "JK02_32S",
        False,
    )
    assert [tracker.accept_cells(foreign) for _ in range(3)][-1].voltage == 52.676
    assert (listener.description.layout, listener.description.layout_in_doubt) == ("JK02_24S", True)


@pytest.mark.parametrize(
    ("functions", "large_units", "raw", "writable", "amperes"),
    [
        (0x0006, False, 0xA628, True, 230),
        (0x1006, True, 0xF704, True, 230),
        (0x0006, True, 0xF704, False, 230),
        (0x1006, False, 0xA628, False, 230),
        (0x0006, False, 0x59D8, False, 230),
    ],
)
def test_jbd_currents_are_writable_only_with_unit_and_sign_beyond_doubt(
    functions, large_units, raw, writable, amperes
):
    board = jbd_settings.Board(4, large_units, has_ti_front_end=True)
    rows, values = jbd_settings.decode_settings({0x2D: functions, 0x29: raw}, board)
    assert (rows[-1].access is not None, values[rows[-1].key]) == (writable, amperes)


def test_jbd_packed_hardware_fields():
    board = jbd_settings.Board(4, False, has_ti_front_end=True)
    assert jbd_settings.decode_settings({0x38: 0x8D5C, 0x39: 0xE064}, board)[1] == {
        "short_circuit_delay": 100,
        "short_circuit_threshold": 156,
        "discharge_overcurrent_2_delay": 320,
        "discharge_overcurrent_2_threshold": 84,
        "hardware_undervoltage_delay": 16,
        "hardware_overvoltage_delay": 4,
        "short_circuit_recovery_time": 100,
    }


@pytest.mark.parametrize("name", capture_ids("jk", "jbd", "humsienk", "tdt"))
def test_mutated_recordings_break_no_decoder(name):
    """`exercise` holds the assertions."""
    capture, rng = load_capture(name), random.Random(name)
    frames = frames_of(capture)
    target, kinds, payload = {
        "jk": (1, (3, 1, 2, 5, 6), slice(None)),
        "jbd": (2, (3,), slice(4, -3)),
        "humsienk": (3, (0x21, 0x20, 0x22), slice(3, -2)),
        "tdt": (4, (0x8C, 0x8D), slice(8, -3)),
    }[capture["family"]]
    original = b"".join(frames[kind][payload] for kind in kinds if kind in frames)
    for _ in range(30):
        data = bytearray(original)
        for _ in range(rng.randint(1, 12)):
            data[rng.randrange(len(data))] = rng.choice((0, 0x7F, 0xFF, rng.randrange(256)))
        exercise(bytes([target]) + data)
