"""JK-PB packs chained by RS485. The pack at address 0, if there is one, is the master."""

import asyncio
import re
from collections.abc import Callable
from random import Random
from typing import Any

from .jk_pack import WiredJk, read_request, with_crc
from .line import Line

CELLS, SETTINGS = 0x1620, 0x161E
# Asked sooner than this after an answer, the pack that gave it answers again.
RECOVERY_SECONDS = 0.05
_REQUEST = re.compile(rb".\x10...(?:\x01\x02.{4}|\x02\x04.{6})", re.DOTALL)


class JkBus(Line):
    """Half duplex: two that talk at once spoil each other's bytes."""

    # Seconds between the master's steps.
    step = 0.22
    # One firmware asks absent addresses for their settings too.
    asks_absent_for_settings = False
    reply_delay = (0.008, 0.023)
    # Seconds between a frame and its trailer.
    trailer_delay = 0.0
    # A zero byte before and after each trailer.
    pads_trailers = False
    # The next so many frames come without their trailer.
    lose_trailers = 0
    # The chance, 0 to 1, that a frame is cut short.
    cuts_frames = 0.0

    def __init__(self, *addresses: int, baud_rate: int = 115200, seed: int = 0) -> None:
        super().__init__(baud_rate)
        self.packs: dict[int, WiredJk] = {}
        self.collisions = 0
        self.wrong_answers = 0
        # Told the pack and the register just before a trailer reaches the adapter.
        self.on_trailer: Callable[[WiredJk, int], None] = lambda pack, register: None
        self._random = Random(seed)
        self._heard = b""
        self._requests: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
        self._talking = self._spoiled = False
        self._last_answer: tuple[float, WiredJk] | None = None
        for address in addresses:
            self.add(address)

    def add(
        self, address: int, *, history: int = 0, serial_number: str | None = None, **options: Any
    ) -> WiredJk:
        """Plug a pack in. The options are `cells`, `firmware` and those of Battery."""
        if not 0 <= address <= 15 or address in self.packs:
            raise ValueError(f"Address {address} is taken, or not one of 0 to 15")
        pack = self.packs[address] = WiredJk(address, **options)
        pack.keep_history(history)
        if serial_number is not None:
            pack.serial_number = serial_number
        return pack

    def remove(self, address: int) -> WiredJk:
        return self.packs.pop(address)

    def swap(self, one: int, other: int) -> None:
        """Set the DIP switches of the packs at two addresses, of which one may be free."""
        moved = {other: self.packs.pop(one, None), one: self.packs.pop(other, None)}
        for address, pack in moved.items():
            if pack:
                pack.set_address(address)
                self.packs[address] = pack

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._serve_host())
            while True:
                await self._master_cycle()

    def _present(self, address: int) -> WiredJk | None:
        pack = self.packs.get(address)
        return pack if pack and pack.on_the_bus else None

    async def _master_cycle(self) -> None:
        loop = asyncio.get_running_loop()
        for address in range(16):
            for register in (CELLS, SETTINGS):
                began = loop.time()
                if not (master := self._present(0)):
                    await asyncio.sleep(self.step)
                    return
                if address == 0:
                    await self._send_answer(master, *master.report(register))
                elif register == CELLS or self.asks_absent_for_settings or self._present(address):
                    request = read_request(address, register)
                    if await self._say(request) and (pack := self._present(address)):
                        await self._answer(pack, request)
                else:
                    continue
                await asyncio.sleep(began + self.step - loop.time())

    def _hear(self, data: bytes) -> None:
        if self._talking:
            self.collisions += 1
            self._spoiled = True
            return
        self._heard = (self._heard + data)[-64:]
        position = 0
        while found := _REQUEST.search(self._heard, position):
            position = found.start() + 1
            if with_crc(found[0][:-2]) == found[0]:
                self._heard, position = self._heard[found.end() :], 0
                self._requests.put_nowait((asyncio.get_running_loop().time(), found[0]))

    async def _serve_host(self) -> None:
        while True:
            asked_at, request = await self._requests.get()
            pack = self._present(request[0]) if request[0] else None
            if self._last_answer and request[2] == CELLS >> 8:
                answered_at, last = self._last_answer
                if asked_at - answered_at < RECOVERY_SECONDS and last is not pack:
                    self.wrong_answers += 1
                    pack = last
            if pack:
                await self._answer(pack, request)

    async def _answer(self, pack: WiredJk, request: bytes) -> None:
        await asyncio.sleep(self._random.uniform(*self.reply_delay) + pack.faults.late_replies)
        frame, reply = pack.answer(request)
        if frame:
            await self._send_answer(pack, frame, reply)
        elif reply:
            await self._say(reply)

    async def _send_answer(self, pack: WiredJk, frame: bytes, trailer: bytes) -> None:
        register = int.from_bytes(trailer[2:4])
        if self.lose_trailers:
            self.lose_trailers -= 1
            await self._say(frame)
            return
        if self.cuts_frames and self._random.random() < self.cuts_frames:
            frame = frame[: self._random.randrange(len(frame))]
        if self.pads_trailers:
            trailer = b"\0" + trailer + b"\0"
        if self.trailer_delay:
            await self._say(frame)
            await asyncio.sleep(self.trailer_delay)
            frame = b""
        await self._say(frame + trailer, lambda: self.on_trailer(pack, register))
        self._last_answer = asyncio.get_running_loop().time(), pack

    async def _say(self, data: bytes, when_out: Callable[[], None] = lambda: None) -> bool:
        """Return whether the bytes got through unharmed."""
        if self._talking:
            self.collisions += 1
            self._spoiled = True
            return False
        self._talking, self._spoiled = True, False
        await asyncio.sleep(self.seconds_for(data))
        self._talking = False
        if self._spoiled:
            start = self._random.randrange(len(data))
            data = (data[:start] + self._random.randbytes(11) + data[start + 11 :])[: len(data)]
        when_out()
        self.to_host(data)
        return not self._spoiled
