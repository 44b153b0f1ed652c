"""Several changes as one: what stands in their way, what else they do, and their order."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..model.errors import BmsError, RequestError
from ..model.settings import Setting, SettingValue, SideEffect, Values
from .guards import Guards, chemistry_refusal

# Stands for a setting's key under an obstacle that no setting is left to carry.
WHOLE_PACK = "pack"


@dataclass(slots=True)
class Plan:
    """The changes that take a pack from its present values to the wanted ones."""

    settings: Mapping[str, Setting]
    present: Values
    guards: Guards
    changes: dict[str, SettingValue] = field(default_factory=dict)
    # Differences that are left alone, with the reason.
    skipped: dict[str, str] = field(default_factory=dict)
    # While there is one, nothing is written.
    obstacles: dict[str, BmsError] = field(default_factory=dict)

    @property
    def target(self) -> Values:
        """Every value, once all is written."""
        return {**self.present, **self.changes}

    @property
    def side_effects(self) -> dict[str, list[SideEffect]]:
        """The side effects of each change that has any."""
        found: dict[str, list[SideEffect]] = {}
        for key, value in self.changes.items():
            setting = self.settings[key]
            if setting.side_effect:
                found[key] = [setting.side_effect]
            if key not in self.obstacles and chemistry_refusal(setting, value, self.present):
                found.setdefault(key, []).append(SideEffect.OTHER_CHEMISTRY)
        return found

    def add(self, key: str, requested: float) -> None:
        """Add a change, unless the pack holds that value."""
        setting = self.settings.get(key)
        if setting is None or setting.access is None:
            self.obstacles[key] = RequestError("not_writable", setting=key)
            return
        try:
            value = setting.nearest(requested)
        except RequestError as error:
            self.obstacles[key] = error
        else:
            if not setting.same(self.present[key], value):
                self.changes[key] = value

    def check(self) -> None:
        """Add an obstacle for each change that the guards refuse in the target as a whole."""
        target = self.target
        for key in self.changes:
            try:
                self.guards.check_target(self.settings[key], self.present, target)
            except RequestError as error:
                self.obstacles[key] = error

    def block(self, error: BmsError) -> None:
        """Add an obstacle to every change. Those that have one of their own keep it."""
        free = [key for key in self.changes if key not in self.obstacles]
        for key in free or [WHOLE_PACK]:
            self.obstacles.setdefault(key, error)

    def in_safe_order(self) -> dict[str, SettingValue]:
        """The changes in the order of writing.

        Wherever the writes stop, no two values are further out of order than at either end.
        """
        state, pending = dict(self.present), dict(self.changes)
        ordered: dict[str, SettingValue] = {}
        while pending:
            # Never empty, since the orderings form no circle.
            ready = [key for key in pending if not self._must_wait(key, pending)]
            # Firmware may ignore a write that leaves its value out of order.
            key = min(ready, key=lambda key: self._breaks_order(key, state))
            state[key] = ordered[key] = pending.pop(key)
        return ordered

    def _must_wait(self, key: str, pending: Mapping[str, SettingValue]) -> bool:
        """Whether another change goes first: of two that move the same way, the one in front."""
        direction = self._direction(key)
        for ordering in self.guards.orderings:
            behind, in_front = (ordering.low, ordering.high)[:: direction or 1]
            if behind == key and in_front in pending and self._direction(in_front) == direction:
                return True
        return False

    def _direction(self, key: str) -> int:
        if (old := self.present[key]) is None:
            return 0
        return 1 if self.changes[key] > old else -1

    def _breaks_order(self, key: str, state: Values) -> bool:
        after = {**state, key: self.changes[key]}
        return any(ordering.is_broken(after, by=key) for ordering in self.guards.orderings)
