"""A simulated past week for one pack, so that its History tab has something to show."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from statistics import fmean
from typing import Any

from simulator.battery import Battery
from simulator.home.home import Device, Home
from simulator.packs import VirtualPack
from simulator.packs.pack import numbered

from .packs import house_demand

# Hours before now in which the pack was out of range.
OUTAGE = range(8, 11)

_HOURS = 7 * 24
_STEPS_PER_HOUR = 6
_UNITS = {
    "cell": ("V", "voltage"),
    "voltage": ("V", "voltage"),
    "current": ("A", "electric_current"),
    "state": ("%", "unitless"),
    "temperature": ("°C", "temperature"),
}


async def add_past(home: Home, device: Device, pack: VirtualPack) -> None:
    """Import hourly statistics of a twin of `pack`, with a gap."""
    entities = await home.entity_ids(device)
    for key, rows in _statistics(pack.battery).items():
        unit, unit_class = _UNITS[key.partition("_")[0]]
        metadata = {
            "statistic_id": entities[key],
            "source": "recorder",
            "name": None,
            "has_sum": False,
            "mean_type": 1,
            "unit_class": unit_class,
            "unit_of_measurement": unit,
        }
        await home.client.call("recorder/import_statistics", metadata=metadata, stats=rows)


def _statistics(original: Battery) -> dict[str, list[dict[str, Any]]]:
    twin = Battery(len(original.cells), state_of_charge=original.state_of_charge)
    for cell, model in zip(twin.cells, original.cells, strict=True):
        cell.resistance = model.resistance
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    first_hour = (now - timedelta(hours=_HOURS)).astimezone().hour
    demand = house_demand(start_hour=first_hour)
    statistics = defaultdict(list)
    for hour in range(_HOURS):
        moments = [
            _live(twin, demand((hour + step / _STEPS_PER_HOUR) * 3600))
            for step in range(_STEPS_PER_HOUR)
        ]
        if _HOURS - hour in OUTAGE:
            continue
        start = (now - timedelta(hours=_HOURS - hour)).isoformat()
        for key in moments[0]:
            values = [moment[key] for moment in moments]
            statistics[key].append(
                {"start": start, "mean": fmean(values), "min": min(values), "max": max(values)}
            )
    return statistics


def _live(twin: Battery, amperes: float) -> dict[str, float]:
    """Jumps a step ahead, since simulating each second of a week would delay the start."""
    wanted = twin.state_of_charge + amperes / _STEPS_PER_HOUR / twin.full_capacity
    share = min(0.97, max(0.15, wanted))
    twin.demand = amperes if share == wanted else 0.0
    twin.set_state_of_charge(share)
    twin.set_temperature(0.9 * twin.temperature + 0.1 * (19 + abs(amperes) / 6))
    twin.step(0)
    cells = twin.cell_voltages()
    return {
        "voltage": sum(cells),
        "current": twin.current,
        "state_of_charge": 100 * share,
        **numbered("cell_voltage", cells),
        **numbered("temperature", twin.temperatures()),
    }
