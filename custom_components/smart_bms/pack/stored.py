"""The content of a pack's main file."""

from dataclasses import dataclass, field, make_dataclass
from functools import cache
from typing import Annotated, Any, cast

from ..bms.analysis.energy import StoredEnergy
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.connection.driver import Memory
from ..bms.writing.seen_values import StoredSeenValues
from .last_known import StoredLevel


@dataclass(frozen=True, kw_only=True)
class PackFile:
    """A field for each part of the coordinator that remembers anything over a restart."""

    energy: StoredEnergy = field(default_factory=StoredEnergy)
    weak_cell: Annotated[Any, WeakCellDetector.can_restore] | None = None
    alarms: list[str] = field(default_factory=list)
    harmless_alarms: list[str] = field(default_factory=list)
    # Whether the discharge MOSFET conducted, since not every pack reports its switch.
    is_output_on: bool = False
    # As proven by the cells.
    chemistry: str | None = None
    last_known: StoredLevel | None = None
    paused: bool = False
    # The settings that the pack has held.
    held: StoredSeenValues = field(default_factory=StoredSeenValues)
    driver: Memory = field(default_factory=Memory)


def pack_file(memory: type[Memory]) -> type[PackFile]:
    """`PackFile` with this family's type for `driver`, so that it is validated like the rest."""
    return _with_driver(cast(type, memory))


@cache
def _with_driver(memory: Any) -> type[PackFile]:
    driver = ("driver", memory, field(default_factory=memory))
    return make_dataclass("PackFile", [driver], bases=(PackFile,), frozen=True, kw_only=True)
