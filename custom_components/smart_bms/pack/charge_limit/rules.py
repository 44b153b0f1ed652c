"""When the limit stops and resumes, and whose "off" the charge switch shows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self

from ...bms.model.alarms import held_open

SWITCH = "charge_switch"
NO_LIMIT = 100
LOWEST_LIMIT = 20
RESUMES_LOWER_BY = 5

# Above the noise of a resting pack, in A.
_CLEAR_CURRENT = 0.5
# This close to the pack's own cut-off, in V, there is still power to resume with.
_NEARLY_EMPTY = 0.1
# A count beyond this share of the capacity says nothing.
_FULLEST = 1.1


class Stop(StrEnum):
    """Who has turned charging off."""

    NOBODY = "nobody"
    # A write of the limit's is under way, or unconfirmed. If the switch is off, that was it.
    MOVING = "moving"
    HELD = "held"
    OWNER = "owner"
    # The record was lost, or a protection hid the resume. An "off" is reported, and left alone.
    UNSURE = "unsure"


@dataclass(frozen=True, slots=True, kw_only=True)
class Sight:
    """What a live pack shows. None is unknown."""

    switch: bool | None
    conducts: bool
    # A protection keeps the MOSFET open, wherever the switch is.
    is_hidden: bool
    level: float | None
    is_charging: bool
    is_discharging: bool
    # By its voltages, whatever its count says.
    is_empty: bool

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From a coordinator's values."""
        switch, current = values.get(SWITCH), values.get("current") or 0
        alarms = tuple(problem.attributes["alarms"]) if (problem := values.get("problem")) else ()
        conducts = values.get("charge_mosfet") is not False
        return cls(
            switch=None if switch is None else bool(switch),
            conducts=conducts,
            is_hidden=not conducts and held_open(SWITCH, alarms),
            level=_level(values),
            is_charging=current > _CLEAR_CURRENT,
            is_discharging=current < -_CLEAR_CURRENT,
            is_empty=_is_nearly_empty(values) or any("undervoltage" in each for each in alarms),
        )


def _level(values: Mapping[str, Any]) -> float | None:
    """A board that counts on to 101 % has its level withheld, and is full all the same."""
    level: float | None = values.get("state_of_charge")
    remaining, full = values.get("remaining_capacity"), values.get("full_capacity")
    if level is None and remaining is not None and full and remaining <= _FULLEST * full:
        return float(100 * remaining / full)
    return level


def _is_nearly_empty(values: Mapping[str, Any]) -> bool:
    lowest, cut_off = values.get("cell_voltage_min"), values.get("cell_undervoltage_protection")
    return lowest is not None and cut_off is not None and lowest <= cut_off + _NEARLY_EMPTY


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """All that outlasts a restart."""

    limit: int = NO_LIMIT
    stop: Stop = Stop.NOBODY
    # This one charge may pass the limit.
    finishing: bool = False

    @property
    def owns_stop(self) -> bool:
        """Whether it is for the limit to resume."""
        return self.stop in (Stop.MOVING, Stop.HELD)

    def is_reached(self, level: float | None) -> bool:
        return self.limit < NO_LIMIT and level is not None and level >= self.limit

    def has_room(self, level: float | None) -> bool:
        """Whether the limit has no reason to keep charging off."""
        return self.limit == NO_LIMIT or (
            level is not None and level <= self.limit - RESUMES_LOWER_BY
        )

    def switched_on_by_owner(self, level: float | None) -> Self:
        """Where the limit was or is in the way, that means "finish this charge"."""
        overrules = self.finishing or self.stop is Stop.HELD or self.is_reached(level)
        return replace(self, stop=Stop.NOBODY, finishing=overrules)

    def following_switch(self, sight: Sight, *, is_settled: bool, is_surely_on: bool) -> Self:
        """`is_settled`: the limit's last write is too long ago to take effect now.

        `is_surely_on`: an "on" is the switch's own, and not just that of its MOSFET.
        """
        match sight.switch, self.stop:
            case False, Stop.MOVING:
                return replace(self, stop=Stop.HELD)
            case False, Stop.NOBODY if self.limit < NO_LIMIT:
                return replace(self, stop=Stop.OWNER, finishing=False)
            case True, Stop.HELD | Stop.OWNER if is_surely_on or self.stop is Stop.OWNER:
                return self.switched_on_by_owner(sight.level)
            case True, Stop.UNSURE if not sight.is_hidden:
                return replace(self, stop=Stop.NOBODY)
            case True, Stop.MOVING if (
                is_settled and is_surely_on and sight.conducts and not sight.is_discharging
            ):
                return replace(self, stop=Stop.NOBODY)
        return self

    def following_charge(self, sight: Sight, peak: float) -> Self:
        """`peak` is the highest level of the charge that is finishing."""
        level = sight.level
        if self.has_room(level) or self.stop is Stop.OWNER:
            finishing = False
        elif sight.is_empty:
            # The count is far out, and only a full charge puts it right.
            finishing = True
        else:
            has_fallen = level is not None and level <= peak - RESUMES_LOWER_BY
            finishing = self.finishing and not (has_fallen and sight.is_charging)
        return self if finishing == self.finishing else replace(self, finishing=finishing)

    def wanted_position(self, sight: Sight | None, *, is_blind: bool) -> bool | None:
        """What to write, if anything. `is_blind`: the level has been unknown for too long."""
        level = sight.level if sight else None
        if self.owns_stop and (self.finishing or is_blind or self.has_room(level)):
            return True
        # An open MOSFET leaves no charge to stop, and may hide that the owner has switched off.
        is_on = sight is not None and sight.switch and sight.conducts and self.stop is not Stop.HELD
        return False if is_on and self.is_reached(level) and not self.finishing else None
