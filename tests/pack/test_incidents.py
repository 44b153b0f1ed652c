"""What is recorded when a pack trips, and what is not."""

from asyncio import sleep
from datetime import datetime
from itertools import pairwise

import pytest
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator import protection
from simulator.battery import NO_NOISE
from tests.support.home import add_pack
from tests.support.trips import alarms_of, blip, incidents, sag
from tests.support.watching import FAMILIES

QUIET = {"noise": NO_NOISE, "cells": 16, "state_of_charge": 0.5}


@pytest.mark.parametrize("layout", ["JK02_24S", *FAMILIES])
async def test_a_sag_is_recorded_and_named_though_the_cell_has_recovered(hass, radio, layout):
    device = await add_pack(radio, layout, pack=QUIET, settle=70, update_interval=3600)
    events = async_capture_events(hass, "smart_bms_alarm")
    await sag(device, cell=11, volts=2.48, amperes=160)
    await sleep(45)

    (incident,) = await incidents(device)
    assert incident["alarms"] == ["cell_undervoltage"]
    assert incident["summary"] == "Cell 11 fell to 2.48 V at 160 A; the others stayed above 3.20 V."
    assert abs(datetime.fromisoformat(incident["at"]) - dt_util.utcnow()).total_seconds() < 60
    samples = incident["samples"]
    times = [sample["t"] for sample in samples]
    assert -60 <= times[0] < -57
    assert 27 < times[-1] <= 30
    assert all(0 < later - earlier < 3 for earlier, later in pairwise(times))
    lowest = min(samples, key=lambda sample: sample["cell_voltages"][10])
    assert (lowest["cell_voltages"][10], lowest["current"]) == (2.48, -160)
    assert (lowest["discharge_mosfet"], lowest["state_of_charge"]) == (True, 50)
    assert lowest["temperatures"][0] == pytest.approx(21, abs=1.5)
    trip = samples[times.index(0)]
    assert trip["discharge_mosfet"] is False
    assert trip["cell_voltages"][10] > 3.2

    wanted = {
        "problem": True,
        "summary": incident["summary"],
        "cell": 11,
        "cell_voltage": 2.48,
        "voltage": trip["voltage"],
        "current": trip["current"],
        "state_of_charge": 50,
    }
    assert wanted.items() <= events[0].data.items()
    assert wanted.items() <= device.get("alarm").attributes.items()


def pin_cell(number, volts):
    return lambda battery: setattr(battery.cells[number - 1], "pinned_voltage", volts)


def pin_probe(number, celsius):
    return lambda battery: battery.pinned_probes.update({number: celsius})


async def test_each_kind_of_alarm_gets_the_facts_that_bear_on_it(hass, radio):
    cases = [
        ("cell_overvoltage", 40, pin_cell(3, 3.64)),
        ("cell_undervoltage", 0, None),
        ("pack_undervoltage", -20, None),
        ("pack_overvoltage", 5.5, None),
        ("discharge_overcurrent", -190, None),
        ("charge_overcurrent", 120, None),
        ("charge_overtemperature", 12, pin_probe(2, 54)),
        ("charge_undertemperature", 12, pin_probe(1, 0.5)),
        ("mosfet_overtemperature", 0, None),
        ("short_circuit", -30, None),
    ]
    events = async_capture_events(hass, "smart_bms_alarm")
    device = await add_pack(radio, "JK02_32S", pack=QUIET)
    for alarm, amperes, prepare in cases:
        battery = device.pack.battery
        battery.demand = amperes
        if prepare:
            prepare(battery)
        await sleep(11)
        await blip(device, alarm)
        battery.pinned_probes.clear()
        battery.cells[2].pinned_voltage = None
    assert [each.data["summary"] for each in events if each.data["type"] == "raised"] == [
        "Cell 3 rose to 3.64 V at 40 A; the others stayed below 3.32 V.",
        "The battery reported “Cell undervoltage” at 52.69 V and 0.0 A.",
        "The battery's voltage was as low as 52.51 V at 20 A.",
        "The battery's voltage was as high as 52.72 V at 5.5 A.",
        "The highest discharge current measured was 190 A.",
        "The highest charge current measured was 120 A.",
        "Temperature sensor 2 was the warmest, with 54.0 °C at 12 A.",
        "Temperature sensor 1 was the coldest, with 0.5 °C at 12 A.",
        "The MOSFETs reached 23.4 °C at 0.0 A.",
        "The battery reported “Short circuit” at 52.42 V and 30 A.",
    ]
    assert events[-1].data["summary"] == "“Short circuit” cleared at 52.42 V and 30 A."
    assert {each.data["alarm"] for each in events if each.data["cell"]} == {
        "cell_overvoltage",
        "cell_undervoltage",
    }


