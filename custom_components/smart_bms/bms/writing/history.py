"""The record of an edit or a restore, from which it can be undone."""

import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Protocol, Self

from .backup.format import Backup
from .plan import Plan


@dataclass(frozen=True, slots=True)
class Difference:
    """One setting's value before and after."""

    key: str
    from_: bool | float | None
    to: bool | float


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """One edit or restore."""

    # A Unix time, which also identifies the change.
    at: float
    origin: Literal["edit", "restore"]
    # What was written, or may have been. A change that wrote nothing is not kept.
    differences: Annotated[tuple[Difference, ...], len]
    # Every setting as it was before.
    backup: dict[str, Any]
    # "finished" also after a write that failed, since the caller was told of that.
    state: Literal["running", "interrupted", "finished"] = "finished"
    # What was planned, and never reached the pack.
    not_written: tuple[Difference, ...] = ()

    @classmethod
    def of(cls, plan: Plan, before: Backup) -> Self:
        """A running change with all of the plan's differences."""
        return cls(
            at=time.time(),
            origin="restore" if plan.guards.is_restore else "edit",
            differences=tuple(
                Difference(key, plan.present[key], value) for key, value in plan.changes.items()
            ),
            backup=before.as_dict(),
            state="running",
        )

    def limited_to(self, keys: Collection[str]) -> Self:
        """The same change, with only these settings written."""
        return replace(
            self,
            differences=tuple(each for each in self.differences if each.key in keys),
            not_written=tuple(each for each in self.differences if each.key not in keys),
        )


class History(Protocol):
    """Where the host keeps the changes."""

    async def async_record(self, change: Change) -> bool:
        """Add the change or replace its earlier state, and return whether that is on disk."""
