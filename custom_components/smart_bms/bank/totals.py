"""What a bank shows, given what its members show."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from ..bms.model.readings import CURRENT_NOISE
from ..publishing.pacing import Detailed

type Combine = Callable[[list[float]], float]

_EITHER_WAY: dict[str, Combine] = {"power": sum, "stored_energy": sum}
_PARALLEL: dict[str, Combine] = _EITHER_WAY | {
    "voltage": fmean,
    "current": sum,
    "remaining_capacity": sum,
    "full_capacity": sum,
}
# The same current flows through all, and the first pack to run out stops it.
_SERIES: dict[str, Combine] = _EITHER_WAY | {
    "voltage": sum,
    "current": fmean,
    "remaining_capacity": min,
    "full_capacity": min,
    "state_of_charge": min,
}
EXTREME_CELLS: dict[str, tuple[Callable[[list[Any]], float], str]] = {
    "cell_voltage_min": (min, "lowest_cell"),
    "cell_voltage_max": (max, "highest_cell"),
}

# With fewer amperes than this for each pack, a share would be mostly noise.
_LEAST_SHARED_CURRENT = 1.0


class Member(NamedTuple):
    """A pack that is online."""

    id: str
    name: str
    values: Mapping[str, Any]
    # What its entities show.
    shown: Mapping[str, Any]
    # None for a pack without a temperature sensor.
    warmest: float | None
    withholds_a_temperature: bool
    # False for a balancer.
    has_alarms: bool
    # The Ah that it takes until it is full, or at its charge limit.
    headroom: float | None


def totals(online: Sequence[Member], size: int, *, in_series: bool) -> dict[str, Any]:
    """A bank's values by entity key. A total exists only while every member contributes to it."""
    values: dict[str, Any] = {"packs_online": Detailed(len(online), {"packs": size})}
    are_all_online = len(online) == size
    troubled = [each for each in online if each.values.get("problem", (False,))[0]]
    # One member's problem is the bank's; "no problem" needs everybody's word.
    heard = ["problem" in each.values for each in online if each.has_alarms]
    if troubled or (are_all_online and heard and all(heard)):
        alarms = {alarm for each in troubled for alarm in each.values["problem"][1]["alarms"]}
        details = {"alarms": sorted(alarms), "packs": [each.name for each in troubled]}
        values["problem"] = Detailed(bool(troubled), details)
    if not are_all_online:
        return values
    for key, combine in (_SERIES if in_series else _PARALLEL).items():
        if column := _column(online, key):
            values[key] = round(combine(column), 3)
    if not in_series and (levels := _column(online, "state_of_charge")):
        weights = [_capacity(each.values) for each in online]
        if all(weights):
            values["state_of_charge"] = round(fmean(levels, weights), 1)
    return values | _highest_temperature(online)


def _column(members: Sequence[Member], key: str) -> list[float]:
    column = [value for member in members if (value := member.values.get(key)) is not None]
    return column if len(column) == len(members) else []


def _capacity(values: Mapping[str, Any]) -> float:
    """A pack's Ah, or 0 if unknown. Some boards send only what remains, and the percentage."""
    remaining, level = values.get("remaining_capacity") or 0, values["state_of_charge"]
    return float(values.get("full_capacity") or (100 * remaining / level if level else 0))


def usable_charge(
    members: Sequence[Member], *, in_series: bool
) -> tuple[float | None, float | None]:
    """The Ah until the bank is empty, and until it is full."""

    def combine(mosfet: str, charges: list[Any]) -> float | None:
        # A pack that is switched or cut off neither gives nor takes.
        usable = [
            charge
            for member, charge in zip(members, charges, strict=True)
            if in_series or member.values.get(mosfet) is not False
        ]
        if not usable or None in usable:
            return None
        return float(min(usable) if in_series else sum(usable))

    return (
        combine("discharge_mosfet", [each.values.get("remaining_capacity") for each in members]),
        combine("charge_mosfet", [each.headroom for each in members]),
    )


def load_shares(members: Sequence[Member]) -> dict[str, int]:
    """Each parallel pack's current in % of their sum, by id. One that feeds another exceeds 100."""
    currents = [each if abs(each) > CURRENT_NOISE else 0 for each in _column(members, "current")]
    total = sum(currents)
    if not currents or abs(total) < _LEAST_SHARED_CURRENT * len(members):
        return {}
    return {
        member.id: round(100 * current / total)
        for member, current in zip(members, currents, strict=True)
    }


def extreme_cells(packs: Sequence[tuple[str, Mapping[str, Any]]]) -> dict[str, Detailed]:
    """The lowest and the highest cell of all, from each pack's name and values."""
    extremes = {}
    for key, (pick, which) in EXTREME_CELLS.items():
        column = [values.get(key) for _, values in packs]
        if column and None not in column:
            name, values = packs[column.index(pick(column))]
            extremes[key] = Detailed(values[key], {"pack": name, "cell": values[which]})
    return extremes


def _highest_temperature(members: Sequence[Member]) -> dict[str, Detailed]:
    measured = [(each.warmest, each.name) for each in members if each.warmest is not None]
    # A sensor that is withheld may be the warmest.
    if not measured or any(each.withholds_a_temperature for each in members):
        return {}
    temperature, name = max(measured)
    return {"temperature_max": Detailed(temperature, {"pack": name})}
