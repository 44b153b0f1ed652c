"""A simulated past for one pack, so that its History and Health tabs have something to show."""

import json
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from random import Random
from statistics import fmean
from typing import Any

from simulator.battery import Battery
from simulator.home.home import Device, Home
from simulator.packs import VirtualPack
from simulator.packs.pack import numbered

from .dashboards import add_energy_history
from .packs import BANK_MEMBERS, WEAK_CELL, house_demand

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


async def add_past(
    home: Home, device: Device, pack: VirtualPack, bank: Device | None = None
) -> None:
    """Import a week of hourly statistics of a twin of `pack`, with a gap.

    `bank` gets those of two such packs in parallel.
    """
    statistics = _statistics(pack.battery)
    for each in filter(None, (device, bank)):
        entities = await home.entity_ids(each)
        for key in statistics.keys() & entities.keys():
            factor = len(BANK_MEMBERS) if each is bank and key == "current" else 1
            rows = [
                row | {part: row[part] * factor for part in ("mean", "min", "max")}
                for row in statistics[key]
            ]
            await _import(home, entities[key], *_UNITS[key.partition("_")[0]], rows)


async def add_health_past(home: Home, device: Device, pack: VirtualPack) -> None:
    """Give the pack the factory's cold limit, and its Health tab some months to show."""
    amperes, volts = house_demand(start_hour=0), sum(pack.battery.cell_voltages())
    await add_energy_history(home, device, lambda seconds: amperes(seconds) * volts)
    # The integration reads its file, and the pack's settings, as the entry starts.
    entry = {"entry_id": device.entry_id}
    await home.client.call("config_entries/disable", **entry, disabled_by="user")
    pack.change_setting("charge_undertemperature_protection", -20)
    pack.change_setting("charge_undertemperature_recovery", -10)
    key = f"smart_bms.{device.entry_id}.check_up"
    file = {"version": 1, "key": key, "data": {"history": _history(pack.battery)}}
    (home.process.folder / ".storage" / key).write_text(json.dumps(file))
    await home.client.call("config_entries/disable", **entry, disabled_by=None)
    await home.wait_until_live(device)


def _history(battery: Battery) -> dict[str, Any]:
    """Made up: cells that age a little, and a balancer that gains on their delta."""
    random, now = Random(1), datetime.now(UTC)

    def days_ago(days: float) -> int:
        return round((now - timedelta(days=days)).timestamp())

    deltas = {days: 0.012 + 0.09 * (days / 150) ** 2 for days in range(148, 7, -5)}
    capacities = {days: battery.full_capacity * (1 + days / 9000) for days in range(140, 9, -26)}
    return {
        "since": days_ago(150),
        "last_full": days_ago(min(deltas)),
        "hours_since_full": 24 * min(deltas),
        "records": {
            "lowest_cell": {"value": 2.874, "at": days_ago(62), "number": WEAK_CELL},
            "highest_cell": {"value": 3.581, "at": days_ago(148), "number": 12},
            "lowest_temperature": {"value": 4.5, "at": days_ago(21), "number": 2},
            "highest_temperature": {"value": 34.2, "at": days_ago(131), "number": 1},
            "lowest_state_of_charge": {"value": 2, "at": days_ago(62)},
        },
        "charges": [
            {"at": days_ago(days), "lowest": 3.46, "delta": delta + random.uniform(0, 0.008)}
            for days, delta in deltas.items()
        ],
        "capacities": [
            {
                "at": days_ago(days),
                "capacity": round(capacity, 1),
                "counted": round(0.96 * capacity, 1),
                "uncertainty": 0.045,
            }
            for days, capacity in capacities.items()
        ],
    }


async def _import(
    home: Home, entity_id: str, unit: str, unit_class: str, rows: list[dict[str, Any]]
) -> None:
    metadata = {
        "statistic_id": entity_id,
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
            _advance(twin, demand((hour + step / _STEPS_PER_HOUR) * 3600))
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


def _advance(twin: Battery, amperes: float) -> dict[str, float]:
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
        "cell_voltage_min": min(cells),
        "cell_voltage_max": max(cells),
        "temperature_max": max(twin.temperatures()),
        **numbered("cell_voltage", cells),
        **numbered("temperature", twin.temperatures()),
    }
