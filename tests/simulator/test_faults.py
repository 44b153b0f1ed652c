"""Each fault shows on the wire, and goes away again."""

import asyncio

import pytest

from simulator.packs import LAYOUTS, create_pack
from simulator.peripheral import GattError

ADDRESS = "A5:C2:37:00:00:01"
READ_MODEL = "dda50500fffb77"


@pytest.fixture
def jbd():
    return create_pack("JBD", ADDRESS, history=3)


@pytest.fixture
def jk():
    return create_pack("JK02_32S", ADDRESS)


@pytest.mark.parametrize(
    ("fault", "value", "shows"),
    [
        ("silent", True, lambda got, good: not got),
        ("ignore_commands", 1, lambda got, good: not got),
        ("unanswered", {5}, lambda got, good: not got),
        ("lose_fragments", 1, lambda got, good: not got),
        ("late_replies", 2, lambda got, good: not got),
        ("refused", {5}, lambda got, good: got[2] == 0x80),
        ("echo", True, lambda got, good: got.hex() == READ_MODEL),
        ("foreign_protocol", True, lambda got, good: got[0] != 0xDD),
        ("doubled_replies", 0, lambda got, good: got == good * 2),
        ("doubled_replies", 0.1, lambda got, good: got == good * 2),
        ("double_fragments", 1, lambda got, good: got == good[:20] * 2 + good[20:] * 2),
        ("corrupt_fragments", 1, lambda got, good: len(got) == len(good) and got != good),
        ("bad_text", True, lambda got, good: b"\xff\xc3" in got),
        ("serial_port_sleeps", True, lambda got, good: not got),
    ],
)
async def test_reply_faults(connect, jbd, fault, value, shows):
    client = await connect(jbd)
    good = await client.ask(READ_MODEL, 40)
    setattr(jbd.faults, fault, value)
    assert shows(await client.ask(READ_MODEL), good)
    jbd.faults.clear()
    await asyncio.sleep(5)
    assert await client.ask(READ_MODEL) == good


@pytest.mark.parametrize(
    ("fault", "status", "applied", "hung_up"),
    [
        ("ignored", None, False, False),
        ("refused", 0x81, False, False),
        ("not_kept", 0, False, False),
        ("ack_lost", None, True, False),
        ("drops_link", None, True, True),
    ],
)
async def test_write_faults(connect, jbd, fault, status, applied, hung_up):
    client = await connect(jbd)
    jbd.faults.writes, jbd.faults.healthy_writes = fault, 1
    assert await client.jbd_write(0xE1, "0001") == 0
    assert await client.jbd_write(0xE1, "0000") == status
    assert (jbd.battery.charge_switch, jbd.writes[-1].changed) == (applied, applied)
    assert client.hung_up == hung_up


@pytest.mark.parametrize(
    ("fault", "value"), [("drop_after_commands", 2), ("drop_on", {4}), ("idle_hang_up", 9)]
)
async def test_hang_ups(connect, jbd, fault, value):
    client = await connect(jbd)
    setattr(jbd.faults, fault, value)
    await asyncio.sleep(8)
    assert await client.ask(READ_MODEL, 8)
    assert not client.hung_up
    await client.ask("dda50400fffc77", 10)
    assert client.hung_up
    assert jbd.advert()


async def test_a_sleeping_pack_wakes_with_current(connect, jbd):
    jbd.faults.sleeps_at_rest = True
    connecting = asyncio.create_task(connect(jbd))
    await asyncio.sleep(100)
    assert (jbd.advert(), connecting.done()) == (None, False)
    jbd.battery.demand = -3
    await asyncio.sleep(1)
    assert connecting.done()


async def test_silence_after_an_unclean_disconnect(connect, jbd):
    jbd.faults.silent_after_unclean_disconnect = True
    await connect(jbd)
    for clean in (False, True):
        jbd.disconnect(clean)
        assert bool(await (await connect(jbd)).ask(READ_MODEL)) == clean


async def test_one_client_and_one_write_mode(connect, jk):
    client = await connect(jk)
    with pytest.raises(GattError):
        await connect(jk)
    jk.faults.rejects_write_with_response = True
    with pytest.raises(GattError):
        await client.jk(0x97)
    await asyncio.sleep(0.1)
    assert client.hung_up


async def test_a_glued_stream_with_chatter_loses_nothing(connect, jk):
    client = await connect(jk)
    await client.jk_stream()
    jk.faults.glue, jk.faults.at_chatter = True, 2
    stream = await client.listen(5)
    assert {len(notification) for notification in client.notifications} == {128}
    assert [len(frame) for frame in stream.split(b"AT\r\nAT\r\n")[1:-1]] == [300] * 9


async def test_one_shot_damage(connect, jk):
    client = await connect(jk)
    await client.jk_stream()
    lengths = []
    for damage in ("lost", "doubled", "cut", "corrupt"):
        jk.damage_next_frame(damage)
        lengths.append(len(await client.listen(0.5)))
    jk.drop_mid_frame()
    lengths.append(len(await client.listen(5)))
    assert (lengths, client.hung_up) == ([172, 428, 192, 300, 150], True)


async def test_a_missed_settings_frame_and_a_busy_board(connect, jk):
    client = await connect(jk)
    jk.faults.missed_settings, jk.faults.busy_for = 1, 1
    assert [len(await client.jk(0x96, seconds=0.6)) for _ in range(3)] == [20, 0, 320]


async def test_history_is_bounded_and_holds_wire_values(connect, jbd):
    client = await connect(jbd)
    for _ in range(5):
        _, payload = await client.jbd(0x03)
    voltage = int.from_bytes(payload[:2]) / 100
    assert len(jbd.history) == 3
    assert jbd.has_sent("voltage", voltage)
    assert not jbd.has_sent("voltage", voltage + 0.005)
    assert not jbd.has_sent("voltage", voltage, since=asyncio.get_running_loop().time())


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_no_timer_outlives_the_link(connect, layout):
    pack = create_pack(layout, ADDRESS)
    pack.faults.idle_hang_up, pack.faults.late_replies = 100, 50
    client = await connect(pack)
    # So that any request gets a reply.
    pack.faults.foreign_protocol = pack.family != "jk"
    if pack.family in ("daly", "ant"):
        pack.loses_first_request = False
        pack.write(pack.gatt.write_handle, b"?", False)
    else:
        await client.jk_stream()
    timers = asyncio.get_running_loop()._scheduled
    assert sum(not timer.cancelled() for timer in timers) >= 2
    pack.disconnect()
    assert all(timer.cancelled() for timer in asyncio.get_running_loop()._scheduled)
