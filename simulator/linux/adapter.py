"""Wires the guest's kernel to the virtual packs, and its bluetoothd to a private D-Bus."""

import asyncio
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any, Self

from bumble import hci
from bumble.transport.common import PacketParser, StreamPacketSink

from simulator.bluez.daemon import THERMOMETER, thermometer_advert
from simulator.bluez.private_bus import private_bus
from simulator.peripheral import Peripheral
from simulator.radio import VirtualRadio

from .controller import AdapterChip, Air
from .guest import Guest, running_guest
from .module import Module, encode

LARGE_MTU, SMALLEST_MTU = 247, 23

# Seven placeholders make it hci7. Home Assistant would try to reset the host's own hci0.
_ATTACH = r"""
for n in $(seq 7); do (printf '\377\200' >&3; exec sleep 1h) 3<>/dev/vhci & idle="$idle $!"; done
until [ -e /sys/class/bluetooth/hci6 ]; do sleep 0.1; done
btattach -B /dev/ttyS1 -P h4 >/dev/null &
until [ -e /sys/class/bluetooth/hci7 ]; do sleep 0.1; done
kill $idle
"""
# Its experimental features include passive scanning, as on Home Assistant OS.
_START_BLUETOOTHD = """
socat UNIX-LISTEN:/run/dbus/system_bus_socket,unlink-early OPEN:/dev/vport0p{port} &
until [ -e /run/dbus/system_bus_socket ]; do sleep 0.1; done
bluetoothd --nodetach --experimental >>/bluetoothd.log 2>&1 &
"""
_KILL_BLUETOOTHD = "killall -9 bluetoothd socat; rm -f /run/dbus/system_bus_socket"


class LinuxAdapter(VirtualRadio):
    """Use it as an async context manager, and hand it to `running_home`."""

    address = "02:00:00:00:AD:02"
    path = "/org/bluez/hci7"
    guest: Guest

    def __init__(self, image: Path) -> None:
        super().__init__()
        self.supervision_seconds = 10.0
        self.air = Air()  # type: ignore[no-untyped-call]
        self.chip = AdapterChip(self.air, self.address)
        self._image = image
        self._ports = count(1)
        self._tasks: set[asyncio.Task[None]] = set()
        self._relays: list[asyncio.Task[None]] = []
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self.bus = await stack.enter_async_context(private_bus())
            self.bus_address = self.bus.address
            self.guest = await stack.enter_async_context(
                running_guest(self._image, self.bus.socket.parent)
            )
            stack.push_async_callback(self._end_tasks)
            self._spawn(self._serve_hci())
            self._spawn(self._advertise_thermometer())
            await self.guest.run(_ATTACH)
            await self.start()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def add[P: Peripheral](self, peripheral: P, mtu: int = LARGE_MTU) -> P:
        super().add(peripheral)
        self._spawn(Module(self, peripheral, mtu).run())
        return peripheral

    async def start(self) -> None:
        """Start bluetoothd, also after `crash`, and wait until it has powered the adapter."""
        port = next(self._ports)
        guest = await self.guest.open_port(f"bus{port}")
        bus = await asyncio.open_unix_connection(self.bus.socket)
        self._relays = [self._spawn(_relay(a[0], b[1])) for a, b in ((guest, bus), (bus, guest))]
        await self.guest.run(_START_BLUETOOTHD.format(port=port))
        async with asyncio.timeout(60):
            while not (await self.bus.properties(self.path, "Adapter1")).get("Powered"):  # noqa: ASYNC110
                await asyncio.sleep(0.2)

    async def crash(self) -> None:
        """Kill bluetoothd. The kernel runs on."""
        await self.guest.run(_KILL_BLUETOOTHD)
        for relay in self._relays:
            relay.cancel()
        await asyncio.wait(self._relays)

    async def device(self, address: str) -> dict[str, Any]:
        """What bluetoothd says about a device. Empty if it knows none."""
        return await self.bus.properties(f"{self.path}/dev_{address.replace(':', '_')}", "Device1")

    async def _serve_hci(self) -> None:
        reader, writer = await self.guest.open_port("hci")
        self.chip.host = StreamPacketSink(writer.transport)
        parser = PacketParser(self.chip)
        try:
            while data := await reader.read(4096):
                parser.feed_data(data)
        finally:
            self.chip.host = None
            writer.close()

    async def _advertise_thermometer(self) -> None:
        address = hci.Address(THERMOMETER, hci.Address.PUBLIC_DEVICE_ADDRESS)
        for second in count():
            advert = thermometer_advert(second)
            self.chip.hear(address, *encode(advert), advert.rssi)
            await asyncio.sleep(1)

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(job)
        self._tasks.add(task)
        return task

    async def _end_tasks(self) -> None:
        """Raises what any of them died of."""
        for task in self._tasks:
            task.cancel()
        for task in self._tasks:
            with suppress(asyncio.CancelledError):
                await task


async def _relay(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    try:
        while data := await source.read(65536):
            sink.write(data)
    finally:
        sink.close()
