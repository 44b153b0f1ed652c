"""What joins a line to the host: a USB adapter on a pseudo-terminal, or a gateway on a socket."""

import asyncio
import os
import select
import termios
import tty
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Literal, Self, cast

from .line import Line

_PIECE_SECONDS = 0.001
_WATCH_SECONDS = 0.02


class Adapter(ABC):
    """Use with `async with`, which also runs the line. The habits may be changed at any time."""

    # Gives the host its own bytes back.
    echo: Literal["whole", "part"] | None = None
    # Hands over pieces of at most so many bytes, cut anywhere.
    largest_piece: int | None = None
    # Left in its buffer, and handed to whoever opens it.
    stale = b""
    # Keeps so many of the line's latest bytes while nobody has it open, to add to `stale`.
    keeps_unread = 0
    # The chance, 0 to 1, that a piece is lost.
    lose_pieces = 0.0

    def __init__(self, line: Line, seed: int = 0) -> None:
        self.line = line
        self.opens = 0
        self._random = Random(seed)
        self._unread = b""
        self._pieces: deque[bytes] = deque()
        self._timer: asyncio.TimerHandle | None = None

    @property
    @abstractmethod
    def device(self) -> str:
        """What to enter in Home Assistant."""

    @property
    @abstractmethod
    def in_use(self) -> bool: ...

    @abstractmethod
    async def plug_in(self) -> None: ...

    @abstractmethod
    async def unplug(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    async def __aenter__(self) -> Self:
        self.line.to_host = self.inject
        await self.plug_in()
        self._life = asyncio.create_task(self.line.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._life.cancel()
        with suppress(asyncio.CancelledError):
            await self._life
        await self.unplug()
        if self._timer:
            self._timer.cancel()

    def inject(self, data: bytes) -> None:
        """Hand the host any bytes."""
        if self.keeps_unread and not self.in_use:
            self._unread = (self._unread + data)[-self.keeps_unread :]
        while data:
            size = self._random.randint(1, self.largest_piece) if self.largest_piece else len(data)
            if self._random.random() >= self.lose_pieces:
                self._pieces.append(data[:size])
            data = data[size:]
        if not self._timer:
            self._hand_over()

    def stall(self, seconds: float) -> None:
        """Hold back what is meant for the host, and then hand it all over, as bad Wi-Fi does."""
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._hand_over)

    def _hand_over(self) -> None:
        self._timer = None
        if self._pieces:
            self._write(self._pieces.popleft())
        if self._pieces:
            self._timer = asyncio.get_running_loop().call_later(_PIECE_SECONDS, self._hand_over)

    def _junk_for(self, data: bytes) -> bytes:
        """What the wrong baud rate makes of it."""
        return bytes(self._random.choices(b"\x00\x80\xf8\xfe", k=len(data)))

    def _opened(self) -> None:
        self.opens += 1
        self.inject(self.stale + self._unread)
        self._unread = b""

    def _from_host(self, data: bytes) -> None:
        if self.echo:
            self.inject(
                data if self.echo == "whole" else data[: self._random.randint(1, len(data))]
            )
        self.line.take(data)


class UsbAdapter(Adapter):
    """`path` is a link, as in /dev/serial/by-id. At the wrong baud rate only junk gets through."""

    def __init__(self, line: Line, path: Path, seed: int = 0) -> None:
        super().__init__(line, seed)
        self._path = path
        self._terminal: int | None = None
        self._in_use = False

    @property
    def device(self) -> str:
        return str(self._path)

    @property
    def in_use(self) -> bool:
        return self._in_use

    async def plug_in(self) -> None:
        self._terminal, far_end = os.openpty()
        tty.setraw(far_end)
        self._path.symlink_to(os.ttyname(far_end))
        os.close(far_end)
        os.set_blocking(self._terminal, False)
        self._watch(self._terminal)

    async def unplug(self) -> None:
        if self._terminal is not None:
            self._watcher.cancel()
            asyncio.get_running_loop().remove_reader(self._terminal)
            self._path.unlink()
            os.close(self._terminal)
            self._terminal, self._in_use = None, False

    def _watch(self, terminal: int) -> None:
        """Nothing announces that a pseudo-terminal was opened, so look for it."""
        loop, poll = asyncio.get_running_loop(), select.poll()
        poll.register(terminal, select.POLLHUP)
        if poll.poll(0):
            self._watcher = loop.call_later(_WATCH_SECONDS, self._watch, terminal)
            return
        self._in_use = True
        loop.add_reader(terminal, self._read, terminal)
        # Late enough to outlast the flush with which a port is opened.
        self._watcher = loop.call_later(2 * _WATCH_SECONDS, self._opened)

    def _read(self, terminal: int) -> None:
        try:
            data = os.read(terminal, 4096)
        except BlockingIOError:
            return
        except OSError:
            self._in_use = False
            asyncio.get_running_loop().remove_reader(terminal)
            self._watcher.cancel()
            self._watch(terminal)
        else:
            self._from_host(self._as_understood(terminal, data))

    def _write(self, data: bytes) -> None:
        if self._terminal is not None and self._in_use:
            with suppress(OSError):
                os.write(self._terminal, self._as_understood(self._terminal, data))

    def _as_understood(self, terminal: int, data: bytes) -> bytes:
        if termios.tcgetattr(terminal)[tty.OSPEED] == getattr(termios, f"B{self.line.baud_rate}"):
            return data
        return self._junk_for(data)


class Gateway(Adapter):
    """A serial server on loopback. It takes one client, and hangs up on any other."""

    def __init__(self, line: Line, seed: int = 0) -> None:
        super().__init__(line, seed)
        self.port = 0
        self._server: asyncio.Server | None = None
        self._client: asyncio.Transport | None = None

    @property
    def device(self) -> str:
        return f"socket://127.0.0.1:{self.port}"

    @property
    def in_use(self) -> bool:
        return self._client is not None

    async def plug_in(self) -> None:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Client(self), "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def unplug(self) -> None:
        if server := self._server:
            self._server = None
            server.close()
            server.abort_clients()
            await server.wait_closed()

    def go_silent(self) -> None:
        """Forget the client without closing, as after a power cut. The next connection works."""
        self._client = None

    def _write(self, data: bytes) -> None:
        if self._client and not self._client.is_closing():
            self._client.write(data)


class _Client(asyncio.Protocol):
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._gateway.in_use:
            transport.close()
        else:
            self._gateway._client = self._transport
            self._gateway._opened()

    def data_received(self, data: bytes) -> None:
        if self._gateway._client is self._transport:
            self._gateway._from_host(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._gateway._client is self._transport:
            self._gateway._client = None
