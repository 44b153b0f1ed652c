"""Virtual packs that speak the wire protocols. docs/dev/simulator.md is their manual."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simulator.battery import Battery
from simulator.packs.jbd.pack import JbdPack
from simulator.packs.jk.jk02 import Jk02Pack
from simulator.packs.jk.jk02_32s import Jk02Pack32
from simulator.packs.jk.jk04 import Jk04Pack

from .ant import AntPack, OldAntPack
from .daly.a5 import DalyA5Pack
from .daly.registers import Daly81Pack, DalyBalancer, DalyD2Pack
from .humsienk import HumsienkPack
from .litime import LiTimePack
from .pack import VirtualPack
from .tdt import TdtPack

__all__ = ["EVERY_REGISTER", "LAYOUTS", "VirtualPack", "create_pack"]

# The JK02_32S firmware that has every register.
EVERY_REGISTER = "19.99"


@dataclass(frozen=True, slots=True)
class _Kind:
    build: Callable[..., VirtualPack]
    usual_cells: int
    most_cells: int
    probes: int


_KINDS = {
    "JK02_24S": _Kind(Jk02Pack, 16, 24, 2),
    "JK02_32S": _Kind(Jk02Pack32, 16, 32, 4),
    "JK04": _Kind(Jk04Pack, 16, 24, 0),
    "JBD": _Kind(JbdPack, 4, 32, 3),
    "HUMSIENK": _Kind(HumsienkPack, 4, 24, 1),
    "TDT": _Kind(TdtPack, 16, 32, 4),
    "DALY_D2": _Kind(DalyD2Pack, 8, 32, 2),
    "DALY_81": _Kind(Daly81Pack, 4, 48, 2),
    "DALY_A5": _Kind(DalyA5Pack, 4, 48, 1),
    "DALY_BALANCER": _Kind(DalyBalancer, 4, 32, 1),
    "ANT": _Kind(AntPack, 8, 32, 2),
    "ANT_OLD": _Kind(OldAntPack, 8, 32, 2),
    "LITIME": _Kind(LiTimePack, 4, 16, 1),
}
LAYOUTS = tuple(_KINDS)


def create_pack(
    layout: str,
    address: str,
    *,
    name: str | None = None,
    cells: int | None = None,
    seed: int = 0,
    battery: Battery | None = None,
    history: int = 0,
    **options: Any,
) -> VirtualPack:
    """Make a pack. Each option is an argument of Battery or of the pack, or a pack attribute."""
    if layout not in _KINDS:
        raise ValueError(f"Unknown layout {layout}: use one of {', '.join(LAYOUTS)}")
    kind = _KINDS[layout]
    cells = len(battery.cells) if battery else kind.usual_cells if cells is None else cells
    if not 1 <= cells <= kind.most_cells:
        raise ValueError(f"A {layout} has 1 to {kind.most_cells} cells, not {cells}")

    def take(target: Callable[..., object]) -> dict[str, Any]:
        names = inspect.signature(target).parameters
        return {key: options.pop(key) for key in list(options) if key in names}

    battery = battery or Battery(cells, seed=seed, **{"probes": kind.probes, **take(Battery)})
    pack = kind.build(address, name, battery, seed, **take(kind.build))
    for key, value in options.items():
        if key.startswith("_") or not hasattr(pack, key):
            raise TypeError(f"A {layout} has no option {key}")
        setattr(pack, key, value)
    pack.keep_history(history)
    return pack
