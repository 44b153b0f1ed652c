"""Checks that a value must pass before anything is sent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..model.errors import RequestError
from ..model.settings import Kind, Ordering, Setting, SettingValue, Values
from .seen_values import SeenValues

CHEMISTRY_KEY = "cell_overvoltage_protection"


class _Chemistry(NamedTuple):
    name: str
    # A pack whose overvoltage limit is no higher counts as of this chemistry.
    max_overvoltage: float
    # What one cell can bear.
    ceiling: float


_CHEMISTRIES = (_Chemistry("LTO", 3.0, 2.85), _Chemistry("LiFePO4", 3.8, 3.8))


@dataclass(frozen=True, slots=True)
class Guards:
    """Range, chemistry and order. Each check raises an error that names the limit."""

    orderings: Sequence[Ordering]
    seen: SeenValues
    # Only a restore may return to an earlier chemistry: in a number's box it could be a slip.
    is_restore: bool = False

    def check_target(self, setting: Setting, present: Values, target: Values) -> None:
        """Raise unless this setting may end as in `target`, beside the other values there."""
        value = target[setting.key]
        assert value is not None
        self._check_value(setting, value, present, target)
        for ordering in self._broken(setting, present, target):
            raise _out_of_order(ordering, setting, target)

    def check_step(
        self, setting: Setting, value: SettingValue, present: Values, target: Values
    ) -> None:
        """Raise unless this one write may be sent now, on the way to a target that has passed."""
        self._check_value(setting, value, present)
        after = {**present, setting.key: value}
        for ordering in self._broken(setting, present, after):
            if not ordering.is_broken(target) or ordering.margin(after) < ordering.margin(target):
                raise _out_of_order(ordering, setting, after)

    def _check_value(self, setting: Setting, value: SettingValue, *states: Values) -> None:
        was_seen = self.seen.has_value(setting, value)
        if not was_seen:
            check_range(setting, value)
        if not (was_seen and self.is_restore):
            for state in states:
                if refusal := chemistry_refusal(setting, value, state):
                    raise refusal

    def _broken(self, setting: Setting, before: Values, after: Values) -> Iterator[Ordering]:
        for ordering in self.orderings:
            if ordering.is_advice or not ordering.is_broken(after, by=setting.key):
                continue
            # A pack that another tool left out of order must be mendable one step at a time.
            mends = ordering.is_broken(before) and ordering.margin(after) > ordering.margin(before)
            if not mends and not self.seen.has_pair(ordering, after):
                yield ordering


def partners(key: str, orderings: Iterable[Ordering]) -> set[str]:
    """The settings that `key` is ordered against."""
    pairs = ({ordering.low, ordering.high} for ordering in orderings)
    return {other for pair in pairs if key in pair for other in pair - {key}}


def check_range(setting: Setting, value: SettingValue) -> None:
    """Raise unless the setting's row allows the value."""
    if setting.allows(value):
        return
    if setting.kind is Kind.CHOICE:
        choices = ", ".join(f"{number} {name}" for number, name in setting.choices.items())
        raise RequestError("not_a_choice", setting=setting.key, value=value, choices=choices)
    raise RequestError(
        "value_out_of_range",
        setting=setting.key,
        value=value,
        minimum=setting.minimum,
        maximum=_with_unit(setting.maximum, setting),
    )


def voltage_ceiling(setting: Setting, state: Values) -> float | None:
    """The most that the cells can bear, going by the overvoltage limit. None if there is none."""
    chemistry = _chemistry(state) if setting.spans_cells else None
    return round(chemistry.ceiling * setting.spans_cells, 3) if chemistry else None


def chemistry_refusal(setting: Setting, value: SettingValue, state: Values) -> RequestError | None:
    """The error for a voltage that would destroy the cells, or None."""
    chemistry, limit = _chemistry(state), voltage_ceiling(setting, state)
    if chemistry is None or limit is None or value <= limit:
        return None
    return RequestError(
        "above_chemistry_limit",
        setting=setting.key,
        value=value,
        limit=limit,
        overvoltage=state[CHEMISTRY_KEY],
        chemistry=chemistry.name,
    )


def _chemistry(state: Values) -> _Chemistry | None:
    if (overvoltage := state.get(CHEMISTRY_KEY)) is None:
        return None
    return next((each for each in _CHEMISTRIES if overvoltage <= each.max_overvoltage), None)


def _out_of_order(ordering: Ordering, setting: Setting, values: Values) -> RequestError:
    other = ordering.partner_of(setting.key)
    return RequestError(
        "must_be_below" if other == ordering.high else "must_be_above",
        setting=setting.key,
        value=values[setting.key],
        other=other,
        limit=_with_unit(values[other], setting),
    )


def _with_unit(value: SettingValue | None, setting: Setting) -> str:
    return f"{value:.10g} {setting.unit}".strip()
