"""Replay of captures and diagnostics downloads."""

import json

import pytest

from simulator.packs import tdt
from simulator.packs.jbd.wire import reply
from simulator.replay import load_replay
from tests.support.captures import capture_ids, capture_path, frames_of, load_capture

FF00, FF01, FF02 = (f"0000ff0{n}-0000-1000-8000-00805f9b34fb" for n in range(3))
JK_READS = {1: 0x96, 3: 0x97, 5: 0xA1, 6: 0xA7}


@pytest.mark.parametrize("name", capture_ids("jk", "jbd", "humsienk", "tdt"))
async def test_every_recorded_frame_is_served_unchanged(connect, name):
    """The other families' recordings are replayed in test_recorded_packs.py."""
    capture, pack = load_capture(name), load_replay(capture_path(name))
    assert pack.advert().name
    client = await connect(pack)
    if pack.family == "jk":
        await client.jk_stream()
    elif pack.family == "tdt":
        pack.write(0x11, b"HiLink", True)
    else:
        await client.ask("dd5a00025678ff3077" if pack.family == "jbd" else "aa00000000")
    for pack.state, state in enumerate([capture, *capture.get("more", [])]):
        for key, frame in frames_of(state).items():
            if pack.family == "jk":
                await client.jk(JK_READS.get(key, 0x96), seconds=1)
            elif pack.family == "jbd":
                await client.jbd(key, frame[4:7] if key == 0xFA else b"")
            elif pack.family == "tdt":
                head = int(capture["expect_extra"].get("request_head", "7e"), 16)
                await client.ask(tdt.frame(key, head=head), 0.4)
            else:
                await client.ask(bytes((0xAA, key, 0, key, 0)))
            assert frame in b"".join(client.notifications)


async def test_a_diagnostics_download(connect, tmp_path):
    characteristics = [
        {"uuid": FF01, "handle": 41, "properties": ["notify"]},
        {"uuid": FF02, "handle": 44, "properties": ["write"]},
    ]
    page = bytes((0, 16, 1, 5, 180))
    data = {
        "format": 1,
        "family": "jbd",
        "layout": "JBD",
        "advert": {"name": "**REDACTED**", "service_uuids": [FF00], "manufacturer_data": {"7": ""}},
        "gatt": [{"uuid": FF00, "handle": 40, "characteristics": characteristics}],
        "frames": {"04": reply(4, b"\x0c\xe4").hex(), "fa0010": reply(0xFA, page).hex()},
    }
    (path := tmp_path / "download.json").write_text(json.dumps({"data": data}))
    pack = load_replay(path)
    assert pack.advert().name.startswith("JBD-")
    assert (pack.gatt.notify_handle, pack.gatt.write_handle) == (41, 44)
    client = await connect(pack)
    assert await client.jbd(0x04) == (0, b"\x0c\xe4")
    assert await client.jbd(0xFA, page[:3]) == (0, page)
    assert await client.jbd(0xFA, bytes((0, 17, 1))) == (0x80, b"")
    assert await client.jbd(0x05) == (0x80, b"")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        ("{", "not JSON"),
        ("[]", "neither"),
        ('{"data": {"format": 2}}', "format 2"),
        ('{"family": ["jk"]}', "family"),
        ('{"family": "jk"}', '"frames"'),
        ('{"family": "jk", "frames": {}}', "no frames"),
        ('{"family": "jk", "frames": {"02": "xyz"}}', "'02' is not hexadecimal"),
        ('{"family": "jk", "frames": {"02": "00"}, "gatt": [{}]}', '"gatt"'),
        ('{"family": "jk", "frames": {"02": "00"}, "advert": 7}', '"advert"'),
        ('{"family": "tdt", "frames": {"8c": "00"}, "recent_frames": [1, 2]}', "request head"),
    ],
)
def test_a_bad_file_names_its_cause(tmp_path, content, cause):
    path = tmp_path / "bad.json"
    if content:
        path.write_text(content)
    with pytest.raises(ValueError, match=cause):
        load_replay(path)
