"""The values that a pack was seen to hold, which it may have back although a guard objects."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..model.description import Description
from ..model.settings import Ordering, Setting, SettingValue, Values

# Of each kind, the earliest and the latest half are kept: the maker's values and the owner's.
_KEPT_OF_A_KIND = 16

# One value, or a pair of them.
type _Values = list[bool | float | None]
# Its kind, such as a setting's key, and its values.
type _Fact = tuple[str, _Values]


@dataclass(frozen=True, slots=True)
class StoredSeenValues:
    """A pack's id, and the values seen in it by their kind."""

    pack: str = ""
    facts: dict[str, list[_Values]] = field(default_factory=dict)


class SeenValues:
    """The values that were read back from one pack."""

    def __init__(self, pack_id: str, stored: StoredSeenValues | None = None) -> None:
        self.stored = stored if stored and stored.pack == pack_id else StoredSeenValues(pack_id)
        self._facts = self.stored.facts
        self._last_values: Values = {}

    def update(self, description: Description) -> bool:
        """Remember the pack's present values, and return whether any was new."""
        if description.layout_in_doubt or description.values == self._last_values:
            return False
        self._last_values = description.values
        news = [fact for fact in _facts_of(description) if not self._knows(fact)]
        for kind, values in news:
            seen = self._facts.setdefault(kind, [])
            if len(seen) >= _KEPT_OF_A_KIND:
                del seen[_KEPT_OF_A_KIND // 2]
            seen.append(values)
        return bool(news)

    def has_value(self, setting: Setting, value: SettingValue) -> bool:
        """Whether the pack once held this value.

        It is known for voltages, choices and values out of range, since no guard refuses any other.
        """
        return self._knows(_value_fact(setting, value))

    def has_pair(self, ordering: Ordering, values: Values) -> bool:
        """Whether the pack held these two, which are out of order, at the same time."""
        return self._knows(_pair_fact(ordering, values))

    def _knows(self, fact: _Fact) -> bool:
        kind, values = fact
        return values in self._facts.get(kind, ())


def _facts_of(description: Description) -> Iterator[_Fact]:
    values = description.values
    for key, setting in description.settings.items():
        if setting.access is None or (value := values.get(key)) is None:
            continue
        # Any voltage can come to lie above the ceiling of another chemistry, and a choice may be
        # on offer only for as long as it is held.
        if setting.spans_cells or setting.choices or not setting.allows(value):
            yield _value_fact(setting, value)
    for ordering in description.orderings:
        if not ordering.is_advice and ordering.is_broken(values):
            yield _pair_fact(ordering, values)


def _value_fact(setting: Setting, value: SettingValue) -> _Fact:
    # Kept apart, so that everyday changes push out no odd value. In other units, a register
    # may be too small for what it once held.
    is_odd = not setting.choices and not setting.allows(value)
    return (f"{setting.key} out of range, step {setting.step}" if is_odd else setting.key), [value]


def _pair_fact(ordering: Ordering, values: Values) -> _Fact:
    return f"{ordering.low} < {ordering.high}", [values[ordering.low], values[ordering.high]]
