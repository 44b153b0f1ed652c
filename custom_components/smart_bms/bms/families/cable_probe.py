"""Finds out what is on a serial line: by listening, and only on a quiet one by asking."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from ..model.errors import LinkError
from ..transport.line import LineConfig, LineObserver
from ..transport.serial import SerialPort, takes_baud_rate
from . import FAMILIES
from .family import Family

_CABLES = {family.name: family.cable for family in FAMILIES.values() if family.cable}
_BAUD_RATES = sorted({rate for each in _CABLES.values() for rate in each.baud_rates}, reverse=True)
# Two spells of listening outlast a master's cycle, and leftovers spoil only the first.
_SPELLS = 2


async def probe_cable(device: str, *, may_ask: bool = True) -> tuple[Family, LineConfig]:
    """Return the family and how to reach it, or raise LinkError with the reason."""
    has_traffic = False
    for baud_rate in _BAUD_RATES if takes_baud_rate(device) else _BAUD_RATES[:1]:
        attempt = _Attempt(LineConfig(device, baud_rate))
        try:
            # Traffic that makes no sense may be a master's at another baud rate.
            if found := await attempt.run(may_ask=may_ask and not has_traffic):
                return found
        finally:
            await attempt.port.close()
        has_traffic |= attempt.has_traffic
    raise LinkError("cable_in_use") if has_traffic else LinkError("cable_silent")


class _Attempt(LineObserver):
    """Every family that could be there listens to one port."""

    def __init__(self, config: LineConfig) -> None:
        self.port = SerialPort(config.device, config.baud_rate)
        self.has_traffic = False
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
        await self.port.connect()
        for line in self._lines.values():
            line.use(self.port)
        await self.port.listen(self._receive)
        was_quiet = await self._listen()
        if was_quiet and may_ask:
            await self._ask()
            if self._has_master:
                was_quiet = await self._listen()
        self.has_traffic = not was_quiet
        for name, line in self._lines.items():
            if line.heard_at:
                # Packs that answer although we have not asked have some other master.
                has_master = line.has_master or not (was_quiet and may_ask)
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

    def _receive(self, data: bytes) -> None:
        for line in self._lines.values():
            line.receive(data)

    async def _listen(self) -> bool:
        for _ in range(_SPELLS):
            if await self.port.stays_quiet(self._found):
                # Whoever was heard in an earlier spell was a leftover.
                for line in self._lines.values():
                    line.heard_at.clear()
                    line.use(self.port)
                return True
        return False

    async def _ask(self) -> None:
        for line in self._lines.values():
            # A master that turns up mutes the port; a port that is lost raises just below.
            with suppress(LinkError):
                await line.survey()
            await self.port.sleep(0)
            if line.heard_at or self._has_master:
                return
