"""A bare client for talking to virtual packs on virtual time."""

import asyncio

import pytest

from tests.support.clock import virtual_time


class Client:
    def __init__(self, pack):
        self.pack = pack
        self.notifications = []
        self.hung_up = False

    async def open(self):
        await self.pack.connect(lambda _, data: self.notifications.append(data), self._hang_up)
        await self.pack.subscribe(self.pack.gatt.notify_handle)
        return self

    def _hang_up(self):
        self.hung_up = True

    async def listen(self, seconds):
        self.notifications.clear()
        await asyncio.sleep(seconds)
        return b"".join(self.notifications)

    async def ask(self, command, seconds=0.3):
        data = bytes.fromhex(command) if isinstance(command, str) else command
        self.pack.write(self.pack.gatt.write_handle, data, True)
        return await self.listen(seconds)

    async def jk(self, register, value=b"", seconds=0.3):
        body = (b"\xaa\x55\x90\xeb" + bytes((register, len(value))) + value).ljust(19, b"\0")
        return await self.ask(body + bytes((sum(body) % 256,)), seconds)

    async def jk_stream(self):
        """Start the stream, and return the first cell frame."""
        await self.jk(0x97)
        await self.jk(0x96)
        return await self.listen(0.3)

    async def jbd(self, register, payload=b"", *, write=False):
        """The status and payload of the reply, or None."""
        body = bytes((register, len(payload))) + payload
        head = b"\xdd\x5a" if write else b"\xdd\xa5"
        reply = await self.ask(head + body + (-sum(body) % 65536).to_bytes(2) + b"\x77")
        return (reply[2], reply[4:-3]) if reply else None

    async def jbd_write(self, register, payload):
        reply = await self.jbd(register, bytes.fromhex(payload), write=True)
        return reply and reply[0]


@pytest.fixture
async def connect():
    clients = []

    async def connect(pack):
        clients.append(Client(pack))
        return await clients[-1].open()

    with virtual_time(asyncio.get_running_loop()):
        yield connect
        for client in clients:
            client.pack.disconnect()
