"""Keeps a pack's history, and checks the pack as its readings and settings come in."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util

from ..bms.analysis.check_up.findings import (
    BEHAVIOUR_KEYS,
    Finding,
    PackFacts,
    check_pack,
    risks_of,
)
from ..bms.analysis.check_up.history import History, HistoryTracker
from ..bms.analysis.pack_state import PackStateTracker
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.model.description import Description
from ..bms.model.readings import Reading
from ..bms.writing.plan import Plan
from ..common.check_up import CheckUp, Marks
from .spec import PackSpec

type ChemistryChoice = Literal["lifepo4", "li_ion", "lto", "other"]

_CHECK_INTERVAL = 10.0
_SAVE_INTERVAL = 60.0


@dataclass(slots=True)
class StoredPackCheckUp(Marks):
    """Version 1 of a pack's file."""

    # The owner's correction of the guess.
    chemistry: ChemistryChoice | None = None
    history: History = field(default_factory=History)


class PackCheckUp(CheckUp[StoredPackCheckUp]):
    """Judges the settings as they were last known, so a finding stays while the pack is away."""

    def __init__(
        self,
        hass: HomeAssistant,
        spec: PackSpec,
        states: PackStateTracker,
        weak_cell: WeakCellDetector,
        push: Callable[[], None],
    ) -> None:
        super().__init__(hass, spec.battery, StoredPackCheckUp, push)
        self._route = spec.route
        self._states = states
        self._weak_cell = weak_cell
        self._tracker = HistoryTracker(self.stored.history)
        self._description = Description()
        self._latest: Description | None = None
        self._reading: Reading | None = None
        self._checked_at = self._saved_at = -math.inf
        self.cell_count = 0

    async def async_load(self) -> None:
        await super().async_load()
        self._tracker = HistoryTracker(self.stored.history)
        self._states.chemistry_override = self.stored.chemistry

    async def async_save(self) -> None:
        """Keep the last minute's history too."""
        if self._reading:
            await self._store.async_save(self.stored)

    @property
    def capacity(self) -> float | None:
        """The configured capacity, in Ah."""
        configured = self._description.values.get("design_capacity")
        return configured or (self._reading.full_capacity if self._reading else None)

    @property
    def is_level_wrong(self) -> bool:
        """Whether the state of charge has been found far above what the cells hold."""
        return self.stored.history.wrong_level is not None

    @property
    def facts(self) -> PackFacts:
        """All that the findings rest on."""
        # Not every board has the number of its cells among its settings.
        values = {"cell_count": self.cell_count, **self._description.values}
        return PackFacts(
            description=replace(self._description, values=values),
            chemistry=self._states.chemistry,
            history=self.stored.history,
            weak_cell=self._weak_cell.verdict,
            capacity=self.capacity,
            can_write=self._route.can_send,
        )

    def risks(self, plan: Plan) -> list[Finding]:
        """The findings that the plan's new values would bring."""
        pack = replace(self.facts, description=replace(self._description, settings=plan.settings))
        return risks_of(pack, plan.present, plan.changes)

    @callback
    def set_chemistry(self, chemistry: ChemistryChoice | None) -> None:
        """Take the owner's word, or with None go by the guess again."""
        self.stored.chemistry = self._states.chemistry_override = chemistry
        self.stored.history.wrong_level = None
        self._tracker.interrupt()
        self._store.save_soon(self.stored)
        self.refresh()

    def update_description(self, description: Description) -> None:
        """Note the settings. While the layout is in doubt, they may be misread."""
        if description is self._latest or description.layout_in_doubt:
            return
        known, self._latest = self._description.values, description
        values = {k: known.get(k) if v is None else v for k, v in description.values.items()}
        self._description = replace(description, values=values)
        self.check()

    def update(self, now: float, reading: Reading) -> None:
        """Add a reading to the history, after the state tracker has had it."""
        self._reading = reading
        self.cell_count = len(reading.cell_voltages) or self.cell_count
        at = dt_util.utcnow().timestamp()
        self._tracker.add(now, at, reading, self._states.state, self.capacity)
        if now - self._checked_at >= _CHECK_INTERVAL:
            self._checked_at = now
            self.check()
        if now - self._saved_at >= _SAVE_INTERVAL:
            self._saved_at = now
            self._store.save_soon(self.stored)

    def interrupt(self) -> None:
        """The pack is no longer live."""
        self._tracker.interrupt()

    def check(self) -> None:
        if (reading := self._reading) is None:
            return
        facts, history, before = self.facts, self.stored.history, self.values
        known = {key for key, value in facts.description.values.items() if value is not None}
        # Until the cells have shown their chemistry, a finding may only seem to have ended.
        is_sure = facts.chemistry is not None or self.stored.chemistry is not None
        judged = known | BEHAVIOUR_KEYS if is_sure else ()
        self._set_findings(check_pack(facts, dt_util.utcnow().timestamp()), judged)
        full = history.last_full
        self.values["last_full_charge"] = full and dt_util.utc_from_timestamp(full)
        if reading.current is not None or "current" in reading.withheld:
            measured = history.capacities[-1].capacity if history.capacities else None
            self.values["measured_capacity"] = measured
        if self.values != before:
            self._store.save_soon(self.stored)
