"""The limit's state, and the tables of how it changes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import Enum, StrEnum, auto
from typing import Self

SWITCH = "charge_switch"
NO_LIMIT = 100
LOWEST_LIMIT = 20
RESUMES_LOWER_BY = 5
LONGEST_INTERVAL = 90


class Stop(StrEnum):
    """Who has turned charging off. The limit resumes only its own stop: MOVING or HELD."""

    NOBODY = "nobody"
    # A write of the limit's is under way, or unconfirmed. If the switch is off, that was it.
    MOVING = "moving"
    HELD = "held"
    OWNER = "owner"
    # The record was lost, or a protection hid the resume. An "off" is reported, and left alone.
    UNSURE = "unsure"


class Override(StrEnum):
    """Why a charge may pass the limit."""

    NONE = "none"
    # Until the next charge begins.
    FINISHING = "finishing"
    # Until the cells are full, because the owner has asked.
    FULL_CHARGE = "full_charge"
    # The same, because they ran nearly empty: only a full charge corrects a wrong level.
    RECOVERING = "recovering"


class Event(Enum):
    """What can happen to a limit."""

    # Its own writes.
    WRITE_BEGUN = auto()
    STOP_CONFIRMED = auto()
    RESUME_CONFIRMED = auto()
    RESUME_HIDDEN = auto()
    WRITE_LOST = auto()
    # What the owner does.
    OWNER_OFF = auto()
    SWITCHED_ON = auto()
    OWNER_OVERRULED = auto()
    FULL_CHARGE_WANTED = auto()
    FULL_CHARGE_DROPPED = auto()
    BOARD_REPLACED = auto()
    # What the pack shows.
    SEEN_OFF = auto()
    EMPTY = auto()
    FULL = auto()
    NEXT_CHARGE = auto()
    # The limit has been changed, the level is well below it, or another has turned charging off.
    REARMED = auto()


type Table[State] = tuple[tuple[Event, set[State], State], ...]

# fmt: off
STOPS: Table[Stop] = (
    # On this event,            these states                                 become
    (Event.WRITE_BEGUN,         {Stop.NOBODY, Stop.HELD},                    Stop.MOVING),
    (Event.STOP_CONFIRMED,      {Stop.MOVING},                               Stop.HELD),
    (Event.RESUME_CONFIRMED,    {Stop.MOVING},                               Stop.NOBODY),
    (Event.RESUME_HIDDEN,       {Stop.MOVING},                               Stop.UNSURE),
    (Event.WRITE_LOST,          {Stop.MOVING},                               Stop.NOBODY),
    (Event.SEEN_OFF,            {Stop.MOVING},                               Stop.HELD),
    (Event.SEEN_OFF,            {Stop.NOBODY},                               Stop.OWNER),
    (Event.SWITCHED_ON,         set(Stop),                                   Stop.NOBODY),
    # Not OWNER yet, since the write may fail. SEEN_OFF follows if it does not.
    (Event.OWNER_OFF,           {Stop.MOVING, Stop.HELD, Stop.UNSURE},       Stop.NOBODY),
    (Event.BOARD_REPLACED,      set(Stop),                                   Stop.UNSURE),
)
OVERRIDES: Table[Override] = (
    (Event.OWNER_OVERRULED,     {Override.NONE},                             Override.FINISHING),
    (Event.FULL_CHARGE_WANTED,  set(Override),                               Override.FULL_CHARGE),
    (Event.FULL_CHARGE_DROPPED, {Override.FULL_CHARGE},                      Override.NONE),
    (Event.EMPTY,               {Override.NONE, Override.FINISHING},         Override.RECOVERING),
    # Cells balance at the top, so a full charge is not cut off the moment that it gets there.
    (Event.FULL,                {Override.FULL_CHARGE, Override.RECOVERING}, Override.FINISHING),
    (Event.NEXT_CHARGE,         {Override.FINISHING},                        Override.NONE),
    (Event.REARMED,             {Override.FINISHING, Override.RECOVERING},   Override.NONE),
    (Event.BOARD_REPLACED,      set(Override),                               Override.NONE),
)
# fmt: on


def _after[State](table: Table[State], state: State, events: Iterable[Event]) -> State:
    for event in events:
        state = next((new for on, old, new in table if on is event and state in old), state)
    return state


@dataclass(frozen=True, slots=True, kw_only=True)
class Observation:
    """What a pack shows. The defaults stand for one that is out of reach."""

    is_live: bool = False
    level: float | None = None
    # The level has been unknown, or a pack in series out of reach, for minutes.
    is_blind: bool = False
    # By the cells, of this pack or of one in series with it.
    is_empty: bool = False
    is_full: bool = False
    # It has been empty since charging was last on. This outlasts the link.
    ran_empty: bool = False
    # That of a pack in series, whose charge has to pass through this one.
    partner_override: Override = Override.NONE
    # Current flows in, after the level has fallen from its peak, or a day after the pack was full.
    charges_anew: bool = False
    # The charge switch. None is unknown.
    switch: bool | None = None
    conducts: bool = False
    # A protection keeps the MOSFET open, wherever the switch is.
    is_hidden: bool = False
    # An "on" is the switch's own, and not a MOSFET that has closed to pass a discharge.
    is_surely_on: bool = False
    is_discharging: bool = False
    # Discharging is switched off too, as for work on the pack.
    is_isolated: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """The owner's choices and the limit's state: all that outlasts a restart."""

    limit: int = NO_LIMIT
    # The days between full charges, or 0, and since when they are counted.
    interval: int = 0
    counted_from: datetime | None = None
    stop: Stop = Stop.NOBODY
    override: Override = Override.NONE

    @property
    def is_on(self) -> bool:
        return self.limit < NO_LIMIT

    @property
    def owns_stop(self) -> bool:
        """Whether it is for the limit to resume."""
        return self.stop in (Stop.MOVING, Stop.HELD)

    def is_reached(self, level: float | None) -> bool:
        return self.is_on and level is not None and level >= self.limit

    def has_room(self, level: float | None) -> bool:
        """Whether the limit has no reason to keep charging off."""
        return not self.is_on or (level is not None and level <= self.limit - RESUMES_LOWER_BY)

    def is_full_charge_due(self, now: datetime) -> bool:
        """A date in the future is from a wrong clock, and must not put it off for good."""
        if not (self.is_on and self.interval and self.counted_from):
            return False
        return abs(now - self.counted_from) >= timedelta(days=self.interval)

    def after(self, *events: Event) -> Self:
        """The record once these have happened, in order."""
        stop, override = _after(STOPS, self.stop, events), _after(OVERRIDES, self.override, events)
        if (stop, override) == (self.stop, self.override):
            return self
        return replace(self, stop=stop, override=override)

    def events_of_owners_on(self, level: float | None) -> Iterator[Event]:
        """Where the limit is in the way, "on" means "finish this charge"."""
        if self.stop is Stop.HELD or self.is_reached(level):
            yield Event.OWNER_OVERRULED
        yield Event.SWITCHED_ON

    def events_in(self, seen: Observation, now: datetime, *, is_settled: bool) -> Iterator[Event]:
        """What a live pack's values amount to.

        `is_settled`: the limit's last write is too long ago to take effect now.
        """
        match seen.switch, self.stop:
            case False, _ if self.is_on or self.owns_stop:
                yield Event.SEEN_OFF
            case True, Stop.HELD | Stop.OWNER if seen.is_surely_on or self.stop is Stop.OWNER:
                yield from self.events_of_owners_on(seen.level)
            case True, Stop.UNSURE if not seen.is_hidden:
                yield Event.SWITCHED_ON
            case True, Stop.MOVING if (
                is_settled and seen.is_surely_on and seen.conducts and not seen.is_discharging
            ):
                yield Event.WRITE_LOST
        conditions = (
            (Event.NEXT_CHARGE, seen.charges_anew),
            (Event.FULL_CHARGE_WANTED, self.is_full_charge_due(now)),
            (Event.FULL, seen.is_full),
            (Event.EMPTY, seen.is_empty),
            (Event.REARMED, self.has_room(seen.level)),
            (Event.REARMED, seen.switch is False and not self.owns_stop),
        )
        yield from (event for event, holds in conditions if holds)
