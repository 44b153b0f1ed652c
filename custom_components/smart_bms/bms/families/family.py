"""What the rest knows of a protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..connection.driver import Driver, Memory
from ..transport.bluetooth import Advert, GattLayout
from ..transport.line import Line
from ..writing.backup.reader import VendorReader


@dataclass(frozen=True, slots=True, kw_only=True)
class Cable:
    """How a family speaks on a serial line."""

    title: str
    # The usual one first.
    baud_rates: tuple[int, ...]
    line: type[Line]
    driver: type[Driver[Any]]
    # For a line that can have a master.
    listening_driver: type[Driver[Any]] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Family:
    """One protocol."""

    name: str
    brand: str
    driver: type[Driver[Any]]
    memory: type[Memory]
    gatt_layouts: tuple[GattLayout, ...]
    # Sure enough to offer the device unasked.
    claims: Callable[[Advert], bool]
    # Only enough to list it first in manual set-up.
    resembles: Callable[[Advert], bool]
    cable: Cable | None = None
    has_passwords: bool = False
    read_vendor_file: VendorReader | None = None
