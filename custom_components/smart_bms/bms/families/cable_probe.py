"""Finds out what is on a serial line: by listening, and only on a quiet one by asking."""

import asyncio
import re
from contextlib import suppress
from dataclasses import replace

from ..model.errors import LinkError
from ..transport.line import LONGEST_PAUSE, LineConfig, LineObserver
from ..transport.serial import NOISE_BYTES, QUIET_TIME, SerialPort, takes_baud_rate
from . import FAMILIES
from .family import Family

_CABLES = {family.name: family.cable for family in FAMILIES.values() if family.cable}
_BAUD_RATES = sorted({rate for each in _CABLES.values() for rate in each.baud_rates}, reverse=True)
# Two rounds of listening outlast a master's cycle, and leftovers spoil only the first.
_ROUNDS = 2
# Before a line is called silent: a master's bus may lose several frames in a row.
_LAST_LISTEN = 40.0
# More than the one answer that an adapter may have kept from our own last request.
_STALE_BYTES_OF_A_BUSY_LINE = 400
_PAUSE_BETWEEN_MESSAGES = 0.02
# How the messages of boards begin whose protocols are not covered.
_UNSUPPORTED = {
    "JK-B / JK-BD": re.compile(rb"\x4e\x57"),
    "JBD UP16S": re.compile(rb"[\x00-\x10]\x78"),
}


async def probe_cable(device: str, *, may_ask: bool = True) -> tuple[Family, LineConfig]:
    """Return the family and how to reach it, or raise LinkError with what was heard."""
    attempts: list[_Attempt] = []
    for baud_rate in _BAUD_RATES if takes_baud_rate(device) else _BAUD_RATES[:1]:
        # Traffic that makes no sense may be a master's at another baud rate.
        may_ask &= not any(each.has_traffic for each in attempts)
        attempts.append(attempt := _Attempt(LineConfig(device, baud_rate), QUIET_TIME))
        if found := await attempt.run(may_ask=may_ask):
            return found
    if not any(each.has_traffic or each.has_answers for each in attempts):
        attempts.append(attempt := _Attempt(LineConfig(device, _BAUD_RATES[0]), _LAST_LISTEN))
        if found := await attempt.run(may_ask=False):
            return found
    raise _failure(attempts)


def _failure(attempts: list[_Attempt]) -> LinkError:
    count = sum(each.port.bytes_heard for each in attempts)
    if board := next((each.unsupported for each in attempts if each.unsupported), None):
        return LinkError("cable_unsupported", board=board)
    if any(each.has_traffic for each in attempts):
        return LinkError("cable_in_use", count=count)
    if any(each.has_answers for each in attempts):
        return LinkError("cable_not_understood", count=count)
    return LinkError("cable_silent")


class _Attempt(LineObserver):
    """One baud rate, at which every family that could be there listens to the port."""

    def __init__(self, config: LineConfig, quiet_time: float) -> None:
        self.port = SerialPort(config.device, config.baud_rate)
        # Bytes came unasked; or in answer to our requests.
        self.has_traffic = self.has_answers = False
        self.unsupported: str | None = None
        # The first bytes of the latest message, and when its last came.
        self._message, self._heard_at = b"", self.port.heard_at
        self._quiet_time = quiet_time
        self._found: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        is_any_rate = not takes_baud_rate(config.device)
        self._lines = {
            name: cable.line(config, self)
            for name, cable in sorted(
                _CABLES.items(), key=lambda each: each[1].baud_rates[0] != config.baud_rate
            )
            if is_any_rate or config.baud_rate in cable.baud_rates
        }

    async def run(self, *, may_ask: bool) -> tuple[Family, LineConfig] | None:
        try:
            await self.port.connect()
            await self._listen_and_ask(may_ask)
        finally:
            await self.port.close()
        for name, line in self._lines.items():
            if line.heard_at:
                # Packs that answer although we have not asked have some other master.
                has_master = line.has_master or self.has_traffic or not may_ask
                addresses = tuple(sorted(line.heard_at))
                return FAMILIES[name], replace(
                    line.config, has_master=has_master, addresses=addresses
                )
        return None

    def on_pack(self, address: int) -> None:
        self.on_master()

    def on_master(self) -> None:
        has_packs = any(line.heard_at for line in self._lines.values())
        if has_packs and self._has_master and not self._found.done():
            self._found.set_result(None)

    @property
    def _has_master(self) -> bool:
        return any(line.has_master for line in self._lines.values())

    async def _listen_and_ask(self, may_ask: bool) -> None:
        if self.port.stale_bytes > _STALE_BYTES_OF_A_BUSY_LINE:
            self._quiet_time = LONGEST_PAUSE
        for line in self._lines.values():
            line.use(self.port)
        await self.port.listen(self._receive)
        self.has_traffic = not await self._is_quiet()
        if may_ask and not self.has_traffic:
            await self._ask()
            if self._has_master:
                self.has_traffic = not await self._is_quiet()

    def _receive(self, data: bytes) -> None:
        now = self.port.heard_at
        if now - self._heard_at > _PAUSE_BETWEEN_MESSAGES:
            self._message = b""
        self._heard_at, self._message = now, (self._message + data)[:2]
        for board, start in _UNSUPPORTED.items():
            if start.match(self._message):
                self.unsupported = board
        for line in self._lines.values():
            line.receive(data)

    async def _is_quiet(self) -> bool:
        for _ in range(_ROUNDS):
            if await self.port.stays_quiet(self._quiet_time, self._found):
                # Whoever was heard in an earlier round was a leftover.
                for line in self._lines.values():
                    line.heard_at.clear()
                    line.use(self.port)
                return True
        return False

    async def _ask(self) -> None:
        heard_before = self.port.bytes_heard
        for line in self._lines.values():
            # A master that turns up mutes the port; a port that is lost raises just below.
            with suppress(LinkError):
                await line.survey()
            await self.port.sleep(0)
            if line.heard_at or self._has_master:
                return
        possible_echo = sum(line.counters["bytes_sent"] for line in self._lines.values())
        self.has_answers = self.port.bytes_heard - heard_before > possible_echo + NOISE_BYTES
