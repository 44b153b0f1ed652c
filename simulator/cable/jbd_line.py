"""A JBD board with a cable in place of its Bluetooth module."""

import asyncio
import re

from simulator.packs.endpoint import Endpoint

from .line import Line

_START = re.compile(rb"\xdd[\xa5\x5a]..", re.DOTALL)
_AROUND_PAYLOAD = 7


class JbdLine(Line):
    """Takes a virtual or replayed JBD. The module's login commands go unanswered."""

    def __init__(self, pack: Endpoint) -> None:
        super().__init__(9600)
        self.pack = pack
        pack.faults.serial_port_sleeps = True
        self._heard = b""
        # None when the pack hangs up, which on a cable only loses what it was about to say.
        self._replies: asyncio.Queue[bytes | None] = asyncio.Queue()

    async def run(self) -> None:
        replies = self._replies
        try:
            while True:
                await self.pack.connect(
                    lambda _, data: replies.put_nowait(data), lambda: replies.put_nowait(None)
                )
                await self.pack.subscribe(self.pack.gatt.notify_handle)
                while data := await replies.get():
                    await asyncio.sleep(self.seconds_for(data))
                    self.to_host(data)
        finally:
            self.pack.disconnect()

    def _hear(self, data: bytes) -> None:
        self._heard += data
        while found := _START.search(self._heard):
            end = found.start() + _AROUND_PAYLOAD + found[0][3]
            if len(self._heard) < end:
                return
            request, self._heard = self._heard[found.start() : end], self._heard[end:]
            if self.pack.connected:
                self.pack.write(self.pack.gatt.write_handle, request, False)
        self._heard = self._heard[-3:]
