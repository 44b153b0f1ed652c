"""What a card is told about a device. frontend/src/payload.ts is the other end.

A device always has the same fields, so that a subscription can send only the changed ones.
"""

from collections.abc import Mapping, Set
from typing import Any

from homeassistant.auth.models import User
from homeassistant.auth.permissions.const import POLICY_CONTROL, POLICY_READ
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import CONNECTION_BLUETOOTH

from ..bank.coordinator import BankCoordinator
from ..bms.model.alarms import held_open
from ..bms.model.readings import Reading
from ..common.coordinator import Coordinator
from ..common.runtime import async_running
from ..const import CONF_WIRING, KIND_BANK, KIND_PACK
from ..pack.coordinator import PackCoordinator, async_loaded_pack
from ..pack.permissions import may_read_all
from ..publishing.pacing import Detailed
from .sources import Source

_NOT_LOADED = "not_loaded"
_MOSFET_SWITCHES = ("charge_switch", "discharge_switch")
_SWITCHES = (*_MOSFET_SWITCHES, "balancer_switch", "heating_switch")
# Kept by the integration, so they are known while the pack is away, unlike its values.
_PREFERENCES = ("connection", "charge_limit", "full_charge", "full_charge_interval")
_BANK_EXTREMES = ("cell_voltage_min", "cell_voltage_max", "temperature_max")
_SHOWN_KEYS = frozenset(
    {
        *(
            f"{name}_{which}"
            for name in ("cell_voltage", "lead_resistance", "temperature")
            for which in (*range(1, 49), "min", "max", "delta")
        ),
        *_SWITCHES,
        *_PREFERENCES,
        "ambient_temperature",
        "balance_current",
        "balancing",
        "charge_mosfet",
        "current",
        "cycles",
        "discharge_mosfet",
        "findings",
        "full_capacity",
        "heating",
        "mosfet_temperature",
        "packs_online",
        "power",
        "problem",
        "remaining_capacity",
        "state_of_charge",
        "state_of_health",
        "stored_energy",
        "time_to_empty",
        "time_to_full",
        "voltage",
        "weakest_cell",
    }
)


def describe_device(hass: HomeAssistant, source: Source, user: User) -> dict[str, Any] | None:
    """A device as this user may see it. Permissions can change while a card is open."""
    may = user.permissions.check_entity
    keys: Set[str] = _SHOWN_KEYS
    if not (user.is_admin or user.permissions.access_all_entities(POLICY_READ)):
        ids = source.entity_ids
        if not (keys := {key for key in keys & ids.keys() if may(ids[key], POLICY_READ)}):
            return None

    coordinator = async_running(hass, source.battery.id, Coordinator)
    present = coordinator.values if coordinator else {}
    values = {key: value for key, value in present.items() if key in keys}
    # Its count is known while there are no readings. The findings are sent in full instead.
    values.pop("findings", None)
    entities = {key: entity_id for key, entity_id in source.enabled.items() if key in keys}

    def may_control(key: str) -> bool:
        return key in entities and (user.is_admin or may(entities[key], POLICY_CONTROL))

    preferences = {
        key: _preference(values.pop(key)) | {"controllable": may_control(key)}
        for key in _PREFERENCES
        if key in values
    }
    described = {
        "name": source.name,
        "position": source.position,
        "entities": entities,
        "units": source.units,
        "controls": [key for key in _SWITCHES if may_control(key)],
        "preferences": preferences,
        "values": _plain(values),
    }
    if source.battery.is_bank:
        bank = coordinator if isinstance(coordinator, BankCoordinator) else None
        described |= _bank(bank, source, values)
        cut_off = _bank_cut_offs(hass, bank) if bank else None
        running: BankCoordinator | PackCoordinator | None = bank
    else:
        pack = coordinator if isinstance(coordinator, PackCoordinator) else None
        reads_incidents = may_read_all(hass, user, source.device_id)
        described |= {"kind": KIND_PACK} | _link(pack) | _details(pack, values)
        described["unread"] = pack.incidents.unread() if pack and reads_incidents else None
        cut_off = pack.incidents.cut_offs() if pack else None
        running = pack
    # While there are readings its time would change with each of them.
    shows_last = "state_of_charge" in keys and not described["available"]
    return described | {
        "cut_off": cut_off if "problem" in keys else None,
        "findings": running.check_up.described if running and "findings" in keys else None,
        "last_known": running.last_known.as_dict() if running and shows_last else None,
    }


