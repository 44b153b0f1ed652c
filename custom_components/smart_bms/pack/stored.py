"""What a pack's file must look like."""

from collections.abc import Mapping

from ..bms.analysis.energy import STORED_ENERGY
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.families.family import Family
from ..bms.model.shapes import ListOf, MapOf, Shape


def pack_file(family: Family) -> Mapping[str, Shape]:
    """A field for each part of the coordinator that remembers anything."""
    return {
        "energy": STORED_ENERGY,
        "weak_cell": WeakCellDetector.can_restore,
        "alarms": ListOf(str),
        "harmless_alarms": ListOf(str),
        "chemistry": str,
        "paused": bool,
        "held": {"version": int, "pack": str, "facts": MapOf(ListOf(list))},
        "driver": family.memory.STORED,
    }
