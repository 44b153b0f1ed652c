"""What a pack's file must look like."""

from collections.abc import Mapping

from ..bms.analysis.energy import STORED_ENERGY
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.model.shapes import ListOf, MapOf, Shape

PACK_FILE: Mapping[str, Shape] = {
    "energy": STORED_ENERGY,
    "weak_cell": WeakCellDetector.can_restore,
    "alarms": ListOf(str),
    "paused": bool,
    "held": {"version": int, "pack": str, "facts": MapOf(ListOf(list))},
    # What any family's driver remembers.
    "driver": {
        "in_factory_mode": bool,
        "unsaved_settings": ListOf(str),
        "switch_positions": MapOf(lambda position: position is None or isinstance(position, bool)),
        "fitted_probes": ListOf(str),
    },
}
