"""TDT's dialogue: find the head that the pack answers, then two reads in a loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from ...connection.driver import DriverConfig, Memory
from ...connection.listener import Listener
from ...model.errors import LinkError
from ...model.settings import Setting
from ...transport.base import Transport
from ..fields import text
from ..polling import OptionalRead, PollingDriver, Query
from . import readings
from .framing import HEADS, Code, Framer, cut_to, has_displaced_crc, payload_of, request

_HEAD_TIMEOUT = 3.0
_TRIES_OF_EACH_HEAD = 2
_VERSION_SIZE = 20
_VERSION_RETRY_INTERVAL = 300.0
_RATED_CAPACITY = Setting(key="design_capacity", unit="Ah", step=0.1, access=None)


@dataclass(slots=True)
class TdtMemory(Memory):
    """The request head and the unit of the capacities, which no field states."""

    STORED: ClassVar = ("head", "whole_ah", "software_version")

    head: Annotated[int, HEADS.__contains__] | None = None
    # Any one sign is enough, and holds until the firmware changes.
    whole_ah: bool = False
    software_version: str | None = None
    sends_status: bool = False
    # By the event loop's clock. None until every sign of the unit has had its chance.
    version_asked_at: float | None = None


class TdtDriver(PollingDriver[TdtMemory]):
    """Polls a TDT. It only reads, since no write to these boards has been recorded."""

    FRAMER = Framer

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: TdtMemory
    ) -> None:
        super().__init__(transport, config, listener, memory)
        self._head = memory.head or HEADS[0]
        self._status_read = OptionalRead()
        self._has_asked_version = False

    async def handshake(self) -> None:
        heads = sorted(HEADS, key=lambda head: head != self._head) * _TRIES_OF_EACH_HEAD
        for attempt, head in enumerate(heads):
            self._head = head
            if not await self._read_measurements(_HEAD_TIMEOUT):
                continue
            # A reply does not say which head it answers, and may be a slow one to the other.
            if not attempt or await self._read_measurements() or await self._read_measurements():
                self.memory.head = head
                return
        raise LinkError("silent")

    async def poll(self) -> bool:
        async with self.exchange.polling():
            await self._detect_capacity_unit()
            # The status first: it may tell the unit, and waiting for it must not age the rest.
            is_due = self.memory.sends_status or self._status_read.due
            status = await self._read_status() if is_due else None
            if (measured := await self._read_measurements()) is None:
                return False
            self._status_read.update(status is not None)
        self._describe(measured.rated_capacity)
        self.report(readings.combine(measured, status))
        return True

    async def read_details(self) -> None:
        if not self._has_asked_version:
            await self.read_identity()

    async def read_identity(self) -> None:
        frame = await self._ask(Code.DEVICE_INFO, bool)
        memory = self.memory
        self._has_asked_version, memory.version_asked_at = True, self.clock()
        if frame is None or (version := text(payload_of(frame)[:_VERSION_SIZE])) is None:
            return
        if memory.software_version not in (None, version):
            memory.whole_ah = False
        memory.software_version = version
        memory.whole_ah |= readings.counts_whole_ah(version)
        self.listener.on_identity(replace(self.description.identity, software_version=version))

    async def read_settings(self) -> None:
        """The rated capacity is all there is, and comes with the measurements."""
        if not (await self.poll() or await self.poll()):
            raise LinkError("silent")

    async def _detect_capacity_unit(self) -> None:
        """Find the unit, so that one lost reply does not make capacities ten times too small."""
        asked_at = self.memory.version_asked_at
        if asked_at is None:
            await self.read_identity()
            if self._needs_version:
                await self.read_identity()
            if not self.memory.whole_ah:
                await self._read_status()
        elif self._needs_version and self.clock() - asked_at > _VERSION_RETRY_INTERVAL:
            await self.read_identity()

    @property
    def _needs_version(self) -> bool:
        return not (self.memory.whole_ah or self.description.identity.software_version)

    def _describe(self, rated_capacity: float) -> None:
        values = {_RATED_CAPACITY.key: rated_capacity}
        layout = "TDT_WHOLE_AH" if self.memory.whole_ah else "TDT"
        self.describe(layout, readings.ALARM_NAMES)
        if self.description.values != values:
            self.listener.on_description(self.description.offering((_RATED_CAPACITY,), values))

    async def _read_measurements(
        self, timeout: float | None = None
    ) -> readings.Measurements | None:
        frame = await self._ask(Code.MEASUREMENTS, readings.decode_measurements, timeout)
        if frame is None:
            return None
        measured = readings.decode_measurements(payload_of(frame), whole_ah=self.memory.whole_ah)
        self.memory.whole_ah |= bool(measured and measured.shows_whole_ah)
        return measured

    async def _read_status(self) -> readings.Status | None:
        if (frame := await self._ask(Code.STATUS, readings.decode_status)) is None:
            return None
        self.memory.sends_status = True
        self.memory.whole_ah |= has_displaced_crc(frame)
        return readings.decode_status(payload_of(frame))

    async def _ask(
        self, code: Code, fits: Callable[[bytes], object], timeout: float | None = None
    ) -> bytes | None:
        query = Query(
            f"{code:02x}",
            request(self._head, code),
            lambda frame: frame if frame[5] == code and fits(payload_of(frame)) else None,
            _without_serial_number if code is Code.DEVICE_INFO else bytes,
        )
        return await self.ask(query, timeout)


def _without_serial_number(frame: bytes) -> bytes:
    return cut_to(frame, _VERSION_SIZE)
