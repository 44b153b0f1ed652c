"""What a JBD's driver keeps between connections."""

import asyncio
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from ...connection.driver import Memory
from ...model.errors import RequestError

SAVES_PER_HOUR_OF_ONE_SETTING = 10
SAVES_PER_DAY = 150


class SaveBudget:
    """Limits how often settings are saved, so that a looping automation cannot wear the EEPROM."""

    def __init__(self) -> None:
        self._saves: deque[tuple[float, str]] = deque(maxlen=SAVES_PER_DAY)

    def check(self, keys: Sequence[str]) -> None:
        """Raise unless each of these settings may be saved once more."""
        now = asyncio.get_running_loop().time()
        today = [(now - at, key) for at, key in self._saves if now - at < 24 * 3600]
        this_hour = [key for age, key in today if age < 3600]
        if len(today) + len(keys) > SAVES_PER_DAY or any(
            this_hour.count(key) >= SAVES_PER_HOUR_OF_ONE_SETTING for key in keys
        ):
            raise RequestError(
                "too_many_saves", per_hour=SAVES_PER_HOUR_OF_ONE_SETTING, per_day=SAVES_PER_DAY
            )

    def spend(self, key: str) -> None:
        """Count one save."""
        self._saves.append((asyncio.get_running_loop().time(), key))


@dataclass(slots=True)
class JbdMemory(Memory):
    """Half-done writes, which must outlast a crash, and what merely saves reads."""

    STORED: ClassVar = ("in_factory_mode", "unsaved_settings", "switch_positions")

    in_factory_mode: bool = False
    unsaved_settings: list[str] = field(default_factory=list)
    switch_positions: dict[str, bool] = field(default_factory=dict)

    save_budget: SaveBudget = field(default_factory=SaveBudget)
    chip_type: int = 0
    # For boards that refuse the plain registers, or where those are out of reach.
    uses_parameters: bool = False
    locks_outside_factory_mode: bool = False
    words: dict[int, int] = field(default_factory=dict)
    registers_to_reread: set[int] = field(default_factory=set)
    failed_reads: int = 0
    # On a cable: how to recognise a board that was just refused for its number or barcode alone.
    twin: object = None
    trip_counts: dict[str, int] = field(default_factory=dict)
    last_temperatures: dict[int, float] = field(default_factory=dict)
