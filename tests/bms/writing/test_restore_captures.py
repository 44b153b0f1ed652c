"""Every recorded pack gets its own settings back: back up, change, restart, restore, compare."""

import struct

import pytest

from simulator.packs import create_pack
from simulator.packs.jk import tables
from simulator.packs.jk.wire import seal
from simulator.replay import load_replay
from tests.support.captures import capture_ids, capture_path, frames_of, load_capture
from tests.support.home import add_entry, next_address

REGISTERS = {"JK02_24S": tables.REGISTERS_24S, "JK02_32S": tables.REGISTERS_32S}
# They stand in where a capture lacks the frame that a connection needs beside the settings.
COMPLETE = {"JK02_24S": "jk-b2a24s20p-fw10.02", "JK02_32S": "jk-b2a25srp-fw11.55"}
JBD_REGISTERS = range(0x10, 0x40)


def recorded_jk(name, address):
    """A replay whose settings frame takes writes."""
    pack = load_replay(capture_path(name), address)
    frames = dict(pack.states[0])
    if not frames.keys() >= {"02", "03"}:
        frames = load_replay(capture_path(COMPLETE[pack.layout])).states[0] | frames
    pack.states = [frames]

    def write(register, value):
        offset = register + 6 if pack.layout == "JK04" else REGISTERS[pack.layout][register].offset
        frame = bytearray(frames["01"])
        frame[offset : offset + len(value)] = value
        frames["01"] = seal(frame)

    def change(backed_up):
        if pack.layout == "JK04":
            for register, value in {0x20: 2.9, 0x44: 3.0, 0x64: 0.02, 0x68: 0.7}.items():
                write(register, struct.pack("<f", value))
            return
        plain = create_pack(pack.layout, address).settings
        for number, register in REGISTERS[pack.layout].items():
            is_limit = register.scale > 1 and "mosfet" not in register.name
            if is_limit and register.frame == 1 and register.name in backed_up:
                raw = round(plain[register.name] * register.scale)
                write(number, struct.pack(register.written, raw))

    pack._write = write
    return pack, change, lambda: frames["01"]


def jbd_words(frames):
    words = {
        register: int.from_bytes(frame[4:6])
        for register, frame in frames.items()
        if register in JBD_REGISTERS and frame[3] == 2
    }
    if page := frames.get(0xFA):
        first, count = struct.unpack_from(">HB", page, 4)
        words |= dict(enumerate(struct.unpack_from(f">{count}H", page, 7), 0x10 + first))
    return words


def recorded_jbd(frames, address):
    """A virtual board that holds the recorded registers."""
    pack = create_pack("JBD", address, cells=frames[0x03][25])
    plain = pack.eeprom.words()
    recorded = {key: word for key, word in jbd_words(frames).items() if key in plain}
    for register, word in recorded.items():
        pack.eeprom.write(register, word)

    def change(_backed_up):
        for register in (*range(0x10, 0x14), *range(0x18, 0x2C), *range(0x32, 0x36)):
            pack.eeprom.write(register, plain[register])

    return pack, change, pack.eeprom.words


def has_settings(name):
    if name == "absent":
        return True
    frames = frames_of(load_capture(name))
    return 0x01 in frames if name.startswith("jk") else bool(jbd_words(frames))


@pytest.mark.parametrize("name", list(filter(has_settings, capture_ids("jk", "jbd"))))
async def test_48_a_recorded_pack_gets_its_own_settings_back(radio, name):
    capture, address = load_capture(name), next_address(radio)
    if capture["family"] == "jk":
        pack, change, held = recorded_jk(name, address)
    else:
        pack, change, held = recorded_jbd(frames_of(capture), address)
    device = await add_entry(radio, radio.add(pack), capture["family"], access="settings")
    original, backup = held(), await device.call("get_settings")

    change(backup["settings"])
    await device.reload()
    assert held() != original
    result = await device.call("restore_settings", backup=backup, apply=True)
    assert (result["applied"], result["skipped"], result["failed"]) == (True, {}, None)
    assert await device.call("get_settings") == backup
    if pack.layout != "JK04":
        # A float comes back to within its step, not to the bit.
        assert held() == original
