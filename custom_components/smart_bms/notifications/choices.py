"""What the owner has chosen to be told, and where."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..bms.model.shapes import ListOf, Shape

LOW_CHARGE_LEVELS = range(1, 100)

CHOICE_FIELDS: Mapping[str, Shape] = {
    "targets": ListOf(str),
    "problems": bool,
    "low_charge": bool,
    "unreachable": bool,
    "low_charge_below": lambda level: level in LOW_CHARGE_LEVELS,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Choices:
    """Without a target, all is off."""

    targets: list[str] = field(default_factory=list)
    problems: bool = True
    low_charge: bool = True
    unreachable: bool = True
    low_charge_below: int = 20
