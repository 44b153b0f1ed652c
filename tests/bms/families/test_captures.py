"""Every recorded frame decodes to its expected values, however it is chunked."""

from datetime import UTC, datetime

import pytest

from custom_components.smart_bms.bms.families.jk import logs
from custom_components.smart_bms.bms.model.journal import Journal
from tests.support.captures import capture_ids, frames_of, load_capture

from .decoding import DECODERS, FRAMERS, assert_matches, feed


@pytest.mark.parametrize("name", capture_ids(*DECODERS))
def test_decodes_to_the_expected_values(name):
    capture = load_capture(name)
    for state in (capture, *capture.get("more", ())):
        frames = {
            key: bytes.fromhex(text) for key, text in (capture["frames"] | state["frames"]).items()
        }
        decoded = DECODERS[capture["family"]](frames, capture["variant"])
        assert_matches(decoded, state["expect"] | state.get("expect_extra", {}))


@pytest.mark.parametrize("name", capture_ids(*DECODERS))
def test_any_chunk_size_yields_the_same_frames(name):
    capture = load_capture(name)
    states = (capture, *capture.get("more", ()))
    frames = [frame for state in states for frame in frames_of(state).values()]
    stream = b"".join(frames)
    for size in (*range(1, 322), len(stream)):
        journal = Journal("test")
        assert feed(FRAMERS[capture["family"]](journal), stream, size) == frames, size
        assert journal.counters["dropped_frames"] == journal.counters["junk_bytes"] == 0


def test_logbook_is_in_words_with_times():
    frame = frames_of(load_capture("jk-pb2a16s20p-fw19.27"))[5]
    now = datetime(2026, 3, 1, 12, tzinfo=UTC)
    entries = logs.decode_logbook(frame, uptime=2514136 + 60, now=now)
    assert [entry["event"] for entry in entries] == [
        "Started",
        "LiFePO4 preset loaded",
        "Charge undertemperature tripped",
        "Charge undertemperature released",
    ]
    assert [entry["time"] for entry in entries[2:]] == [
        "2026-03-01T11:58:19+00:00",
        "2026-03-01T11:59:00+00:00",
    ]


def test_detail_log():
    frame = frames_of(load_capture("jk-b2a8s20p-fw19.10"))[6]
    records = logs.decode_detail_log([frame, frame], UTC)
    assert [record["index"] for record in records] == list(range(12))
    first = records[0]
    assert first["time"] == "2026-06-29T16:15:25+00:00"
    assert (first["voltage"], first["full_capacity"], first["cell_voltage_max"]) == (
        13.63,
        315,
        3.409,
    )
    assert (first["highest_cell"], first["mosfet_temperature"]) == (4, 40)
