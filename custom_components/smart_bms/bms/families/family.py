"""The description of a family: a make of BMS with its protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypedDict

from ..connection.driver import Driver, Memory
from ..transport.bluetooth import Advert, GattLayout
from ..transport.line import Line
from ..writing.backup.reader import VendorReader


class Match(IntEnum):
    """How well an advert fits a family."""

    NONE = 0
    # Enough to list the device first in manual set-up.
    POSSIBLE = 1
    # Enough to probe for this family first.
    LIKELY = 2
    # Enough to offer the device unasked.
    CERTAIN = 3


class Matcher(TypedDict, total=False):
    """An entry of the manifest's `bluetooth` list."""

    local_name: str
    manufacturer_id: int
    manufacturer_data_start: list[int]
    service_uuid: str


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
    """A make of BMS, with all that the rest of the integration knows of it."""

    name: str
    brand: str
    driver: type[Driver[Any]]
    memory: type[Memory]
    gatt_layouts: tuple[GattLayout, ...]
    # The adverts that Home Assistant passes on. `scripts/matchers` copies them to the manifest.
    matchers: tuple[Matcher, ...]
    # The family's own judgement, which matchers are too coarse to express.
    match: Callable[[Advert], Match]
    cable: Cable | None = None
    has_passwords: bool = False
    read_vendor_file: VendorReader | None = None
