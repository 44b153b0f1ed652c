"""LiTime's dialogue: one read in a loop."""

from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

from ...connection.driver import Memory
from ...model.errors import LinkError
from ...model.plausibility import screened, with_cells
from ...model.readings import Reading
from ...model.serialization import between
from ..polling import PollingDriver, Query
from . import readings
from .framing import READ_STATUS, READ_VERSIONS, Framer

_STATUS = Query("13", READ_STATUS, readings.decode_status)
_VERSIONS = Query("16", READ_VERSIONS, readings.decode_versions)
_HANDSHAKE_ATTEMPTS = 3


@dataclass(slots=True)
class LiTimeMemory(Memory):
    """What the pack has shown to be fitted. All else reads 0, as a dead cell or 0 °C does."""

    STORED: ClassVar = ("cell_count", "temperature_sensors", "has_heater")

    cell_count: Annotated[int, between(0, 16)] = 0
    temperature_sensors: list[int] = field(default_factory=list)
    has_heater: bool = False


class LiTimeDriver(PollingDriver[LiTimeMemory]):
    """Polls a LiTime. It only reads, since no write to these boards has been recorded."""

    FRAMER = Framer

    async def handshake(self) -> None:
        for _ in range(_HANDSHAKE_ATTEMPTS):
            if await self.ask(_STATUS):
                self.describe("LITIME", readings.ALARM_NAMES)
                return
        raise LinkError("silent")

    async def poll(self) -> bool:
        if status := await self.ask(_STATUS):
            self.report(self._only_fitted(status))
        return status is not None

    async def read_identity(self) -> None:
        if identity := await self.ask(_VERSIONS):
            self.listener.on_identity(identity)

    def _only_fitted(self, status: Reading) -> Reading:
        memory, slots, temperatures = self.memory, status.cell_voltages, status.temperatures
        memory.cell_count = max(memory.cell_count, readings.cells_in_use(slots))
        memory.has_heater |= bool(status.heating)
        fitted = {1, *memory.temperature_sensors, *filter(temperatures.get, temperatures)}
        memory.temperature_sensors = sorted(fitted - {1})
        reading = replace(
            screened(status, memory.cell_count) or status,
            temperatures={n: value for n, value in temperatures.items() if n in fitted},
            heating=status.heating if memory.has_heater else None,
        )
        return with_cells(reading, slots[: memory.cell_count])
