"""The findings about a pack or a bank: pure functions of settings and history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...model.description import Description
from ...model.settings import SettingValue, Values
from ..chemistry import LFP, LTO, Chemistry
from ..weak_cell import WeakCell
from .history import History
from .limits import CURRENT_LIMITS, Level, cell_key, limits_for, suggestion

_DAYS_WITHOUT_FULL = 30
_FROST_REMEMBERED = 7 * 86400.0
# In V.
_WIDE_DELTA = 0.1
# In V below the chemistry's top, where the flat part of the curve ends.
_LAGGING = 0.02
_UNBALANCED_CHARGES = 3
_LOW_CAPACITY, _LOW_MEASUREMENTS = 0.8, 2
_LEAST_SHARE = 0.5
# The settings that turn the temperature sensors off, and the value at which they do.
_SENSORS_OFF = {"disable_temperature_sensors": True, "enabled_probes": 0}

# The keys of a pack's findings that are about no setting.
BEHAVIOUR_KEYS = frozenset(
    {
        *("charge_level_wrong", "no_full_charge", "charged_below_freezing", "cells_unbalanced"),
        *("weak_cell", "capacity_low"),
    }
)


class Quantity(NamedTuple):
    """A number for a message."""

    value: float
    unit: str = ""


@dataclass(frozen=True, slots=True)
class Finding:
    """Something to tell the owner. One about a setting has that setting's key."""

    key: str
    level: Level
    # Names its message, which `facts` fill in. A tuple holds the keys of settings.
    text: str
    facts: Mapping[str, Quantity | str | tuple[str, ...]] = field(default_factory=dict)
    # A dismissed finding returns when this changes.
    cause: str = ""
    suggested: Mapping[str, SettingValue] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PackFacts:
    """All that is known of a pack."""

    description: Description
    chemistry: Chemistry | None
    history: History = field(default_factory=History)
    weak_cell: WeakCell | None = None
    # The configured one, in Ah.
    capacity: float | None = None
    # False on a cable that is only listened to.
    can_write: bool = True

    @property
    def has_limits(self) -> bool:
        """Whether any of its protection limits is known."""
        return any(_is_limit(k) and v is not None for k, v in self.description.values.items())

    def can_change(self, key: str) -> bool:
        """Whether the owner can change this setting from here, at any access level."""
        return self.can_write and self.description.settings[key].access is not None


def _is_limit(key: str) -> bool:
    return key.endswith("_protection") or key in CURRENT_LIMITS


def check_pack(pack: PackFacts, now: float) -> list[Finding]:
    """A pack's findings, dangers first. `now` is a timestamp."""
    found = (*_check_settings(pack), *_check_behaviour(pack, now))
    return sorted(found, key=lambda finding: finding.level is not Level.DANGER)


def risks_of(pack: PackFacts, present: Values, changes: Values) -> list[Finding]:
    """The findings that these changes would bring."""

    def findings(values: Values) -> list[Finding]:
        described = replace(pack.description, values=values)
        return list(_check_settings(replace(pack, description=described)))

    known = {(each.key, each.cause) for each in findings(present)}
    return [
        each for each in findings({**present, **changes}) if (each.key, each.cause) not in known
    ]


def _check_settings(pack: PackFacts) -> Iterator[Finding]:
    for key, value in pack.description.values.items():
        if value is None or (finding := _check_setting(pack, key, value)) is None:
            continue
        finding = replace(finding, cause=f"{finding.level} at {value:g}")
        if pack.can_change(key):
            yield finding
        elif finding.level is Level.DANGER:
            yield replace(finding, suggested=None)


