"""Feeds arbitrary bytes to the framers and decoders, and checks whatever they accept.

Run as a module with atheris installed for a coverage-guided search:
    python -m tests.bms.families.fuzzing -max_total_time=120 -max_len=1300 CORPUS_FOLDER
"""

import gc
import inspect
import json
import sys
from dataclasses import asdict
from datetime import UTC, datetime

from custom_components.smart_bms.bms.analysis.pack_state import PackStateTracker
from custom_components.smart_bms.bms.connection.reply_times import ReplyTimes
from custom_components.smart_bms.bms.families.humsienk import readings as humsienk_readings
from custom_components.smart_bms.bms.families.humsienk import settings as humsienk_settings
from custom_components.smart_bms.bms.families.jbd import locks
from custom_components.smart_bms.bms.families.jbd import readings as jbd_readings
from custom_components.smart_bms.bms.families.jbd import settings as jbd_settings
from custom_components.smart_bms.bms.families.jk import logs
from custom_components.smart_bms.bms.families.jk.framing import blanked
from custom_components.smart_bms.bms.families.tdt import framing as tdt_framing
from custom_components.smart_bms.bms.families.tdt import readings as tdt_readings
from custom_components.smart_bms.bms.model.journal import Journal
from custom_components.smart_bms.common.options import Options
from custom_components.smart_bms.pack.derived import DerivedValues
from custom_components.smart_bms.pack.stored import PackFile

from .decoding import FRAMERS, feed, new_tracker


def check_reading(reading):
    if reading is None:
        return
    json.dumps(asdict(reading), allow_nan=False)
    assert len(reading.cell_voltages) <= 48
    assert all(0 <= cell <= 6 for cell in reading.cells.values())
    assert all(0 <= (ohms or 0) < 1000 for ohms in reading.lead_resistances)
    assert 0 <= (reading.state_of_charge or 0) <= 100
    assert 0 <= (reading.voltage or 0) <= 48 * 6
    assert abs(reading.current or 0) <= 3000
    assert all(-60 <= celsius <= 200 for celsius in reading.temperatures.values())
    running = DerivedValues(PackFile(), Options.of({}), ReplyTimes())
    state = PackStateTracker().update(0, reading, {})
    for now in (0, 1):
        running.add(now, reading, 100, state.chemistry)
    json.dumps(running.entity_values(reading, (), state), allow_nan=False)


def _framers(data):
    for framer_type in FRAMERS.values():
        framer = framer_type(Journal("fuzz"))
        for frame in feed(framer, data[1:], data[0] + 1):
            assert len(frame) <= 300
        assert len(framer.buffer) <= 300


def _jk(data):
    """Takes frames without their checksums, which would only stall the search."""
    tracker, listener = new_tracker()
    for start in range(0, len(data), 300):
        frame = data[start : start + 300].ljust(300, b"\0")
        match frame[4] % 4:
            case 0:
                logs.decode_logbook(
                    frame, int.from_bytes(frame[:4]), datetime(2026, 1, 1, tzinfo=UTC)
                )
                logs.decode_detail_log([frame], UTC)
            case 1:
                tracker.accept_settings(frame)
            case 2:
                for _ in range(5):
                    check_reading(tracker.accept_cells(frame))
            case 3:
                tracker.accept_device_info(frame)
                blanked(frame)
        json.dumps(dict(listener.description.values), allow_nan=False)


def _jbd(data):
    jbd_readings.decode_trip_counts(data[:255])
    if info := jbd_readings.decode_basic_info(data[:255]):
        check_reading(info.reading)
        locks.proved_by(info)
        jbd_readings.decode_cells(data[: 2 * info.cell_count], info.cell_count)
        words = {r: int.from_bytes(data[2 * r : 2 * r + 2]) for r in jbd_settings.REGISTERS}
        board = jbd_settings.Board(info.cell_count, info.large_units, True)
        rows, values = jbd_settings.decode_settings(words, board)
        for row in (row for row in rows if row.access):
            assert row.merge(words[row.register], values[row.key]) == words[row.register], row.key


def _humsienk(data):
    humsienk_settings.decode_protections(data)
    humsienk_settings.decode_pack_data(data)
    if measured := humsienk_readings.decode_measurements(data):
        status = humsienk_readings.decode_status(data[26:])
        cells = humsienk_readings.decode_cells(data[41:])
        check_reading(humsienk_readings.combine(measured, status, cells, measured.proves_fitted()))


def _tdt(data):
    tdt_framing.Framer(Journal("test")).feed(data)
    status = tdt_readings.decode_status(data[60:])
    if measured := tdt_readings.decode_measurements(data):
        check_reading(tdt_readings.combine(measured, status))


def exercise(data):
    """The first byte picks the target."""
    if len(data) > 1:
        (_framers, _jk, _jbd, _humsienk, _tdt)[data[0] % 5](data[1:])


if __name__ == "__main__":
    import atheris

    # Ours alone: with all of Home Assistant, instrumenting takes longer than the search.
    for function in [each for each in gc.get_objects() if inspect.isfunction(each)]:
        if (function.__module__ or "").startswith("custom_components.smart_bms"):
            atheris.instrument_func(function)
    atheris.Setup(sys.argv, exercise)
    atheris.Fuzz()
