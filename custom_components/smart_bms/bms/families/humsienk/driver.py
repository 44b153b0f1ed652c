"""Humsienk's dialogue: a handshake, then three reads in a loop."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from ...connection.driver import DriverConfig, Memory
from ...connection.listener import Listener
from ...model.alarms import held_open
from ...model.errors import LinkError, WriteError
from ...model.settings import Arguments, Setting, SettingValue
from ...transport.base import Transport
from ..fields import text
from ..polling import OptionalRead, PollingDriver, Query
from . import readings, settings
from .framing import Code, Framer, command, payload_of

_RECEIPT_TIMEOUT = 1.0
_HANDSHAKE_ATTEMPTS = 3
_MOSFET_SWITCHES = ("charge_switch", "discharge_switch")


@dataclass(slots=True)
class HumsienkMemory(Memory):
    """Which temperature sensors and cells exist, which one frame alone does not tell."""

    STORED: ClassVar = ("fitted_probes",)

    fitted_probes: list[str] = field(default_factory=list)
    cell_count: int = 0


class HumsienkDriver(PollingDriver[HumsienkMemory]):
    """Polls a Humsienk. It does not say who opened a MOSFET, so the switches are inferred."""

    FRAMER = Framer

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: HumsienkMemory
    ) -> None:
        super().__init__(transport, config, listener, memory)
        self._cells_read = OptionalRead()
        self._status: readings.Status | None = None
        self._status_at = self.clock()
        self._switches: dict[str, bool | None] = dict.fromkeys(row.key for row in settings.SWITCHES)

    async def handshake(self) -> None:
        for _ in range(_HANDSHAKE_ATTEMPTS):
            if not await self._greet():
                continue
            # The echo alone proves little: some other modules echo everything.
            if await self._read(Code.MEASUREMENTS, readings.decode_measurements):
                break
        else:
            raise LinkError("silent")
        if self.description.layout is None:
            description = replace(
                self.description,
                layout="BMC",
                alarm_names=readings.ALARM_NAMES,
                layout_setting_keys=frozenset(settings.READ_ONLY),
            )
            self.listener.on_description(
                description.offering(settings.SWITCHES, {}, settings.COMMANDS)
            )

    async def wake(self) -> None:
        await self._greet()

    async def poll(self) -> bool:
        async with self.exchange.polling():
            return await self._read_and_report()

    async def _read_and_report(self) -> bool:
        cells = None
        if self._cells_read.due:
            cells = await self._read(Code.CELLS, self._decode_cells)
        measured = await self._read(Code.MEASUREMENTS, readings.decode_measurements)
        if measured is None:
            return False
        self._cells_read.update(cells is not None)
        measured_at = self.clock()
        status = await self._read_status()
        if self.clock() - self._status_at > self.give_up_after:
            self._switches = dict.fromkeys(self._switches)
            self.listener.on_values(self._switches)
        fitted = sorted(measured.proves_fitted().union(self.memory.fitted_probes))
        self.memory.fitted_probes = fitted
        reading = readings.combine(measured, status, cells, fitted)
        # Waiting for a status that never came has made the reading no fresher.
        self.report(reading, None if status else measured_at)
        return True

    async def read_details(self) -> None:
        # The limits first, since they hold the cell count.
        await self._read_limits()
        await self.read_identity()
        # Repeats the current of each poll; asked once so that diagnostics hold every reply.
        await self._read(Code.CURRENT, lambda payload: payload or None)

    async def read_identity(self) -> None:
        fields = {
            "model": Code.MODEL,
            "software_version": Code.FIRMWARE,
            "manufacturer": Code.MAKER,
        }
        for name, code in fields.items():
            if found := await self._read(code, text):
                changes: dict[str, Any] = {name: found}
                self.listener.on_identity(replace(self.description.identity, **changes))

    async def read_settings(self) -> None:
        if not await self._read_limits():
            raise LinkError("silent")

    @asynccontextmanager
    async def editing(self, setting: Setting, value: SettingValue) -> AsyncIterator[None]:
        if not (await self._read_status() or await self._read_status()):
            raise LinkError("silent")
        yield

    def already_holds(self, setting: Setting, value: SettingValue) -> bool:
        # The status tells whether the heater runs, not whether it is allowed to.
        is_shown = setting.key != "heating_switch" and not _is_held_open(setting.key, self._status)
        return is_shown and super().already_holds(setting, value)

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        assert isinstance(setting, settings.Switch)
        key = setting.key
        try:
            receipt = await self._send_command(setting.code, bytes([bool(value)]))
        finally:
            self._switches[key] = self._status = None

        async def has_followed() -> bool:
            return await self._read_status() is not None and self._switches[key] == value

        if not await self.verify(has_followed) and receipt and _is_held_open(key, self._status):
            # A protection hides the switch, so the receipt is all the proof there can be.
            self._switches[key] = bool(value)
            self.listener.on_values(self._switches)
        return self._switches[key]

    async def execute(self, command: str, arguments: Arguments) -> dict[str, Any]:
        receipt = await self._send_command(Code.CLEAR_STATUS)
        self._status = None

        async def is_clear() -> bool:
            return (status := await self._read_status()) is not None and not status.alarms

        cleared = await self.verify(is_clear)
        if self._status and not cleared:
            raise WriteError("alarms_remain", alarms=", ".join(self._status.alarms))
        if not cleared:
            raise WriteError("write_unconfirmed", setting=command)
        return {"verified": receipt}

    async def _greet(self) -> bool:
        return await self._send_command(Code.HANDSHAKE, timeout=self.REPLY_TIMEOUT)

    async def _send_command(
        self, code: Code, payload: bytes = b"", timeout: float = _RECEIPT_TIMEOUT
    ) -> bool:
        """Send a command, and return whether a receipt came."""
        return await self.ask(_query(code, bytes, payload), timeout) is not None

    async def _read[T](self, code: Code, decode: Callable[[bytes], T | None]) -> T | None:
        return await self.ask(_query(code, decode))

    def _decode_cells(self, payload: bytes) -> tuple[float, ...] | None:
        count = self.description.values.get("cell_count") or self.memory.cell_count
        cells = readings.decode_cells(payload, int(count))
        if cells:
            self.memory.cell_count = len(cells)
        return cells

    async def _read_limits(self) -> bool:
        protections = await self._read(Code.PROTECTIONS, settings.decode_protections)
        pack_data = await self._read(Code.PACK_DATA, settings.decode_pack_data)
        values = (protections or {}) | (pack_data or {})
        rows = (*settings.SWITCHES, *(settings.READ_ONLY[key] for key in values))
        known = {**values, **self._switches}
        self.listener.on_description(self.description.offering(rows, known, settings.COMMANDS))
        return bool(values)

    async def _read_status(self) -> readings.Status | None:
        status = await self._read(Code.STATUS, readings.decode_status)
        if status is None:
            return None
        before, self._status, self._status_at = self._status, status, self.clock()
        self._switches["heating_switch"] = status.heating
        for key in _MOSFET_SWITCHES:
            # While a protection holds the MOSFET open, the switch is where we last saw it.
            if not _is_held_open(key, status):
                self._switches[key] = _conducts(key, status)
            elif before and _conducts(key, before) and before.alarms == status.alarms:
                # These alarms had left it closed, so it may be the switch that has opened it.
                self._switches[key] = None
        self.listener.on_values(self._switches)
        return status


def _query[T](code: Code, decode: Callable[[bytes], T | None], payload: bytes = b"") -> Query[T]:
    return Query(
        f"{code:02x}",
        command(code, payload),
        lambda frame: decode(payload_of(frame)) if frame[1] == code else None,
    )


def _conducts(key: str, status: readings.Status) -> bool:
    return status.charge_mosfet if key == "charge_switch" else status.discharge_mosfet


def _is_held_open(key: str, status: readings.Status | None) -> bool:
    if status is None or key not in _MOSFET_SWITCHES:
        return False
    return not _conducts(key, status) and held_open(key, status.alarms)
