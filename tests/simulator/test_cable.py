"""The virtual bus against recorded bytes, and its bad habits."""

import asyncio
import os
import termios
import tty
from contextlib import asynccontextmanager

import pytest

from simulator.cable import Gateway, JbdLine, JkBus, Recording, UsbAdapter
from simulator.cable.jk_pack import read_request
from simulator.packs import create_pack
from tests.support.captures import capture_path, load_capture
from tests.support.clock import virtual_time

pytestmark = pytest.mark.usefixtures("socket_enabled")
ASK_CELLS = bytes.fromhex("011016200001020000d6f1")
CELLS_TRAILER = bytes.fromhex("011016200001044b")


class Host(asyncio.Protocol):
    heard = b""

    def data_received(self, data):
        self.heard += data

    async def ask(self, request=b"", seconds=0.3):
        self.heard = b""
        self.transport.write(request)
        await asyncio.sleep(seconds)
        return self.heard


@asynccontextmanager
async def host_of(line):
    loop = asyncio.get_running_loop()
    with virtual_time(loop):
        async with Gateway(line) as gateway:
            transport, host = await loop.create_connection(Host, "127.0.0.1", gateway.port)
            host.transport, host.gateway = transport, gateway
            yield host
            transport.close()


async def test_a_lone_master_asks_as_the_recorded_one_does():
    recorded = load_capture("wired/jk-lone-master-gateway-timed")["chunks"]
    bus = JkBus(0)
    bus.asks_absent_for_settings = True
    async with host_of(bus) as host:
        heard = await host.ask(seconds=8)
    chunks = [bytes.fromhex(chunk["hex"]) for chunk in recorded]
    start = heard.index(b"".join(chunks[:8])) + 88
    for chunk in chunks[8:]:
        ours, start = heard[start : start + len(chunk)], start + len(chunk)
        assert (ours[:6], ours[-8:]) == (chunk[:6], chunk[-8:])


async def test_recorded_writes_get_their_recorded_answers():
    bus = JkBus(1)
    async with host_of(bus) as host:
        for exchange in load_capture("wired/jk-rs485-writes")["exchanges"][:4]:
            assert (await host.ask(bytes.fromhex(exchange["request"]))).hex() == exchange["reply"]
            name, state = exchange["what"].split()
            assert bus.packs[1].settings[name] == (state == "on")


async def test_haste_brings_collisions_and_answers_from_the_wrong_pack():
    bus = JkBus(1, 2)
    async with host_of(bus) as host:
        assert (await host.ask(ASK_CELLS, 0.055))[300:] == CELLS_TRAILER
        assert (await host.ask(read_request(2, 0x1620)))[300:] == CELLS_TRAILER
        await host.ask(ASK_CELLS, 0.03)
        await host.ask(read_request(2, 0x1620))
    assert (bus.wrong_answers, bus.collisions) == (1, 1)


async def test_echoes_padding_late_trailers_and_silence():
    bus = JkBus(1)
    bus.pads_trailers, bus.trailer_delay = True, 0.86
    async with host_of(bus) as host:
        host.gateway.echo, host.gateway.largest_piece = "whole", 9
        first = await host.ask(ASK_CELLS)
        assert (first[:11], len(first)) == (ASK_CELLS, 311)
        assert await host.ask(seconds=1) == b"\0" + CELLS_TRAILER + b"\0"
        host.gateway.go_silent()
        assert await host.ask(ASK_CELLS, 5) == b""
        assert not host.transport.is_closing()


async def test_a_jbd_wakes_first_and_knows_no_login():
    async with host_of(JbdLine(create_pack("JBD", "A5:C2:37:00:00:01"))) as host:
        assert await host.ask(bytes.fromhex("dda50300fffd77")) == b""
        assert await host.ask(bytes.fromhex("ffaa170017")) == b""
        assert (await host.ask(bytes.fromhex("dda50300fffd77")))[:3] == b"\xdd\x03\x00"


async def test_a_polled_recording_answers_with_its_own_bytes():
    name = "wired/jk-pb1a16s15p-polled-settings-and-info"
    request, frame, trailer = (bytes.fromhex(c["hex"]) for c in load_capture(name)["chunks"][:3])
    async with host_of(Recording(capture_path(name))) as host:
        assert await host.ask(request) == frame + trailer


async def test_a_usb_adapter_needs_the_right_baud_rate_and_can_be_unplugged(tmp_path):
    bus = JkBus(1)
    async with UsbAdapter(bus, tmp_path / "usb") as adapter, asyncio.timeout(20):
        port = os.open(adapter.device, os.O_RDWR | os.O_NOCTTY)
        os.write(port, ASK_CELLS)
        while not bus.from_host:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert bus.from_host[0][1] != ASK_CELLS

        mode = termios.tcgetattr(port)
        mode[tty.ISPEED] = mode[tty.OSPEED] = termios.B115200
        termios.tcsetattr(port, termios.TCSANOW, mode)
        os.write(port, ASK_CELLS)
        assert (await asyncio.to_thread(os.read, port, 400))[300:] == CELLS_TRAILER

        await adapter.unplug()
        with pytest.raises(OSError, match="Input/output"):
            os.write(port, ASK_CELLS)
        os.close(port)
