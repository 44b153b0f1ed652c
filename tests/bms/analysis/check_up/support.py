"""Packs for the pure check-up: described by hand, or simulated and watched."""

from dataclasses import replace
from unittest.mock import patch

from custom_components.smart_bms.bms.analysis.check_up.findings import PackFacts, check_pack
from custom_components.smart_bms.bms.analysis.check_up.history import History, HistoryTracker
from custom_components.smart_bms.bms.analysis.pack_state import PackStateTracker
from custom_components.smart_bms.bms.model.description import Description
from custom_components.smart_bms.bms.model.readings import Access, Identity, Reading
from custom_components.smart_bms.bms.model.settings import Setting
from tests.bms.analysis.cycles import reading_of

EPOCH = 1_800_000_000


def described(values, model=None, access=Access.SETTINGS):
    return Description(
        identity=Identity(model=model),
        settings={key: Setting(key=key, access=access) for key in values},
        values=values,
    )


def levels(findings):
    return {each.key: each.level for each in findings}


class Watch:
    """Shows readings to the trackers, as a pack's coordinator does."""

    def __init__(self, capacity=100, /, **settings):
        self.capacity, self.settings, self.now = capacity, settings, 0.0
        self.states, self.history = PackStateTracker(), History()
        self.tracker = HistoryTracker(self.history)

    def add(self, seconds, reading):
        self.now += seconds
        state = self.states.update(self.now, reading, self.settings)
        self.tracker.add(self.now, EPOCH + self.now, reading, state, self.capacity)

    def hold(self, seconds, cells=(3.3,) * 4, *, every=5, **fields):
        usual = {"current": 0.0, "state_of_charge": 60, "full_capacity": self.capacity}
        reading = Reading(cell_voltages=tuple(cells), **usual | fields)
        for _ in range(int(seconds / every)):
            self.add(every, reading)
        return self

    def run(self, battery, until, every=30.0, **fields):
        # The longest step at which the model's taper stays stable.
        with patch("simulator.battery.LONGEST_STEP", 15.0):
            while True:
                battery.step(every)
                self.add(every, replace(reading_of(battery), **fields))
                if until():
                    return

    @property
    def findings(self):
        facts = PackFacts(
            description=described(self.settings),
            chemistry=self.states.chemistry,
            history=self.history,
            capacity=self.capacity,
        )
        return levels(check_pack(facts, EPOCH + self.now))
