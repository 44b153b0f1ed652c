"""A JBD with a cable in place of its Bluetooth module, which was only a bridge to this port."""

import asyncio
import math
from contextlib import suppress

from ...connection.driver import DriverConfig
from ...connection.listener import Listener
from ...model.boards import Board, may_be_same
from ...model.errors import LinkError, RequestError
from ...model.journal import Journal
from ...transport.line import Check, Line, LineTransport
from ...transport.serial import SerialPort
from ..family import Cable
from ..fields import text
from .driver import JbdDriver
from .eeprom import selector
from .framing import Register
from .memory import JbdMemory
from .port import BRIEF_TIMEOUT, REPLY_TIMEOUT, Port
from .readings import BasicInfo, decode_basic_info

_ONLY_PACK = 0
_SURVEY_TIME = 4.0
# More than the longest reply with its echo, and less than one JK frame.
_MOST_BYTES_FOR_A_REQUEST = 290
# Longer than one lost reply takes, and shorter than moving a plug to another board.
_TIME_TO_CHANGE_BOARDS = 6.0
# The maker's running number and barcode, as a register and as 0xFA parameters. Many boards keep
# the defaults, so they can tell two boards apart, but prove none.
_LABELS = {"number": (0x16, selector(6, 1)), "barcode": (0xA2, selector(88, 16))}


class WiredJbdDriver(JbdDriver):
    """Identifies the board before it reports anything. There is no module to log in to."""

    transport: LineTransport
    _last_info: BasicInfo
    _last_info_at = math.inf
    _has_missed_info = False

    async def handshake(self) -> None:
        self._last_info = info = await self._outwait_twin()
        board = {"made": info.manufacture_date or "", "cells": str(info.cell_count)}
        expected = self.transport.expected_board
        if not info.is_clone:
            board |= await self._read_model()
        # A board that is plainly another one is not even put into factory mode.
        if not info.is_clone and may_be_same(expected, board):
            if "model" in expected and "model" not in board:
                raise LinkError("silent")
            board |= await self._read_labels(expected)
            if not may_be_same(expected, board):
                self.memory.twin = self.transport.port_openings, _fingerprint(info)
        self.transport.admit(board)
        if not await self._wake():
            raise LinkError("silent")

    async def _outwait_twin(self) -> BasicInfo:
        """Only read while a refused twin stays, since asking for its labels again takes writes."""
        twin, self.memory.twin = self.memory.twin, None
        while True:
            info = await self.find_board()
            if twin != (self.transport.port_openings, _fingerprint(info)):
                return info
            await self.transport.sleep(self.POLL_INTERVAL)

    async def find_board(self) -> BasicInfo:
        """Ask until the board has woken up."""
        for timeout in (BRIEF_TIMEOUT, BRIEF_TIMEOUT, REPLY_TIMEOUT, REPLY_TIMEOUT):
            reply = await self.port.read(Register.BASIC_INFO, decode_basic_info, timeout=timeout)
            if reply and (info := decode_basic_info(reply.payload)):
                return info
        raise LinkError("silent")

    async def _read_info(self, timeout: float = REPLY_TIMEOUT) -> bool:
        is_read = await super()._read_info(timeout)
        self._has_missed_info = not is_read
        return is_read

    def _update_info(self, info: BasicInfo) -> None:
        now = self.clock()
        was_away = self._has_missed_info and now - self._last_info_at > _TIME_TO_CHANGE_BOARDS
        if was_away or _fingerprint(info) != _fingerprint(self._last_info):
            # The next connection identifies the board.
            self.transport.hang_up("silent")
            raise LinkError("silent")
        self._last_info, self._last_info_at = info, now
        super()._update_info(info)

    async def _read_model(self) -> dict[str, str]:
        for _ in range(2):
            if reply := await self.port.read(Register.MODEL, _is_text, timeout=BRIEF_TIMEOUT):
                return {"model": text(reply.payload) or ""}
        return {}

    async def _read_labels(self, expected: Board) -> dict[str, str]:
        """The number and barcode, unless the access level keeps them from us."""
        # A board that refuses what ours has given is another one.
        blank = dict.fromkeys(_LABELS.keys() & expected.keys(), "")
        # With a journal of its own, since diagnostics must not hold them.
        port = Port(self.exchange, self.config.access, Journal(self.config.pack_id))
        try:
            # Newer boards name their chip, and give parameters without factory mode.
            chip = await port.read(Register.ENTER_FACTORY_MODE, timeout=BRIEF_TIMEOUT)
            if (
                chip
                and any(chip.payload[1:2])
                and (labels := await _read_labels(port, as_parameters=True))
            ):
                return blank | labels
            if self.factory.may_write:
                async with self.factory.session():
                    return blank | await _read_labels(port, as_parameters=False)
        except RequestError:
            return blank
        except LinkError:
            if blank:
                raise
        return {}