async def test_the_summary_follows_the_language_and_the_units(hass, radio):
    hass.config.language, hass.config.units = "de", US_CUSTOMARY_SYSTEM
    device = await add_pack(radio, "JBD", pack=QUIET)
    await sag(device, cell=2, volts=2.48, amperes=160)
    await sleep(40)
    device.pack.battery.pinned_probes[1] = 50
    await blip(device, "charge_overtemperature")
    assert [each["summary"] for each in await incidents(device)] == [
        "Fühler 1 war bei 0,0 A mit 122,0 °F der wärmste.",
        "Zelle 2 fiel bei 160 A auf 2,48 V; die anderen blieben über 3,20 V.",
    ]


async def test_no_other_cell_is_blamed_for_one_that_is_withheld(hass, radio):
    device = await add_pack(radio, "JK02_32S", pack=QUIET)
    events = async_capture_events(hass, "smart_bms_alarm")
    device.pack.battery.cells[4].pinned_voltage = 6.275
    await sleep(5)
    assert (events[0].data["alarm"], events[0].data["cell"]) == ("cell_overvoltage", None)
    (incident,) = await incidents(device)
    assert "Cell overvoltage" in incident["summary"]
    assert incident["samples"][-1]["cell_voltages"][4] is None


@pytest.mark.parametrize("chemistry", ["lifepo4", "li_ion"])
async def test_no_cell_is_blamed_for_a_sag_between_two_polls(hass, radio, chemistry):
    device = await add_pack(radio, "JBD", pack=QUIET | {"chemistry": chemistry})
    events = async_capture_events(hass, "smart_bms_alarm")
    device.pack.battery.demand = -160
    await sleep(3)
    await blip(device, "cell_undervoltage")
    (incident,) = await incidents(device)
    assert incident["summary"].startswith("The battery reported “Cell undervoltage” at")
    assert incident["cell"] is None
    lowest = min(min(each["cell_voltages"]) for each in incident["samples"] if each["t"] <= 0)
    assert events[0].data["cell_voltage"] == lowest


async def test_trips_minutes_apart_are_recorded_until_they_are_a_habit(radio):
    device = await add_pack(radio, "JBD")
    for _ in range(6):
        await blip(device, "discharge_overcurrent")
        await sleep(120)
    assert [each["repeats"] for each in await incidents(device)] == [1, 0, 0, 0, 0]


async def test_alarms_that_come_together_are_one_incident_told_by_the_gravest(radio):
    device = await add_pack(radio, "HUMSIENK", pack=QUIET)
    device.pack.battery.force_alarm("discharge_overcurrent_warning")
    await sleep(10)
    await sag(device, cell=2, volts=2.48, amperes=160)
    await blip(device, "pack_undervoltage")
    (incident,) = await incidents(device)
    assert incident["alarms"] == [
        "discharge_overcurrent_warning",
        "cell_undervoltage",
        "pack_undervoltage",
    ]
    assert incident["summary"].startswith("Cell 2 fell to 2.48 V")


@pytest.mark.parametrize("layout", FAMILIES)
async def test_an_alarm_from_an_outage_is_one_incident_that_was_not_seen(hass, radio, layout):
    device = await add_pack(radio, layout, pack=QUIET)
    events, pack = async_capture_events(hass, "smart_bms_alarm"), device.pack
    for alarm, seconds in (("discharge_overcurrent", 60), ("charge_overcurrent", 12)):
        pack.faults.away = True
        pack.drop()
        await sleep(seconds)
        pack.battery.force_alarm(alarm)
        pack.faults.clear()
        await sleep(60)
    await device.reload()
    charge, discharge = await incidents(device)
    assert discharge["summary"] == events[0].data["summary"]
    for incident, name in ((charge, "Charge"), (discharge, "Discharge")):
        assert incident["summary"] == (
            f"“{name} overcurrent” began while the battery was not being read, "
            "so the moment was not seen."
        )
    assert (charge["cut_power"], discharge["cut_power"]) == (False, True)


async def test_an_incident_says_what_tripped_what_to_check_and_when_power_came_back(radio):
    device = await add_pack(radio, "JK02_32S", pack=QUIET)
    log, battery = device.coordinator.incidents, device.pack.battery
    await sag(device, cell=11, volts=2.48, amperes=160)
    (incident,) = await incidents(device)
    assert (incident["quantity"], incident["limit"]) == ("cell_voltage_11", 2.6)
    assert (incident["cut_power"], incident["restored_at"]) == (True, None)
    assert incident["advice"].startswith("Charge the battery.")
    ends = "It ends once charging has raised the voltage above 2.90 V in every cell."
    cut_off = {"way": "discharge", "alarms": ["cell_undervoltage"]}
    assert log.cut_offs() == [cut_off | {"ends": ends}]

    battery.reverse_conduction, battery.demand = True, 20
    await sleep(40)
    assert device.state("discharge_mosfet") == "on"
    assert log.cut_offs()
    assert (await incidents(device))[0]["restored_at"] is None

    device.pack.battery.release_alarm("cell_undervoltage")
    await sleep(3)
    assert log.cut_offs() == []
    await blip(device, "discharge_overcurrent")
    await device.reload()
    overcurrent, undervoltage = await incidents(device)
    assert (overcurrent["quantity"], overcurrent["limit"]) == ("current", -200)
    assert undervoltage["restored_at"] > undervoltage["at"]


