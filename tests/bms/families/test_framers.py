"""Seeded properties of the frame parsers."""

import random
import sys
from itertools import groupby

import pytest

from custom_components.smart_bms.bms.families.humsienk import framing as humsienk
from custom_components.smart_bms.bms.families.jbd import framing as jbd
from custom_components.smart_bms.bms.families.jk import framing as jk
from custom_components.smart_bms.bms.model.journal import Journal
from simulator.packs import tdt

from .decoding import FRAMERS, feed

JK_HEADER = b"\x55\xaa\xeb\x90"
HEADERS = {
    "jk": JK_HEADER + b"\x02",
    "jbd": b"\xdd\x03\x00\xf0",
    "humsienk": b"\xaa\x22\xf0",
    "tdt": b"\x7e\0\x01\x03\0\x8d\0\xf0",
}
LONGEST_FRAME = 300

each_family = pytest.mark.parametrize("family", FRAMERS)


def jk_reply(kind, body):
    frame = JK_HEADER + bytes([kind]) + body.ljust(294, b"\0")
    return frame + bytes([sum(frame) & 0xFF])


def valid_frame(family, rng):
    if family == "jk":
        is_reply = rng.random() < 0.8
        return (
            jk_reply(rng.choice(list(jk.Reply)), rng.randbytes(294))
            if is_reply
            else jk.ACKNOWLEDGEMENT
        )
    # Rich in the bytes that start and end frames.
    payload = bytes(
        rng.choice((0xDD, 0x77, 0xAA, rng.randrange(256))) for _ in range(rng.randint(1, 60))
    )
    if family == "jbd":
        return jbd.board_frame(rng.choice(list(jbd.Register)), 0, payload)
    if family == "tdt":
        command = rng.choice((tdt.MEASUREMENTS, tdt.STATUS, tdt.DEVICE_INFO))
        return tdt.frame(command, payload.replace(b"\xdd", b"\x7e").replace(b"\x77", b"\r"))
    return humsienk.command(rng.choice(list(humsienk.Code)), payload)


def junk(family, rng):
    frame = bytearray(valid_frame(family, rng))
    match rng.randrange(5):
        case 0:
            return rng.randbytes(rng.randrange(40))
        case 1:
            return b"AT\r\n" * rng.randrange(20)
        case 2:
            return HEADERS[family]
        case 3:
            return bytes(frame[: rng.randrange(len(frame) - 4)])
    frame[rng.randrange(4, len(frame))] ^= 1 << rng.randrange(8)
    return bytes(frame)


def feed_randomly(framer, stream, rng):
    frames, position = [], 0
    while position < len(stream):
        size = rng.choice((1, 2, 20, 128, rng.randint(1, 700)))
        frames += framer.feed(stream[position : position + size])
        position += size
    return frames


@each_family
@pytest.mark.parametrize("seed", range(40))
def test_valid_frames_survive_any_chunking_and_junk(family, seed):
    rng = random.Random(seed)
    frames = [valid_frame(family, rng) for _ in range(40)]
    stream = b"".join(junk(family, rng) + frame for frame in frames)
    if family == "jk":
        # An acknowledgement behind a cut reply waits for the stream's next frame.
        frames.append(jk_reply(2, b""))
        stream += frames[-1]
    assert feed_randomly(FRAMERS[family](Journal("test")), stream, rng) == frames


@each_family
def test_arbitrary_bytes_yield_nothing_and_are_counted(family):
    rng, journal = random.Random(1), Journal("test")
    framer = FRAMERS[family](journal)
    stream = b"".join(rng.choice((HEADERS[family], rng.randbytes(90))) for _ in range(600))
    assert feed_randomly(framer, stream, rng) == []
    assert journal.counters["junk_bytes"] + len(framer.buffer) == len(stream)
    assert journal.counters["dropped_frames"] > 0


def floods(family):
    return {
        "noise": b"AT\r\n" * 61,
        "zeros": bytes(244),
        "random": random.Random(2).randbytes(244),
        "headers": HEADERS[family].ljust(61, b"\x01") * 4,
    }


