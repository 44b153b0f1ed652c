"""What the entities show, from recorded and from simulated packs."""

import asyncio

import pytest
from homeassistant.components.sensor import async_rounded_state
from homeassistant.const import STATE_UNAVAILABLE
from homeassistant.helpers import device_registry as dr
from homeassistant.setup import async_setup_component

from simulator.packs import EVERY_REGISTER, LAYOUTS
from simulator.replay import load_replay
from tests.support.captures import CAPTURES, capture_ids, capture_path, load_capture
from tests.support.home import add_entry, add_pack

NUMBERS = (
    "voltage",
    "current",
    "state_of_charge",
    "state_of_health",
    "remaining_capacity",
    "full_capacity",
    "cycles",
    "mosfet_temperature",
    "balance_current",
)
FLAGS = ("charge_mosfet", "discharge_mosfet", "balancing", "heating")
WITH_READINGS = [
    name
    for name in capture_ids()
    if not CAPTURES.is_dir() or "voltage" in load_capture(name)["expect"]
]


def numbered(device, prefix):
    keys = (entity.unique_id[18:].removeprefix(prefix) for entity in device.entities())
    return {key: device.number(prefix + key) for key in keys if key.isdigit()}


@pytest.mark.parametrize("name", WITH_READINGS)
async def test_a_recorded_pack_shows_its_expected_values(hass, radio, caplog, name):
    capture = load_capture(name)
    pack = radio.add(load_replay(capture_path(name)))
    device = await add_entry(radio, pack, capture["family"], settle=40, access="settings")
    expected = capture["expect"]

    shown = {key: device.number(key) for key in NUMBERS if device.entity_id(key)}
    assert shown == pytest.approx({key: expected[key] for key in NUMBERS if key in expected})
    flags = {key: device.state(key) == "on" for key in FLAGS if device.entity_id(key)}
    assert flags == {key: expected[key] for key in FLAGS if key in expected}
    cells = {str(n): volts for n, volts in enumerate(expected.get("cell_voltages", ()), 1)}
    assert numbered(device, "cell_voltage_") == pytest.approx(cells)
    assert numbered(device, "temperature_") == expected.get("temperatures", {})
    if "alarms" in expected:
        assert sorted(device.get("problem").attributes["alarms"]) == sorted(expected["alarms"])
    registered = dr.async_get(hass).async_get(device.device_id)
    assert registered.model == expected.get("model")
    assert registered.sw_version == expected.get("software_version")
    assert registered.hw_version == expected.get("hardware_version")
    rows, values = device.coordinator.description.settings, device.coordinator.description.values
    if isinstance(expected.get("settings", {}).get("chemistry"), str):
        values = {**values, "chemistry": rows["chemistry"].choices[values["chemistry"]]}
    assert {key: values[key] for key in expected.get("settings", ())} == pytest.approx(
        expected.get("settings", {}), abs=1e-4
    )
    assert not [
        r
        for r in caplog.records
        if r.levelname in ("WARNING", "ERROR") and "not been tested" not in r.message
    ]


async def test_a_daren_clone_gets_only_the_two_basic_reads(radio):
    pack = radio.add(load_replay(capture_path("jbd-daren-clone-16s")))
    device = await add_entry(radio, pack, "jbd", settle=60, access="settings")
    assert {command.data[1:3].hex() for command in pack.commands} == {"a503", "a504"}
    assert device.entity_id("charge_switch") is None


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_every_entity_has_a_name_and_a_state(hass, radio, caplog, layout):
    options = {"firmware": EVERY_REGISTER} if layout == "JK02_32S" else {}
    device = await add_pack(radio, layout, pack=options, access="settings")
    await device.enable_all()
    entities = device.entities()
    for entity in entities:
        assert entity.original_name, entity.unique_id
        assert hass.states.get(entity.entity_id).state != STATE_UNAVAILABLE, entity.unique_id
        is_control = entity.domain in ("switch", "number", "select", "button")
        assert is_control == (entity.entity_category == "config"), entity.unique_id
    assert len({(entity.domain, entity.original_name) for entity in entities}) == len(entities)
    assert "ERROR" not in {record.levelname for record in caplog.records}


async def test_units_classes_and_defaults(hass, radio):
    device = await add_pack(radio, "JK02_32S", pack={"demand": -20}, access="settings")
    described = {
        key: tuple(
            device.get(key).attributes.get(a)
            for a in ("unit_of_measurement", "device_class", "state_class")
        )
        for key in (
            "power",
            "state_of_charge",
            "cell_voltage_16",
            "energy_charged",
            "stored_energy",
        )
    }
    assert described == {
        "power": ("W", "power", "measurement"),
        "state_of_charge": ("%", "battery", "measurement"),
        "cell_voltage_16": ("V", "voltage", "measurement"),
        "energy_charged": ("kWh", "energy", "total_increasing"),
        "stored_energy": ("kWh", "energy_storage", "measurement"),
    }
    assert device.number("power") == pytest.approx(-20 * device.number("voltage"), rel=0.05)
    assert device.number("time_to_empty") == pytest.approx(0.6 * 274.4 / 20, rel=0.05)
    assert device.get("time_to_empty").attributes["unit_of_measurement"] == "h"
    assert device.state("time_to_full") == device.state("weakest_cell") == "unknown"
    enabled = {entity.unique_id[18:] for entity in device.entities() if not entity.disabled}
    assert {"alarm_short_circuit", "heating_switch", "max_charge_current"} <= enabled
    assert enabled.isdisjoint({"lead_resistance_1", "alarm_gps_disconnected", "emergency"})
    assert sum(each.domain == "number" and not each.disabled for each in device.entities()) == 13


@pytest.mark.parametrize(("layout", "state"), [("DALY_D2", "58.8"), ("JBD", "59")])
async def test_the_state_of_charge_is_not_rounded_for_display(hass, radio, layout, state):
    device = await add_pack(radio, layout, pack={"state_of_charge": 0.588})
    (entity,) = (each for each in device.entities() if each.unique_id[18:] == "state_of_charge")
    assert async_rounded_state(hass, entity.entity_id, device.get("state_of_charge")) == state


async def test_entities_appear_when_the_pack_starts_to_report_them(radio):
    device = await add_pack(radio, "HUMSIENK")
    assert device.entity_id("ambient_temperature") is None
    device.pack.ambient_temperature = 12
    await asyncio.sleep(3)
    assert device.number("ambient_temperature") == 12


async def test_update_entity_changes_nothing(hass, radio):
    device = await add_pack(radio, "JK04")
    await async_setup_component(hass, "homeassistant", {})
    commands = len(device.pack.commands)
    target = {"entity_id": device.entity_id("voltage")}
    await hass.services.async_call("homeassistant", "update_entity", target, blocking=True)
    assert device.number("voltage") > 50
    assert len(device.pack.commands) == commands