@pytest.mark.parametrize("layout", FAMILIES)
async def test_the_end_of_a_charge_is_no_incident_and_no_problem(hass, radio, layout):
    device = await add_pack(radio, layout, pack={"state_of_charge": 0.99, "demand": 10})
    events = async_capture_events(hass, "smart_bms_alarm")
    device.pack.battery.force_alarm("cell_overvoltage")
    await sleep(20)
    device.pack.battery.set_state_of_charge(0.9)
    await sleep(5)
    await device.reload()
    device.pack.battery.release_alarm("cell_overvoltage")
    await sleep(5)
    assert [(each.data["type"], each.data["problem"]) for each in events] == [
        ("raised", False),
        ("cleared", False),
    ]
    assert await incidents(device) == []


@pytest.mark.parametrize(("seconds", "recorded"), [(2, []), (8, [["cell_overvoltage"]])])
async def test_a_full_pack_has_a_moment_to_stop_the_charge(radio, monkeypatch, seconds, recorded):
    device = await add_pack(radio, "JK02_32S", pack={"state_of_charge": 0.985, "demand": 10})
    with monkeypatch.context() as slow_board:
        slow_board.setattr(protection, "OPENS_CHARGE", set())
        device.pack.battery.force_alarm("cell_overvoltage")
        await sleep(seconds)
    await sleep(10)
    assert await alarms_of(device) == recorded


@pytest.mark.parametrize("layout", FAMILIES)
async def test_a_mosfet_that_opens_by_itself_is_an_incident(radio, layout, monkeypatch):
    device = await add_pack(radio, layout, pack=QUIET | {"demand": -30})
    monkeypatch.setattr(protection, "OPENS_DISCHARGE", {"one_without_an_alarm_bit"})
    await blip(device, "one_without_an_alarm_bit")
    (incident,) = await incidents(device)
    assert incident["alarms"] == []
    assert incident["summary"].startswith("The discharge MOSFET opened with no new alarm at 52.")
    assert incident["summary"].endswith(" V and 30 A.")


@pytest.mark.parametrize("layout", FAMILIES)
async def test_the_owners_switch_is_no_incident(radio, layout):
    device = await add_pack(radio, layout, pack={"demand": -30})
    for key in ("charge_switch", "discharge_switch"):
        await device.set(key, False)
        await sleep(20)
        assert device.state(key.replace("switch", "mosfet")) == "off"
    assert await incidents(device) == []


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_a_switch_in_the_vendors_app_is_no_incident(radio, layout):
    device = await add_pack(radio, layout, connection="take_turns", update_interval=30)
    device.pack.change_setting("discharge_switch", False)
    await sleep(90)
    assert device.state("discharge_mosfet") == "off"
    assert await incidents(device) == []


async def test_a_mosfet_that_only_spared_its_diode_is_no_incident(radio):
    device = await add_pack(radio, "JBD", pack={"demand": 10})
    battery = device.pack.battery
    battery.reverse_conduction = True
    battery.force_alarm("charge_undertemperature")
    for amperes, state in ((0, "off"), (-20, "on"), (0, "off")):
        battery.demand = amperes
        await sleep(40)
        assert device.state("charge_mosfet") == state
    assert await alarms_of(device) == [["charge_undertemperature"]]


async def test_lost_replies_neither_hide_a_trip_nor_repeat_it(radio):
    device = await add_pack(radio, "HUMSIENK")
    device.pack.faults.lose_fragments = 0.2
    device.pack.battery.force_alarm("short_circuit")
    await sleep(200)
    (incident,) = await incidents(device)
    assert (incident["alarms"], incident["repeats"]) == (["short_circuit"], 0)
    assert None in [sample["discharge_mosfet"] for sample in incident["samples"]]


async def test_a_trip_between_two_turns_is_recorded(radio):
    device = await add_pack(radio, "JBD", connection="take_turns", update_interval=30)
    device.pack.battery.force_alarm("short_circuit")
    await sleep(100)
    assert await alarms_of(device) == [["short_circuit"]]


async def test_a_recording_ends_though_the_trip_has_cut_the_link(radio):
    device = await add_pack(radio, "JK02_32S")
    await blip(device, "short_circuit")
    device.pack.faults.away = True
    assert (await incidents(device))[0]["recording"]
    await sleep(30)
    (incident,) = await incidents(device)
    assert not incident["recording"]
    assert 4 < incident["samples"][-1]["t"] < 7
