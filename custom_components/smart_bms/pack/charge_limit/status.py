"""What the limit is doing, and what stands in its way. In each table, the first match counts."""

from enum import StrEnum

from .repairs import Trouble
from .rules import Observation, Override, Record, Stop


class Status(StrEnum):
    """What the limit is doing. A bank shows the first of these that one of its packs has."""

    INACTIVE = "inactive"
    UNREACHABLE = "unreachable"
    ISOLATED = "isolated"
    RESUMING = "resuming"
    STOPPING = "stopping"
    RECOVERING = "recovering"
    FULL_CHARGE = "full_charge"
    FINISHING = "finishing"
    NO_LEVEL = "no_level"
    ARMED = "armed"
    HOLDING = "holding"
    SWITCHED_OFF = "switched_off"
    OFF = "off"
    # Only a bank: its packs have different limits.
    MIXED = "mixed"


# In these, a charge ends at the limit.
APPLIES_LIMIT = frozenset({Status.ARMED, Status.STOPPING, Status.HOLDING, Status.RESUMING})


def status_of(record: Record, seen: Observation, *, may_write: bool, is_disabled: bool) -> Status:
    """The limit's status. It writes only while that is RESUMING or STOPPING."""
    override = seen.partner_override if record.override is Override.NONE else record.override
    is_lifted = override is not Override.NONE or seen.is_blind or is_disabled
    should_resume = record.owns_stop and (is_lifted or record.has_room(seen.level))
    # fmt: off
    table = (
        (not (record.is_on or record.owns_stop),          Status.OFF),
        (not may_write,                                   Status.INACTIVE),
        (not seen.is_live,                                Status.UNREACHABLE),
        (should_resume and seen.is_isolated,              Status.ISOLATED),
        (should_resume,                                   Status.RESUMING),
        (is_disabled,                                     Status.INACTIVE),
        (record.stop is Stop.HELD,                        Status.HOLDING),
        (seen.switch is False,                            Status.SWITCHED_OFF),
        (override is Override.RECOVERING,                 Status.RECOVERING),
        (override is Override.FULL_CHARGE,                Status.FULL_CHARGE),
        (override is Override.FINISHING,                  Status.FINISHING),
        (seen.is_blind,                                   Status.NO_LEVEL),
        # An open MOSFET leaves no charge to stop, and may hide that the owner has switched off.
        (record.is_reached(seen.level) and seen.conducts, Status.STOPPING),
    )
    # fmt: on
    return next((status for applies, status in table if applies), Status.ARMED)


def trouble_of(
    record: Record, seen: Observation, status: Status, *, is_stuck: bool
) -> Trouble | None:
    """The repair issue to raise. `is_stuck`: a write has failed, or the status lasts too long."""
    owns_stop = record.owns_stop
    # fmt: off
    table = (
        (status is Status.INACTIVE and owns_stop,                 Trouble.READ_ONLY),
        (status is Status.UNREACHABLE and owns_stop and is_stuck, Trouble.UNREACHABLE),
        (status is Status.ISOLATED,                               Trouble.ISOLATED),
        (status is Status.RESUMING and is_stuck,                  Trouble.RESUME_FAILED),
        (status is Status.STOPPING and is_stuck,                  Trouble.STOP_FAILED),
        # Whoever's "off" it seems to be: after a restored backup, the record is wrong.
        (seen.ran_empty and record.is_on and not owns_stop,       Trouble.EMPTY),
        (record.stop is Stop.UNSURE and seen.switch is False,     Trouble.UNSURE),
    )
    # fmt: on
    return next((trouble for applies, trouble in table if applies), None)
