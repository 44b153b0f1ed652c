"""Checks that a value must pass before anything is sent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..model.errors import RequestError
from ..model.settings import Kind, Ordering, Setting, SettingValue, Values
from .held import HeldValues

CHEMISTRY_KEY = "cell_overvoltage_protection"
# Up to which overvoltage limit a pack counts as of this chemistry, and what its cells can bear.
_CEILINGS = (("LTO", 3.0, 2.85), ("LiFePO4", 3.8, 3.8))


@dataclass(frozen=True, slots=True)
class Guards:
    """Range, chemistry and order. Each check raises an error that names the limit."""

    orderings: Sequence[Ordering]
    held: HeldValues
    # Only a restore may return to an earlier chemistry: in a number's box it could be a slip.
    is_restore: bool = False

    def check_target(self, setting: Setting, present: Values, target: Values) -> None:
        """Whether this setting may end as in `target`, beside the other values there."""
        value = target[setting.key]
        assert value is not None
        self._check_value(setting, value, present, target)
        for ordering in self._broken(setting, present, target):
            raise _out_of_order(ordering, setting, target)

    def check_step(
        self, setting: Setting, value: SettingValue, present: Values, target: Values
    ) -> None:
        """Whether this one write may be sent now, on the way to a target that has passed."""
        self._check_value(setting, value, present)
        after = {**present, setting.key: value}
        for ordering in self._broken(setting, present, after):
            if not ordering.is_broken(target) or ordering.margin(after) < ordering.margin(target):
                raise _out_of_order(ordering, setting, after)

    def _check_value(self, setting: Setting, value: SettingValue, *states: Values) -> None:
        was_held = self.held.has_value(setting, value)
        if not was_held:
            check_range(setting, value)
        if not (was_held and self.is_restore):
            for state in states:
                if refusal := chemistry_refusal(setting, value, state):
                    raise refusal

    def _broken(self, setting: Setting, before: Values, after: Values) -> Iterator[Ordering]:
        for ordering in self.orderings:
            if ordering.is_advice or not ordering.is_broken(after, by=setting.key):
                continue
            # A pack that another tool left out of order must be mendable one step at a time.
            mends = ordering.is_broken(before) and ordering.margin(after) > ordering.margin(before)
            if not mends and not self.held.has_pair(ordering, after):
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


def chemistry_refusal(setting: Setting, value: SettingValue, state: Values) -> RequestError | None:
    """Set if the voltage would destroy the cells that the overvoltage limit speaks of."""
    overvoltage = state.get(CHEMISTRY_KEY)
    if not setting.spans_cells or overvoltage is None:
        return None
    for chemistry, highest_overvoltage, ceiling in _CEILINGS:
        limit = round(ceiling * setting.spans_cells, 3)
        if overvoltage <= highest_overvoltage and value > limit:
            return RequestError(
                "above_chemistry_limit",
                setting=setting.key,
                value=value,
                limit=limit,
                overvoltage=overvoltage,
                chemistry=chemistry,
            )
    return None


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
