"""An open serial port: a local one, a gateway's socket, or an ESPHome proxy's."""

import asyncio
import errno
import fcntl
import math
import os
import stat
import termios
import tty
from collections.abc import Callable
from contextlib import suppress

from ..model.errors import LinkError
from .base import CONNECT_TIMEOUT, Transport

try:
    import serialx
except ImportError:  # Home Assistant brings it from 2026.5.
    HAS_SERIAL = False
else:
    HAS_SERIAL = True

# A master's longest recorded pause is 3 s.
QUIET_TIME = 10.0
# An idle line picks up the odd byte. No request is this short.
NOISE_BYTES = 7
# Adapters and gateways first hand over what they have kept since the last client.
_STALE_TIME = 0.5
_CLOSE_TIMEOUT = 1.0


def takes_baud_rate(device: str) -> bool:
    """Whether we set the baud rate. A plain gateway has its own setting."""
    return not device.startswith(("socket://", "tcp://"))


def is_unique_serial_number(number: str | None) -> bool:
    """Whether a USB adapter's serial number is its own. Newer serialx knows the fakes."""
    is_shared = getattr(serialx, "is_non_unique_serial", None)
    return bool(number and not (is_shared and is_shared(number)))


class SerialPort(Transport, asyncio.Protocol):
    """One opening of a port. It sends nothing until the line has been found quiet."""

    def __init__(self, device: str, baud_rate: int) -> None:
        super().__init__()
        self.baud_rate = baud_rate
        self._device = device
        self._loop = asyncio.get_running_loop()
        self._port: serialx.BaseSerialTransport | None = None
        self._receive: Callable[[bytes], None] | None = None
        self._was_quiet = self._is_muted = False
        self.bytes_heard = self.stale_bytes = 0
        self.heard_at = -math.inf

    async def connect(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                if self._device.startswith("/"):
                    await self._loop.run_in_executor(None, _prepare_terminal, self._device)
                self._port, _ = await serialx.create_serial_connection(
                    self._loop, lambda: self, self._device, self.baud_rate
                )
                if self._device.startswith("/"):
                    # Some RS485 adapters drive the bus for as long as RTS is high.
                    await self._port.set_modem_pins(rts=False)
        # Each kind of port has errors of its own, and a proxy's come from its host.
        except Exception as error:
            is_busy = isinstance(error, OSError) and error.errno == errno.EBUSY
            raise (LinkError("port_busy") if is_busy else LinkError("port_missing")) from error
        self.was_connected = True
        await asyncio.wait((self._closed,), timeout=_STALE_TIME)
        if not self.is_open:
            # How a gateway turns a second client away.
            raise LinkError("port_busy")

    async def listen(self, receive: Callable[[bytes], None]) -> None:
        self._receive = receive

    async def stays_quiet(
        self, seconds: float = QUIET_TIME, give_up: asyncio.Future[None] | None = None
    ) -> bool:
        """Listen for long enough to hear any master. Only True allows sending."""
        before = self.bytes_heard
        if await self.wait(give_up or self._loop.create_future(), seconds):
            return False
        self._was_quiet = self.bytes_heard - before <= NOISE_BYTES and not self._is_muted
        return self._was_quiet

    def mute(self) -> None:
        """Never send again."""
        self._is_muted = True

    async def send(self, data: bytes) -> None:
        self._require_open()
        assert self._port
        if self._is_muted or not self._was_quiet:
            raise LinkError("listening_only")
        try:
            self._port.write(data)
        # An older serialx passes on the errors of an ESPHome device that has gone.
        except Exception as error:
            self.connection_lost(error)
            raise LinkError("cable_lost") from error

    async def close(self) -> None:
        port, self._port = self._port, None
        await super().close()
        if port:
            # What has not left by now must not be sent later.
            port.abort()
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_TIMEOUT):
                    await port.wait_closed()

    def data_received(self, data: bytes) -> None:
        if not self._receive:
            self.stale_bytes += len(data)
        elif self.is_open:
            self.bytes_heard += len(data)
            self.heard_at = self._loop.time()
            self._receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self._closed.done():
            self._closed.set_result(None)

    def _require_open(self) -> None:
        if not self.is_open:
            raise LinkError("cable_lost")


def _prepare_terminal(path: str) -> None:
    """Turn off a new terminal's echo, which serialx leaves on for 10 ms or more."""
    if not stat.S_ISCHR(os.stat(path).st_mode):  # noqa: PTH116
        raise OSError(errno.ENOTTY, "Not a serial port")
    terminal = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        try:
            fcntl.flock(terminal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise OSError(errno.EBUSY, "Locked by another program") from error
        tty.setraw(terminal, termios.TCSANOW)
    finally:
        os.close(terminal)
