"""What a family implements, and what it reports into."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ..model.errors import RequestError
from ..model.journal import Journal
from ..model.readings import Access, Identity, Reading
from ..model.settings import Arguments, Command, Ordering, Setting, SettingValue
from ..transport.bluetooth import GattLayout, Link

if TYPE_CHECKING:
    from ..writing.backup.format import Backup

# With the event loop's time.
type TimedReading = tuple[float, Reading]


@dataclass(frozen=True, slots=True)
class Advert:
    """The parts of an advertisement that tell families apart."""

    address: str
    name: str
    service_uuids: Sequence[str]
    manufacturer_ids: frozenset[int]


@dataclass(slots=True, kw_only=True)
class PackContext:
    """Everything about a pack that outlives a connection."""

    address: str
    journal: Journal
    advertised_name: str = ""
    access: Access = Access.READ_ONLY
    password: str | None = field(default=None, repr=False)
    board_password: str | None = field(default=None, repr=False)
    # JSON that the host keeps over restarts.
    memory: dict[str, Any] = field(default_factory=dict)
    # What a driver has learnt since start-up, for the next connection's driver.
    learnt: dict[str, Any] = field(default_factory=dict)
    # Short turns skip the slow reads of identity and settings most of the time.
    wants_details: bool = True
    # While true, readings that differ by noise alone may be reported some seconds late.
    may_batch: Callable[[], bool] = lambda: False
    on_readings: Callable[[Sequence[TimedReading]], None] = lambda _: None
    on_change: Callable[[], None] = lambda: None
    on_new_board_password: Callable[[str | None], None] = lambda _: None

    identity: Identity = field(default_factory=Identity)
    layout: str | None = None
    layout_in_doubt: bool = False
    alarm_names: tuple[str, ...] = ()
    settings: Mapping[str, Setting] = field(default_factory=dict)
    # Also those that only other firmware of this layout has.
    layout_setting_keys: frozenset[str] = frozenset()
    orderings: Sequence[Ordering] = ()
    # Only what was read back. None while unknown.
    values: Mapping[str, SettingValue | None] = field(default_factory=dict)
    commands: Mapping[str, Command] = field(default_factory=dict)

    def offer(
        self,
        settings: Iterable[Setting],
        values: Mapping[str, SettingValue | None],
        commands: Iterable[Command] = (),
    ) -> None:
        """Say what the pack has now."""
        self.settings = {setting.key: setting for setting in settings}
        self.values = {key: values.get(key) for key in self.settings}
        self.commands = {command.key: command for command in commands}
        self.on_change()

    def update_values(self, values: Mapping[str, SettingValue | None]) -> None:
        """Replace some values. Cheap when nothing has changed."""
        changed = {
            key: value
            for key, value in values.items()
            if key in self.values and self.values[key] != value
        }
        if changed:
            self.values = {**self.values, **changed}
            self.on_change()


class Driver(ABC):
    """A family's dialogue over one connection. Nothing half-received outlives it."""

    def __init__(self, link: Link, context: PackContext) -> None:
        self.link = link
        self.context = context
        self.journal = context.journal
        self.clock = asyncio.get_running_loop().time
        self.reading: Reading | None = None
        # Set once there is a reading, and identity and settings have had their chance.
        self.has_read_all = asyncio.Event()

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Take one notification."""

    @abstractmethod
    async def handshake(self) -> None:
        """Prove by reading alone that the pack is of this family, or raise LinkError."""

    @abstractmethod
    async def run(self) -> None:
        """Report readings until the link fails with LinkError."""

    async def release(self) -> None:  # noqa: B027
        """Leave the pack fit for its next client. The link is about to close."""

    @abstractmethod
    async def read_identity(self) -> None:
        """Ask again for model and versions."""

    @abstractmethod
    async def read_settings(self) -> None:
        """Ask again for every setting that the access level lets us read."""

    async def read_log(self, now: datetime) -> dict[str, Any]:
        """The pack's own history."""
        raise RequestError("not_supported")

    @abstractmethod
    def editing(self, setting: Setting, value: SettingValue) -> AbstractAsyncContextManager[None]:
        """Bring the values that decide about this write up to date, and commit it on exit."""

    @abstractmethod
    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        """Send the value once, inside `editing`, and return what reads back."""

    @abstractmethod
    async def execute(self, command: str, arguments: Arguments) -> dict[str, Any]:
        """Run an offered command. `verified` in the result says whether its effect was seen."""

    def already_holds(self, setting: Setting, value: SettingValue) -> bool:
        """Whether writing this value would be sure to change nothing."""
        return setting.same(self.context.values.get(setting.key), value)

    def check_write_budget(self, keys: Sequence[str]) -> None:  # noqa: B027
        """Raise if writing these settings would wear the pack's memory too fast."""

    def report(self, reading: Reading) -> None:
        """Hand the host a reading of this moment."""
        self.report_all([(self.clock(), reading)])

    def report_all(self, readings: Sequence[TimedReading]) -> None:
        """Hand the host readings with their times, oldest first."""
        self.reading = readings[-1][1]
        self.context.on_readings(readings)


@dataclass(frozen=True, slots=True, kw_only=True)
class Family:
    """One protocol."""

    name: str
    brand: str
    driver: Callable[[Link, PackContext], Driver]
    gatt_layouts: tuple[GattLayout, ...]
    # Sure enough to offer the device unasked.
    claims: Callable[[Advert], bool]
    # Only enough to list it first in manual set-up.
    resembles: Callable[[Advert], bool]
    has_passwords: bool = False
    # Gets a file's bytes, which are empty if it was pasted, and its text. Returns None for any
    # but its vendor's own settings file. No error may quote the file, which can hold passcodes.
    read_vendor_file: Callable[[bytes, str], Backup | None] | None = None
