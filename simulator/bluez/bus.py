"""The fake bluetoothd on a private dbus-daemon, for a Home Assistant in another process."""

import asyncio
import os
from collections.abc import Iterable
from contextlib import AsyncExitStack, suppress
from typing import Self

from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus

from simulator.peripheral import Peripheral

from .daemon import Bluetoothd
from .private_bus import DBUS, bus_call, private_bus


class Adapter(Bluetoothd):
    """Use it as an async context manager, and hand it to `running_home`."""

    def __init__(self, peripherals: Iterable[Peripheral] = ()) -> None:
        super().__init__(peripherals)
        self.bus_address = ""
        self._connection: MessageBus | None = None
        self._calls: set[asyncio.Task[None]] = set()
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self.bus = await stack.enter_async_context(private_bus())
            self.bus_address = self.bus.address
            await self.start()
            stack.push_async_callback(self.crash)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def start(self) -> None:
        """Also after `crash`."""
        self._connection = await MessageBus(self.bus_address, negotiate_unix_fd=True).connect()
        self._connection.add_message_handler(self._receive)
        rule = f"type='signal',sender='{DBUS}',member='NameOwnerChanged'"
        await self._connection.call(bus_call("AddMatch", rule))
        await self._connection.request_name("org.bluez")
        self._boot()

    async def crash(self) -> None:
        """Every link ends, and no client is told."""
        if bus := self._connection:
            self._connection = None
            self._die()
            for call in self._calls:
                call.cancel()
            bus.disconnect()
            with suppress(EOFError, OSError):
                await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    async def _call_client(self, call: Message) -> Message:
        assert self._connection
        return await self._connection.call(call)

    def _emit(self, signal: Message) -> None:
        if self._connection:
            self._connection.send(signal)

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
            if self._connection:
                await self._connection.send(reply)
        finally:
            for descriptor in reply.unix_fds:
                os.close(descriptor)
