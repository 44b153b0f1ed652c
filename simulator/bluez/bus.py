"""The fake bluetoothd on a private dbus-daemon, for a Home Assistant in another process."""

import asyncio
import os
import tempfile
from collections.abc import Iterable
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any, Self

from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus

from simulator.peripheral import Peripheral

from .daemon import Bluetoothd

_CONFIGURATION = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""
_BUS = "org.freedesktop.DBus"


class Adapter(Bluetoothd):
    """Use it as an async context manager, and hand it to `running_home`."""

    def __init__(self, peripherals: Iterable[Peripheral] = ()) -> None:
        super().__init__(peripherals)
        self.bus_address = ""
        self._bus: MessageBus | None = None
        self._calls: set[asyncio.Task[None]] = set()
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            # A folder of its own, because a socket's path must be short.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bus-")))
            self.bus_address = f"unix:path={folder}/socket"
            (folder / "bus.conf").write_text(_CONFIGURATION.format(address=self.bus_address))
            process = await asyncio.create_subprocess_exec(
                *("dbus-daemon", "--nofork", "--print-address", f"--config-file={folder}/bus.conf"),
                stdout=asyncio.subprocess.PIPE,
                process_group=0,
            )
            stack.push_async_callback(process.wait)
            stack.callback(process.terminate)
            assert process.stdout
            await process.stdout.readline()
            await self.start()
            stack.push_async_callback(self.crash)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def start(self) -> None:
        """Also after `crash`."""
        self._bus = await MessageBus(self.bus_address, negotiate_unix_fd=True).connect()
        self._bus.add_message_handler(self._receive)
        await self._ask_bus("AddMatch", f"type='signal',sender='{_BUS}',member='NameOwnerChanged'")
        await self._bus.request_name("org.bluez")
        self._boot()

    async def crash(self) -> None:
        """Every link ends, and no client is told."""
        if bus := self._bus:
            self._bus = None
            self._die()
            for call in self._calls:
                call.cancel()
            bus.disconnect()
            with suppress(EOFError, OSError):
                await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    async def count_clients(self) -> int:
        """The connections to the bus, beside bluetoothd's own."""
        (names,) = await self._ask_bus("ListNames")
        return len([name for name in names if name.startswith(":")]) - 1

    async def _ask_bus(self, member: str, *texts: str) -> list[Any]:
        assert self._bus
        call = Message(
            _BUS, "/org/freedesktop/DBus", _BUS, member, signature="s" * len(texts), body=[*texts]
        )
        return (await self._bus.call(call)).body

    def _emit(self, signal: Message) -> None:
        if self._bus:
            self._bus.send(signal)

    def _receive(self, message: Message) -> bool:
        if message.message_type is MessageType.METHOD_CALL:
            call = asyncio.create_task(self._reply(message))
            self._calls.add(call)
            call.add_done_callback(self._calls.discard)
            return True
        if message.member == "NameOwnerChanged" and not message.body[2]:
            self.forget_client(message.body[0])
        return False

    async def _reply(self, call: Message) -> None:
        reply = await self.answer(call)
        try:
            if self._bus:
                await self._bus.send(reply)
        finally:
            for descriptor in reply.unix_fds:
                os.close(descriptor)