def _preference(value: Any) -> dict[str, Any]:
    if isinstance(value, Detailed):
        return {"value": value.value, **value.attributes}
    return {"value": value}


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: each.value if type(each) is Detailed else each for key, each in values.items()}
    return plain | {key: bool(plain[key]) for key in _SWITCHES if plain.get(key) is not None}


def _bank(
    bank: BankCoordinator | None, source: Source, values: Mapping[str, Any]
) -> dict[str, Any]:
    shares = bank.load_shares if bank and "current" in values else {}
    device_ids = source.pack_device_ids
    return {
        "kind": KIND_BANK,
        "link": "connected" if bank else _NOT_LOADED,
        "available": not values.keys() <= {"packs_online", "problem"},
        "members": len(source.pack_ids),
        "member_ids": list(device_ids.values()),
        "wiring": source.battery.entry.data[CONF_WIRING],
        "load_shares": {device_ids[each]: shares[each] for each in shares.keys() & device_ids},
        "extremes": {key: values[key].attributes for key in _BANK_EXTREMES if key in values},
    }


def _bank_cut_offs(hass: HomeAssistant, bank: BankCoordinator) -> list[dict[str, Any]]:
    """The ways in which a bank is cut off: by one pack in series, or by all in parallel."""
    packs = [async_loaded_pack(hass, pack_id) for pack_id in bank.members]
    ways = [[each["way"] for each in pack.incidents.cut_offs()] if pack else [] for pack in packs]
    enough = any if bank.in_series else all
    return [
        {"way": way, "alarms": [], "ends": ""}
        for way in ("discharge", "charge")
        if enough(way in each for each in ways)
    ]


def _link(coordinator: PackCoordinator | None) -> dict[str, Any]:
    if coordinator is None:
        unknown = dict.fromkeys(("failure", "age", "frames", "information"))
        return {"link": _NOT_LOADED, "available": False, **unknown}
    pack, age = coordinator.supervisor, coordinator.availability.age
    identity = pack.description.identity
    return {
        "link": pack.state,
        "available": coordinator.availability.is_live,
        "failure": pack.failure,
        "age": age,
        # So that a frame which changes nothing else is still heard of.
        "frames": pack.journal.counters["frames"],
        "information": {
            "manufacturer": identity.manufacturer or coordinator.spec.family.brand,
            "model": identity.model,
            "hardware_version": identity.hardware_version,
            "software_version": identity.software_version,
            "manufacture_date": identity.manufacture_date,
            "address": dict(coordinator.spec.connections).get(CONNECTION_BLUETOOTH),
        },
    }


def _details(coordinator: PackCoordinator | None, values: Mapping[str, Any]) -> dict[str, Any]:
    """Details of cells and alarms. Each is left out where its entity is not among `values`."""
    live = coordinator.reading if coordinator and coordinator.availability.is_live else None
    reading = live or Reading()
    problems = coordinator.state.problems if coordinator else ()
    problem, weakest = values.get("problem"), values.get("weakest_cell")
    return {
        "cell_count": len(reading.cell_voltages),
        "skipped_cells": [
            number
            for number, volts in enumerate(reading.cell_voltages, 1)
            if volts is None and f"cell_voltage_{number}" not in reading.withheld
        ],
        "balancing_cells": reading.balancing_cells if "balancing" in values else None,
        "alarms": problem and [_alarm(name, problems) for name in problem.attributes["alarms"]],
        "weakest_cell": (
            {"cell": weakest.value, **weakest.attributes} if weakest and weakest.value else None
        ),
    }


def _alarm(name: str, problems: tuple[str, ...]) -> dict[str, Any]:
    return {
        "name": name,
        "problem": name in problems,
        "blocks": [switch for switch in _MOSFET_SWITCHES if held_open(switch, (name,))],
    }


def describe_raw(hass: HomeAssistant, source: Source, user: User) -> dict[str, Any] | None:
    """What the Raw tab shows an admin. The journal has blanked the secrets already."""
    if source.battery.is_bank or not user.is_admin:
        return None
    if (coordinator := async_loaded_pack(hass, source.battery.id)) is None:
        return None
    pack = coordinator.supervisor
    journal = pack.journal
    received = (frame.kind for frame in reversed(journal.frames) if frame.direction == "in")
    return {
        "layout": pack.description.layout or coordinator.spec.family.brand,
        "layout_in_doubt": pack.description.layout_in_doubt,
        "counters": dict(journal.counters),
        "frames": {kind: frame.hex() for kind, frame in journal.latest.items()},
        "last_kind": next((kind for kind in received if kind in journal.latest), None),
        "events": [event._asdict() for event in journal.events],
    }
