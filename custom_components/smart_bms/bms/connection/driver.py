"""What a family implements, and what it is given."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

from ..model.description import Description
from ..model.errors import RequestError
from ..model.readings import Access, Reading
from ..model.settings import Arguments, Setting, SettingValue
from ..transport.base import Transport
from .listener import Listener


@dataclass(frozen=True, slots=True, kw_only=True)
class DriverConfig:
    """What the owner has set up."""

    # Over Bluetooth, its address.
    pack_id: str
    advertised_name: str = ""
    access: Access = Access.READ_ONLY
    password: str | None = field(default=None, repr=False)
    board_password: str | None = field(default=None, repr=False)
    # Short turns skip the slow reads of identity and settings most of the time.
    wants_details: bool = True
    # False while probing a device that is probably another family's, which gets only reads.
    may_log_in: bool = True


@dataclass(slots=True)
class Memory:
    """What a family's drivers hand on from one connection to the next. Nobody else looks in."""

    # The fields that also outlast a restart.
    STORED: ClassVar[tuple[str, ...]] = ()


class Driver[MemoryT: Memory](ABC):
    """A family's dialogue over one connection. The defaults suit a pack that is only read."""

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: MemoryT
    ) -> None:
        self.transport = transport
        self.config = config
        self.listener = listener
        self.memory = memory
        self.clock = asyncio.get_running_loop().time
        self.reading: Reading | None = None
        # Set once there is a reading, and identity and settings have had their chance.
        self.has_read_all = asyncio.Event()

    @property
    def description(self) -> Description:
        """The pack's description as last reported, on this connection or an earlier one."""
        return self.listener.description

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Handle received bytes."""

    @abstractmethod
    async def handshake(self) -> None:
        """Prove by reading alone that the pack is of this family, or raise LinkError."""

    @abstractmethod
    async def run(self) -> None:
        """Report readings until the link fails with LinkError."""

    async def release(self) -> None:  # noqa: B027
        """Leave the pack fit for its next client. The link is about to close."""

    async def read_identity(self) -> None:  # noqa: B027
        """Ask again for model and versions."""

    async def read_settings(self) -> None:  # noqa: B027
        """Ask again for every setting that the access level lets us read."""

    async def read_log(self, now: datetime) -> dict[str, Any]:
        """Read the pack's own event log."""
        raise RequestError("not_supported")

    def editing(self, setting: Setting, value: SettingValue) -> AbstractAsyncContextManager[None]:
        """Bring the values that decide about this write up to date, and commit it on exit."""
        raise RequestError("not_supported")

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        """Send the value once, inside `editing`, and return what reads back."""
        raise RequestError("not_supported")

    async def execute(self, command: str, arguments: Arguments) -> dict[str, Any]:
        """Run an offered command. `verified` in the result says whether its effect was seen."""
        raise RequestError("not_supported")

    def already_holds(self, setting: Setting, value: SettingValue) -> bool:
        """Whether writing this value would be sure to change nothing."""
        return setting.same(self.description.values.get(setting.key), value)

    def check_write_budget(self, keys: Sequence[str]) -> None:  # noqa: B027
        """Raise if writing these settings would wear the pack's memory too fast."""

    def report(self, reading: Reading, read_at: float | None = None) -> None:
        """Hand on a reading of this moment, or of an earlier one."""
        self.reading = reading
        self.listener.on_reading(reading, read_at or self.clock())