@each_family
@pytest.mark.parametrize("kind", ["noise", "zeros", "random", "headers"])
def test_a_10_mb_flood_leaves_the_buffer_bounded(family, kind):
    framer, chunk = FRAMERS[family](Journal("test")), floods(family)[kind]
    largest = 0
    for _ in range(10_000_000 // len(chunk)):
        framer.feed(chunk)
        largest = max(largest, len(framer.buffer))
    assert largest < LONGEST_FRAME
    frame = jk_reply(2, b"") if family == "jk" else valid_frame(family, random.Random(3))
    assert framer.feed(frame) == [frame]


def calls_needed(family, stream, size):
    """Counted instead of timed. With a bounded buffer, each call's work is bounded too."""
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    framer = FRAMERS[family](Journal("test"))
    sys.setprofile(count)
    try:
        feed(framer, stream, size)
    finally:
        sys.setprofile(None)
    return calls


@each_family
@pytest.mark.parametrize("size", [20, 10**6])
def test_work_grows_linearly(family, size):
    short, long = (
        calls_needed(family, HEADERS[family] * repeats, size) for repeats in (1000, 4000)
    )
    assert long < 4.5 * short


def test_a_cut_jk_frame_that_passes_the_sum_does_not_swallow_the_next():
    whole = jk_reply(2, b"\x07" * 294)
    cut = bytearray(jk_reply(2, b"")[:150])
    cut[20] = (whole[149] - sum(cut) - sum(whole[:149])) & 0xFF
    assert sum(cut + whole[:149]) & 0xFF == whole[149]
    assert jk.Framer(Journal("test")).feed(bytes(cut) + whole) == [whole]


def test_jk_noise_is_kept_inside_a_frame_and_dropped_between_fragments():
    frame = jk_reply(2, b"\x01AT\r\n")
    framer = jk.Framer(Journal("test"))
    chunks = (frame[:100], b"AT\r\n", b"AT\r\nAT\r\n" + frame[100:])
    assert [found for chunk in chunks for found in framer.feed(chunk)] == [frame]


def test_a_humsienk_payload_that_contains_a_handshake_stays_whole():
    frame = humsienk.command(humsienk.Code.MEASUREMENTS, b"\x01\xaa\0\0\0\0" + bytes(20))
    assert feed(humsienk.Framer(Journal("test")), frame, 1) == [frame]


def test_jk_data_that_really_repeats_costs_no_frame():
    frames = [jk_reply(2, bytes(range(10)) * 8), jk_reply(2, b"")] * 3
    assert feed(jk.Framer(Journal("test")), b"".join(frames), 20) == frames


def test_a_jk_frame_with_one_doubled_piece_that_passes_the_sum_is_dropped():
    body = bytearray(random.Random(4).randbytes(294))
    while True:
        frame = jk_reply(2, bytes(body))
        shifted = frame[:200] + frame[180:]
        if sum(shifted[:299]) & 0xFF == shifted[299]:
            break
        body[0] = (body[0] + 1) % 256
    whole = jk_reply(2, b"")
    assert feed(jk.Framer(Journal("test")), shifted + whole, 20) == [whole]


def level_frame(family, rng):
    """With stretches that make equal neighbours of any size."""
    stretch = rng.choice((b"\0", b"\xe4\x0c", rng.randbytes(5)))
    payload = rng.randbytes(rng.randint(1, 9)) + (stretch * 240)[:240]
    if family == "jk":
        return jk_reply(2, payload)
    if family == "jbd":
        return jbd.board_frame(4, 0, payload)
    if family == "tdt":
        return tdt.frame(tdt.STATUS, payload)
    return humsienk.command(humsienk.Code.CELLS, payload)


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def without_repeats(frames):
    """A frame that fits into one notification does come twice."""
    return [frame for frame, _ in groupby(frames)]


@each_family
@pytest.mark.parametrize("glued", [False, True])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 7, 10, 19, 20, 21, 60, 128, 150, 244, 299, 512])
def test_no_frame_is_lost_when_every_chunk_comes_twice(family, size, glued):
    rng = random.Random(size)
    frames = [rng.choice((valid_frame, level_frame))(family, rng) for _ in range(20)]
    parts = [b"".join(frames)] if glued else frames
    framer = FRAMERS[family](Journal("test"))
    chunks = (chunk for part in parts for chunk in pieces(part, size) for _ in range(2))
    found = [frame for chunk in chunks for frame in framer.feed(chunk)]
    assert list(dict.fromkeys(found)) == list(dict.fromkeys(frames))


@each_family
@pytest.mark.parametrize("seed", range(20))
def test_doubling_may_start_and_stop_between_any_two_frames(family, seed):
    rng, framer = random.Random(seed), FRAMERS[family](Journal("test"))
    frames = [level_frame(family, rng) for _ in range(20)] + [valid_frame(family, rng)]
    found = []
    for frame in frames:
        copies = rng.choice((1, 2))
        for chunk in pieces(frame, rng.choice((1, 2, 10, 20, 40, rng.randint(1, 128)))):
            for _ in range(copies):
                found += framer.feed(chunk)
    assert without_repeats(found) == frames


def mangled(chunks, rng):
    for chunk in chunks:
        match rng.randrange(30):
            case 0:
                continue
            case 1:
                yield from [chunk] * rng.randint(2, 4)
            case 2:
                yield chunk[: rng.randrange(len(chunk))]
            case 3:
                yield rng.randbytes(len(chunk))
            case 4:
                yield rng.choice(chunks)
            case _:
                yield chunk


@each_family
@pytest.mark.parametrize("seed", range(60))
def test_fuzzed_streams_yield_only_intact_frames_and_leave_no_harm(family, seed):
    rng, journal = random.Random(seed), Journal("test")
    framer = FRAMERS[family](journal)
    makers = (valid_frame, valid_frame, level_frame, junk)
    stream = b"".join(rng.choice(makers)(family, rng) for _ in range(30))
    fed, found = 0, []
    for chunk in mangled(pieces(stream, rng.choice((3, 20, 20, 128, 244))), rng):
        for _ in range(1 + seed % 2):
            fed += len(chunk)
            found += framer.feed(chunk)
            assert len(framer.buffer) <= LONGEST_FRAME
    assert all(is_intact(family, frame) for frame in found)
    assert fed == journal.counters["junk_bytes"] + sum(map(len, found)) + len(framer.buffer)
    frames = [level_frame(family, rng) for _ in range(4)]
    chunks = [each for frame in frames for each in pieces(frame, 20) for _ in range(1 + seed % 2)]
    found = [frame for chunk in chunks for frame in framer.feed(chunk)]
    assert frames[2] in found


def is_intact(family, frame):
    if family == "jk":
        return len(frame) in (20, 300) and sum(frame[:-1]) & 0xFF == frame[-1]
    if family == "tdt":
        return frame == tdt.frame(frame[5], frame[8:-3])
    if family == "humsienk":
        return frame == humsienk.command(frame[1], frame[3:-2])
    if frame.startswith(jbd.MODULE_HEADER):
        return frame == jbd.module_frame(frame[2], frame[4:-1])
    return frame == jbd.board_frame(frame[1], frame[2], frame[4:-3])
