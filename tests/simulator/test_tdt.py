"""The virtual TDT against recordings, and its bad habits."""

import pytest

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.captures import frames_of, load_capture

ADDRESS, LOCK = "C0:D6:3C:00:00:01", 0x11
READ_7E, READ_1E = "7e000103008c000099420d", "1e000103008c0000b1440d"


async def test_it_is_deaf_while_locked_and_then_hangs_up(connect):
    client = await connect(create_pack("TDT", ADDRESS))
    client.pack.write(LOCK, b"Hilink", True)
    assert not await client.ask(READ_7E, 3.9)
    assert not client.hung_up
    await client.listen(0.2)
    assert client.hung_up


@pytest.mark.parametrize(
    ("head", "heard", "ignored"), [(0x7E, READ_7E, READ_1E), (0x1E, READ_1E, READ_7E)]
)
async def test_it_answers_one_head(connect, head, heard, ignored):
    client = await connect(create_pack("TDT", ADDRESS, head=head))
    client.pack.write(LOCK, b"HiLink", True)
    assert not await client.ask(ignored, 5)
    assert (await client.ask(heard, 0.4))[:6].hex() == "7e000103008c"


async def test_frames_match_a_recording_with_whole_ah(connect):
    capture = load_capture("tdt-hs02-100ah-fw1.1")
    expect, recorded = capture["expect"], frames_of(capture)
    options = {"capacity": 100, "health": 0.99, "state_of_charge": 0.496, "serial_number": "0001"}
    pack = create_pack("TDT", ADDRESS, whole_ah=True, noise=NO_NOISE, demand=5, **options)
    battery = pack.battery
    battery.ambient, battery.throughput = 27, 1250
    battery.pinned_probes = dict.fromkeys(range(1, 5), 26)
    battery.misreadings = {"voltage": expect["voltage"], "mosfet_temperature": 29}
    for cell, volts in zip(battery.cells, expect["cell_voltages"], strict=True):
        cell.pinned_voltage = volts
    client = await connect(pack)
    pack.write(LOCK, b"HiLink", True)
    assert await client.ask(READ_7E, 0.4) == recorded[0x8C]
    assert await client.ask("7e000103009200009f220d", 0.4) == recorded[0x92]
    # Only the bytes of unknown meaning differ, and the CRC at 47 and 58 with them.
    status = await client.ask("7e000103008d000059130d", 0.4)
    pairs = enumerate(zip(status, recorded[0x8D], strict=True))
    assert [at for at, (ours, theirs) in pairs if ours != theirs] == [39, 42, 47, 58]
