"""ANT's dialogue: find the protocol, then one read in a loop."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from ...connection.driver import Memory
from ...model.errors import LinkError, RequestError, WriteError
from ...model.readings import Access, Identity, Reading
from ...model.settings import Kind, Restore, Setting, SettingValue
from ..polling import PollingDriver, Query
from . import framing, readings

type Layout = Literal["ANT", "ANT_OLD"]

_STATUS: dict[Layout, Query[readings.Status]] = {
    "ANT": Query("01", framing.READ_STATUS, readings.decode_status),
    "ANT_OLD": Query("db", framing.READ_OLD_STATUS, readings.decode_old_status),
}
_DEVICE_INFO = Query("02", framing.READ_DEVICE_INFO, readings.decode_device_info)
# Some current boards also answer the old request, with junk in some fields.
_SEARCH_ORDER: tuple[Layout, ...] = ("ANT", "ANT", "ANT_OLD", "ANT_OLD")
_SWITCHES = tuple(
    Setting(key=key, kind=Kind.SWITCH, access=Access.SWITCHES, restore=Restore.NEVER)
    for key in ("charge_switch", "discharge_switch")
)
# Its radio loses or repeats a piece of some replies.
_STATUS_TRIES = 3
_RECEIPT_TIMEOUT = 1.0
_TIME_TO_SWITCH = 5.0
_DONE, _NOT_PERMITTED = 1, 3


@dataclass(slots=True)
class AntMemory(Memory):
    """What the board has shown of itself."""

    STORED: ClassVar = ("layout", "has_permitted_control", "has_four_sensors")

    layout: Layout | None = None
    # The permission can lapse, and a switch that is off must still be offered then.
    has_permitted_control: bool = False
    has_four_sensors: bool = False


class AntDriver(PollingDriver[AntMemory]):
    """Polls an ANT. It never logs in: that address, under another function, sets the password."""

    FRAMER = framing.Framer
    POLL_INTERVAL = 1.0
    REPLY_TIMEOUT = 2.0

    # Set by the handshake.
    _layout: Layout
    _permits_control = False

    async def handshake(self) -> None:
        self._layout = await self.find_variant(
            _SEARCH_ORDER, self.memory.layout, lambda layout: self.ask(_STATUS[layout])
        )
        self.memory.layout = self._layout
        is_old = self._layout == "ANT_OLD"
        self.describe(self._layout, readings.OLD_ALARM_NAMES if is_old else readings.ALARM_NAMES)

    async def poll(self) -> bool:
        if status := await self._read_status():
            self.report(self._only_fitted(status.reading))
        return status is not None

    async def read_identity(self) -> None:
        identity = await self.ask(_DEVICE_INFO) if self._layout == "ANT" else None
        if identity and identity != Identity():
            self.listener.on_identity(identity)

    async def read_settings(self) -> None:
        """The switches are all there is, and come with the status."""
        for _ in range(_STATUS_TRIES):
            if await self._read_status():
                return
        raise LinkError("silent")

    @asynccontextmanager
    async def editing(self, setting: Setting, value: SettingValue) -> AsyncIterator[None]:
        await self.read_settings()
        # "On" is always tried. "Off" might be obeyed where the "on" after it is not.
        if not (value or self._permits_control or self.already_holds(setting, value)):
            raise RequestError("control_not_permitted")
        yield

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        command = framing.SWITCH_COMMANDS[setting.key, bool(value)]
        receipt = Query(
            "51", command, lambda frame: frame[6] if framing.answers(frame, command) else None
        )
        deadline = self.clock() + _TIME_TO_SWITCH
        result = await self.ask(receipt, _RECEIPT_TIMEOUT)
        is_refused = result not in (None, _DONE)
        found: bool | None = None

        async def has_followed() -> bool:
            nonlocal found
            if status := await self._read_status():
                found = status.switches[setting.key]
            return found == value

        # Only the switch's own bits decide: its MOSFET can take over 5 s longer.
        if await self.verify(has_followed, 0 if is_refused else deadline - self.clock()):
            return found
        if result == _NOT_PERMITTED:
            raise WriteError("control_not_permitted")
        if is_refused:
            raise WriteError("write_refused", setting=setting.key, status=result)
        if found is None:
            raise LinkError("silent")
        return found

    async def _read_status(self) -> readings.Status | None:
        if (status := await self.ask(_STATUS[self._layout])) is None:
            return None
        self._permits_control = status.permits_control
        self.memory.has_permitted_control |= status.permits_control
        if status.switches and self.memory.has_permitted_control and not self.description.settings:
            self.listener.on_description(self.description.offering(_SWITCHES, status.switches))
        self.listener.on_values(status.switches)
        return status

    def _only_fitted(self, reading: Reading) -> Reading:
        """The reading without the two sensors that an old board lacks, for which it sends 0."""
        temperatures = reading.temperatures
        if self._layout == "ANT" or self.memory.has_four_sensors:
            return reading
        if temperatures.get(3) or temperatures.get(4):
            self.memory.has_four_sensors = True
            return reading
        return replace(reading, temperatures={n: t for n, t in temperatures.items() if n < 3})
