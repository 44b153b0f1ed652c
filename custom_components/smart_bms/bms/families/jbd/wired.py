"""A JBD with a cable in place of its Bluetooth module, which was only a bridge to this port."""

import asyncio
from contextlib import suppress

from ...connection.driver import DriverConfig
from ...connection.listener import Listener
from ...model.errors import LinkError
from ...transport.line import Line
from ...transport.serial import SerialPort
from ..family import Cable
from .driver import JbdDriver
from .memory import JbdMemory
from .port import BRIEF_TIMEOUT, REPLY_TIMEOUT

_ONLY_PACK = 0
_SURVEY_TIME = 4.0
# More than the longest reply with its echo, and less than one JK frame.
_MOST_BYTES_FOR_A_REQUEST = 290


class WiredJbdDriver(JbdDriver):
    """There is no module to log in to or pair with, and an echo is the adapter's."""

    async def handshake(self) -> None:
        for timeout in (BRIEF_TIMEOUT, BRIEF_TIMEOUT, REPLY_TIMEOUT, REPLY_TIMEOUT):
            if await self._read_info(timeout):
                return
        raise LinkError("silent")


class JbdLine(Line):
    """One pack, which speaks only when asked."""

    _is_ready = False
    _bytes_since_request = 0
    # The last request, until it is known whether its echo has come; and what may be its start.
    _request = _held = b""

    def use(self, port: SerialPort) -> None:
        super().use(port)
        self._is_ready = False

    async def survey(self) -> None:
        self._is_ready = True
        transport, config = self.route(_ONLY_PACK).transport(), DriverConfig(pack_id="cable")
        driver = WiredJbdDriver(transport, config, Listener(config.pack_id), JbdMemory())
        with suppress(LinkError, TimeoutError):
            async with asyncio.timeout(_SURVEY_TIME):
                await transport.connect()
                await transport.listen(driver.receive)
                await driver.handshake()
            self._announce(_ONLY_PACK)

    def _take(self, data: bytes) -> None:
        self._bytes_since_request += len(data)
        if data := self._without_echo(data):
            self._deliver(_ONLY_PACK, data)

    def _without_echo(self, data: bytes) -> bytes:
        """Part of an echo can look like the start of a long reply, and swallow the true one."""
        if not (request := self._request):
            return data
        heard = self._held = self._held + data
        same = max(size for size in range(len(request) + 1) if heard.startswith(request[:size]))
        if same == len(heard) < len(request):
            return b""
        self._request = self._held = b""
        # A reply begins like its request.
        return heard[same:] if same == len(request) or heard[same] == request[0] else heard

    def _is_present(self, address: int) -> bool:
        return self._is_ready

    async def _tend(self, port: SerialPort) -> None:
        if not self._is_ready:
            self._is_ready, self._bytes_since_request = True, 0
            self._announce(_ONLY_PACK)
        self._require_sole_use()
        await super()._tend(port)

    async def _send(self, address: int, data: bytes) -> None:
        self._require_sole_use()
        self._request, self._held, self._bytes_since_request = data, b"", 0
        await super()._send(address, data)

    def _require_sole_use(self) -> None:
        """Like adapters can swap their names, and the other one may be on a master's bus."""
        if self._bytes_since_request > _MOST_BYTES_FOR_A_REQUEST:
            raise LinkError("cable_in_use")


CABLE = Cable(title="JBD UART", baud_rates=(9600,), line=JbdLine, driver=WiredJbdDriver)