async def _read_labels(port: Port, *, as_parameters: bool) -> dict[str, str]:
    labels = {}
    for name, (register, parameters) in _LABELS.items():
        asked = (Register.PARAMETERS, parameters) if as_parameters else (register, b"")
        if not (reply := await port.read(asked[0], selector=asked[1])):
            raise LinkError("silent")
        if reply.done:
            value = reply.payload.removeprefix(asked[1])
            # A text begins with its length.
            labels[name] = (value if name == "number" else value[: 1 + sum(value[:1])]).hex()
    return labels


def _is_text(payload: bytes) -> bool:
    """Whether a reply can be the model. Some boards do not say which request they answer."""
    return all(byte >= 0x20 for byte in payload.partition(b"\0")[0]) and not decode_basic_info(
        payload
    )


def _fingerprint(info: BasicInfo) -> object:
    """What hardly ever changes while the same board answers."""
    return info.manufacture_date, info.cell_count, info.software_version, info.reading.cycles


class JbdLine(Line):
    """One pack, which speaks only when asked."""

    _is_ready = False
    _bytes_since_request = 0
    # The last request, until it is known whether its echo has come; and what may be its start.
    _request = _possible_echo = b""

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
                await driver.find_board()
            self._announce(_ONLY_PACK)

    def _dispatch(self, data: bytes) -> None:
        self._bytes_since_request += len(data)
        if data := self._without_echo(data):
            self._deliver(_ONLY_PACK, data)

    def _without_echo(self, data: bytes) -> bytes:
        """Strip our own request. Part of it can pass for a long reply, and swallow the true one."""
        if not (request := self._request):
            return data
        heard = self._possible_echo = self._possible_echo + data
        same = max(size for size in range(len(request) + 1) if heard.startswith(request[:size]))
        if same == len(heard) < len(request):
            return b""
        self._request = self._possible_echo = b""
        # A reply begins like its request.
        return heard[same:] if same == len(request) or heard[same] == request[0] else heard

    def _is_present(self, address: int) -> bool:
        return self._is_ready

    async def _maintain(self, port: SerialPort) -> None:
        if not self._is_ready:
            self._is_ready, self._bytes_since_request = True, 0
            self._announce(_ONLY_PACK)
        self._require_sole_use()
        await super()._maintain(port)

    async def _send(self, address: int, data: bytes, check: Check | None = None) -> None:
        self._require_sole_use()
        self._request, self._possible_echo, self._bytes_since_request = data, b"", 0
        await super()._send(address, data, check)

    def _require_sole_use(self) -> None:
        """Raise if others talk. Adapters can swap names, and the other may be on a master's bus."""
        if self._bytes_since_request > _MOST_BYTES_FOR_A_REQUEST:
            raise LinkError("cable_in_use")


CABLE = Cable(title="JBD UART", baud_rates=(9600,), line=JbdLine, driver=WiredJbdDriver)
