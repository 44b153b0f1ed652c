"""A serial line as its adapter sees it."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable


class Line(ABC):
    """The far end of a cable. It runs while an adapter is entered."""

    def __init__(self, baud_rate: int) -> None:
        self.baud_rate = baud_rate
        # Everything that the host has put on the line, with the loop's time.
        self.from_host: list[tuple[float, bytes]] = []
        self.to_host: Callable[[bytes], None] = lambda _: None

    def take(self, data: bytes) -> None:
        self.from_host.append((asyncio.get_running_loop().time(), data))
        self._hear(data)

    def seconds_for(self, data: bytes) -> float:
        """A byte is ten bits, with its start and stop."""
        return len(data) * 10 / self.baud_rate

    @abstractmethod
    async def run(self) -> None:
        """Live until cancelled."""

    @abstractmethod
    def _hear(self, data: bytes) -> None: ...