def _check_setting(pack: PackFacts, key: str, value: SettingValue) -> Finding | None:
    description, chemistry = pack.description, pack.chemistry
    if key in _SENSORS_OFF and value == _SENSORS_OFF[key]:
        severity = Level.ADVICE if pack.chemistry is LTO else Level.DANGER
        return Finding(key, severity, "sensors_off", suggested={key: not value})
    if key == "balancer_switch" and not value and (charges := pack.history.charges):
        facts = {"delta": Quantity(round(charges[-1].delta * 1000), "mV")}
        is_wide = charges[-1].delta > _WIDE_DELTA
        return Finding(key, Level.ADVICE, key, facts, suggested={key: True}) if is_wide else None
    limits = limits_for(key, description, chemistry)
    if limits is None or (level := limits.level(value)) is None:
        return None
    if (own := cell_key(key)) != key:
        # The cells are as safe as the better of the two limits keeps them.
        per_cell = description.values.get(own)
        if per_cell is None or (other := _check_setting(pack, own, per_cell)) is None:
            return None
        level = level if level is other.level else Level.ADVICE
    unit = description.settings[key].unit
    return Finding(
        key,
        level,
        CURRENT_LIMITS.get(key, key),
        {"value": Quantity(value, unit), "suggested": Quantity(limits.suggested, unit)},
        suggested=suggestion(key, description, chemistry),
    )


def _check_behaviour(pack: PackFacts, now: float) -> Iterator[Finding]:
    history, chemistry = pack.history, pack.chemistry

    def finding(key: str, level: Level, **facts: Quantity) -> Finding:
        return Finding(key, level, key, facts)

    if chemistry and (wrong := history.wrong_level):
        yield finding("charge_level_wrong", Level.DANGER, value=Quantity(wrong.value, "%"))
    frost = history.frost_charge
    if frost and chemistry not in (None, LTO) and now - frost.at < _FROST_REMEMBERED:
        yield finding("charged_below_freezing", Level.DANGER, value=Quantity(frost.value, "°C"))
    if chemistry is LFP and (days := history.hours_since_full // 24) >= _DAYS_WITHOUT_FULL:
        yield finding("no_full_charge", Level.ADVICE, days=Quantity(days))
    charges = history.charges[-_UNBALANCED_CHARGES:]
    flat_below = chemistry.top - _LAGGING if chemistry else 0
    lagging = [end for end in charges if end.lowest < flat_below and end.delta > _WIDE_DELTA]
    if len(lagging) == _UNBALANCED_CHARGES:
        delta = Quantity(round(charges[-1].delta * 1000), "mV")
        yield finding("cells_unbalanced", Level.ADVICE, delta=delta)
    if weak := pack.weak_cell:
        facts, cause = {"cell": Quantity(weak.cell)}, f"{weak.reason} of {weak.cell}"
        yield Finding("weak_cell", Level.ADVICE, weak.reason, facts, cause)
    measured, configured = history.capacities[-_LOW_MEASUREMENTS:], pack.capacity or 0
    if sum(each.capacity < _LOW_CAPACITY * configured for each in measured) == _LOW_MEASUREMENTS:
        yield finding(
            "capacity_low",
            Level.ADVICE,
            value=Quantity(measured[-1].capacity, "Ah"),
            configured=Quantity(round(configured, 1), "Ah"),
        )


class Member(NamedTuple):
    """A pack of a bank."""

    id: str
    name: str
    # Members are compared only with those of the same kind: family and number of cells.
    kind: object
    facts: PackFacts


def check_bank(members: Sequence[Member], shares: Mapping[str, float]) -> list[Finding]:
    """A bank's findings.

    `shares` has, by id, what each pack has lately carried of its due, where 1 is all of it.
    """
    found = []
    limits: dict[tuple[str, object], set[SettingValue]] = {}
    changeable = set()
    for member in members:
        for key, value in member.facts.description.values.items():
            if value is not None and _is_limit(key):
                limits.setdefault((key, member.kind), set()).add(value)
                if member.facts.can_change(key):
                    changeable.add((key, member.kind))
    if differing := sorted((at[0], sorted(limits[at])) for at in changeable if len(limits[at]) > 1):
        keys = {"settings": tuple(dict(differing))}
        found.append(
            Finding("settings_differ", Level.ADVICE, "settings_differ", keys, f"{differing}")
        )
    idle = [member for member in members if shares.get(member.id, 1) < _LEAST_SHARE]
    if worst := min(idle, key=lambda member: shares[member.id], default=None):
        share = Quantity(max(round(shares[worst.id] * 100), 0), "%")
        facts: dict[str, Quantity | str] = {"name": worst.name, "value": share}
        cause = " ".join(member.id for member in idle)
        found.append(Finding("uneven_load", Level.ADVICE, "uneven_load", facts, cause))
    return found
