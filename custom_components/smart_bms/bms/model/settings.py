"""What a pack lets us read or change, described alike for every family."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, StrEnum, auto
from itertools import combinations

from .errors import RequestError
from .readings import Access

type SettingValue = bool | int | float
type Values = Mapping[str, SettingValue | None]

# Neighbouring 32-bit floats near 3 V are this far apart.
_FLOAT32_RESOLUTION = 2.4e-7


class Kind(Enum):
    """The shape of a setting's value."""

    NUMBER = auto()
    SWITCH = auto()
    CHOICE = auto()


class Restore(Enum):
    """Where a backed-up value may be written."""

    ANY_PACK = auto()
    SAME_PACK = auto()
    NEVER = auto()


class SideEffect(StrEnum):
    """What else a write does, by the key of the text that warns of it."""

    RESETS_CHARGE_AND_TRIPS = "resets_charge_and_trips"
    RESETS_CHARGE_AND_CYCLES = "resets_charge_and_cycles"
    OTHER_CHEMISTRY = "returns_to_other_chemistry"


@dataclass(frozen=True, slots=True, kw_only=True)
class Setting:
    """One setting. A family's rows add where it lives on the wire."""

    key: str
    kind: Kind = Kind.NUMBER
    unit: str = ""
    minimum: float = 0
    maximum: float = 0
    step: float = 1
    choices: Mapping[int, str] = field(default_factory=dict)
    # The level that writing needs; None if it cannot be written at all.
    access: Access | None = Access.SETTINGS
    restore: Restore = Restore.ANY_PACK
    # For the voltage of one cell or of the whole pack: how many cells it spans.
    spans_cells: int = 0
    # Written only by a confirmed action or a restore, never by an entity.
    is_calibration: bool = False
    # Too little is known about it to offer it unasked.
    opt_in: bool = False
    side_effect: SideEffect | None = None
    # For a switch that the pack does not report: it reads as whatever its MOSFET does.
    mirrors_mosfet: bool = False

    def allows(self, value: SettingValue) -> bool:
        """Whether the value is in range, or one of the choices."""
        if self.kind is Kind.CHOICE:
            return value in self.choices
        return self.kind is Kind.SWITCH or self.minimum <= value <= self.maximum

    def nearest(self, value: float) -> SettingValue:
        """The closest value that the pack can hold, whether or not it is in range."""
        if not math.isfinite(value / self.step):
            raise RequestError("not_a_number", setting=self.key)
        if self.kind is Kind.SWITCH:
            return bool(value)
        steps = round(value / self.step)
        return steps if self.step == 1 else round(steps * self.step, 9)

    def same(self, one: SettingValue | None, other: SettingValue | None) -> bool:
        """Compare at the pack's resolution. An unknown value equals nothing."""
        if one is None or other is None:
            return False
        return abs(one - other) < max(self.step / 2, _FLOAT32_RESOLUTION)


@dataclass(frozen=True, slots=True)
class Ordering:
    """A rule that the setting `low` must stay below the setting `high`."""

    low: str
    high: str
    may_be_equal: bool = False
    # Only some firmware insists. It orders writes and explains an ignored one, but refuses none.
    is_advice: bool = False

    def partner_of(self, key: str) -> str:
        """The other of the two settings."""
        return self.high if key == self.low else self.low

    def margin(self, values: Values) -> float:
        """How far `low` is below `high`. Infinite while either is unknown."""
        low, high = values.get(self.low), values.get(self.high)
        return math.inf if low is None or high is None else round(high - low, 9)

    def is_broken(self, values: Values, *, by: str | None = None) -> bool:
        """Whether the values break the rule. With `by`, only if that setting is one of the two."""
        if by not in (None, self.low, self.high):
            return False
        margin = self.margin(values)
        return margin < 0 or (margin == 0 and not self.may_be_equal)


def ascending(*keys: str) -> tuple[Ordering, ...]:
    """An ordering for every pair, so that it still binds where a pack lacks one in the middle."""
    return tuple(Ordering(low, high) for low, high in combinations(keys, 2))


COMMON_ORDERINGS = (
    *ascending("charge_overtemperature_recovery", "charge_overtemperature_protection"),
    *ascending("discharge_overtemperature_recovery", "discharge_overtemperature_protection"),
    *ascending("charge_undertemperature_protection", "charge_undertemperature_recovery"),
    *ascending("discharge_undertemperature_protection", "discharge_undertemperature_recovery"),
)
CELL_VOLTAGE_LIMITS = (
    "cell_undervoltage_protection",
    "cell_undervoltage_recovery",
    "cell_overvoltage_recovery",
    "cell_overvoltage_protection",
)


@dataclass(frozen=True, slots=True)
class Command:
    """Something that a pack can be told to do once."""

    key: str
    access: Access = Access.SETTINGS
    opt_in: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Arguments:
    """What a command may need to know."""

    # In the owner's time zone.
    now: datetime
    value: float | None = None
    # A cell or probe, from 1.
    number: int | None = None
    password: str | None = field(default=None, repr=False)
