"""Runs recorded frames through the framers and decoders, and names the results as captures do."""

from dataclasses import asdict

import pytest

from custom_components.smart_bms.bms.connection.listener import Listener
from custom_components.smart_bms.bms.families.fields import text
from custom_components.smart_bms.bms.families.humsienk import framing as humsienk_framing
from custom_components.smart_bms.bms.families.humsienk import readings as humsienk_readings
from custom_components.smart_bms.bms.families.humsienk import settings as humsienk_settings
from custom_components.smart_bms.bms.families.jbd import framing as jbd_framing
from custom_components.smart_bms.bms.families.jbd import readings as jbd_readings
from custom_components.smart_bms.bms.families.jbd import settings as jbd_settings
from custom_components.smart_bms.bms.families.jk import framing as jk_framing
from custom_components.smart_bms.bms.families.jk import settings as jk_settings
from custom_components.smart_bms.bms.families.jk.device_info import Layout
from custom_components.smart_bms.bms.families.jk.memory import JkMemory
from custom_components.smart_bms.bms.families.jk.tracker import Tracker
from custom_components.smart_bms.bms.families.tdt import framing as tdt_framing
from custom_components.smart_bms.bms.families.tdt import readings as tdt_readings

FRAMERS = {
    "jk": jk_framing.Framer,
    "jbd": jbd_framing.Framer,
    "humsienk": humsienk_framing.Framer,
    "tdt": tdt_framing.Framer,
}
# Notes in TDT's captures. The mode says no more than the sign of the current.
_NOT_DECODED = ("raw_current", "request_head", "mode")


def new_tracker():
    listener = Listener("test")
    return Tracker(listener, JkMemory()), listener


def feed(framer, stream, size):
    chunks = (stream[start : start + size] for start in range(0, len(stream), size))
    return [frame for chunk in chunks for frame in framer.feed(chunk)]


def named(reading):
    assert reading.withheld == ()
    fields = asdict(reading)
    fields["cell_resistances"] = fields.pop("lead_resistances")
    fields["temperatures"] = {str(number): t for number, t in reading.temperatures.items()}
    return fields


def decode_jk(frames, variant):
    tracker, listener = new_tracker()
    result = {}
    if "03" in frames:
        assert tracker.accept_device_info(frames["03"])
        assert tracker.info.layout == variant
        result |= asdict(listener.description.identity)
    if "01" in frames:
        assert tracker.accept_settings(frames["01"])
    if "02" in frames:
        result |= named(tracker.accept_cells(frames["02"]))
        assert (listener.description.layout, listener.description.layout_in_doubt) == (
            variant,
            False,
        )
        return result | {"settings": listener.description.values}
    mask = jk_settings.settings_mask(frames["01"]) if "01" in frames else 0
    _, values = jk_settings.decode_settings(Layout(variant), tracker.frames, tracker.info, mask)
    return result | {"settings": values}


def decode_jbd(frames, variant):
    payloads = {int(key[:2], 16): jbd_framing.payload_of(frame) for key, frame in frames.items()}
    info = jbd_readings.decode_basic_info(payloads[0x03])
    assert info.is_clone == (variant == "DAREN")
    result = named(info.reading) | asdict(info)
    if 0x04 in payloads:
        result["cell_voltages"] = jbd_readings.decode_cells(payloads[0x04], info.cell_count)
    result["model"] = text(payloads.get(0x05, b""))
    result["manufacturer"] = text(payloads.get(0xA0, b"")[1:])
    result["protection_counts"] = jbd_readings.decode_trip_counts(payloads.get(0xAA, b""))
    words = {
        reg: int.from_bytes(payloads[reg]) for reg in jbd_settings.REGISTERS if payloads.get(reg)
    }
    if page := payloads.get(0xFA):
        first = 0x10 + int.from_bytes(page[:2])
        words |= {first + n: int.from_bytes(page[3 + 2 * n : 5 + 2 * n]) for n in range(page[2])}
    board = jbd_settings.Board(info.cell_count, info.large_units, has_ti_front_end=True)
    return result | {"settings": jbd_settings.decode_settings(words, board)[1]}


def decode_humsienk(frames, _variant):
    payloads = {key: humsienk_framing.payload_of(frame) for key, frame in frames.items()}
    measured = humsienk_readings.decode_measurements(payloads["21"])
    status = humsienk_readings.decode_status(payloads["20"])
    cells = humsienk_readings.decode_cells(payloads["22"])
    limits = humsienk_settings.decode_protections(payloads["58"])
    pack_data = humsienk_settings.decode_pack_data(payloads["40"])
    return named(humsienk_readings.combine(measured, status, cells, measured.proves_fitted())) | {
        "model": text(payloads["11"]),
        "software_version": text(payloads["f5"]),
        "settings": limits,
        "raw_temperatures": list(measured.temperatures.values()),
        "raw_overcurrent_limits": [10 * v for key, v in limits.items() if "overcurrent" in key],
        "rated_capacity": pack_data["design_capacity"],
        "chemistry": humsienk_settings.READ_ONLY["chemistry"].choices[pack_data["chemistry"]],
    }


def decode_tdt(frames, variant):
    payloads = {key: tdt_framing.payload_of(frame) for key, frame in frames.items()}
    version = text(payloads.get("92", b"")[:20])
    whole_ah = tdt_readings.counts_whole_ah(version or "")
    result = {"software_version": version}
    if status := tdt_readings.decode_status(payloads.get("8d", b"")):
        assert tdt_framing.has_displaced_crc(frames["8d"]) == (variant == "TDT_WHOLE_AH")
        result |= asdict(status) | {"balancing": bool(status.balancing_cells)}
    if measured := tdt_readings.decode_measurements(payloads.get("8c", b""), whole_ah=whole_ah):
        result |= named(tdt_readings.combine(measured, status))
        result["rated_capacity"] = measured.rated_capacity
    return result


DECODERS = {"jk": decode_jk, "jbd": decode_jbd, "humsienk": decode_humsienk, "tdt": decode_tdt}


def assert_matches(decoded, expected):
    """Settings may hold more than a capture lists; everything else must be equal."""
    for key, wanted in expected.items():
        if key in _NOT_DECODED:
            continue
        found = decoded[key]
        if key == "settings":
            found = {name: found.get(name) for name in wanted}
        if key == "alarms":
            found, wanted = sorted(found), sorted(wanted)
        found = list(found) if isinstance(found, tuple) else found
        assert found == pytest.approx(wanted, abs=6e-5), key
