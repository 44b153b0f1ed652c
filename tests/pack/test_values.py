"""Values at the edges, and bits that are no fault. Numbers are those of the field conditions."""

import asyncio
import math

import pytest

from simulator.battery import NO_NOISE
from tests.support.watching import FAMILIES, add_eager_pack, states

WITH_PROBES = ("JK02_24S", *FAMILIES)


def temperatures(device):
    found = states(device).items()
    return {key: float(state) for key, state in found if key.startswith("temperature_")}


def alarms(device):
    return device.state("problem"), device.get("problem").attributes["alarms"]


@pytest.mark.parametrize(
    ("layout", "options", "numbers"),
    [
        ("JK02_24S", {"probes": 1}, [1]),
        ("JK02_24S", {"probes": 1, "masks_missing_probes": True}, [1]),
        ("JK02_32S", {"probes": 0}, []),
        ("JK02_32S", {"probes": 2}, [1, 2]),
        ("JK02_32S", {"probes": 2, "masks_missing_probes": True}, [1, 2]),
        ("JK02_32S", {"probes": 2, "firmware": "11.288H"}, [1, 2]),
        ("JK02_32S", {"probes": 4}, [1, 2, 4, 5]),
        ("JBD", {"probes": 1}, [1]),
        ("HUMSIENK", {"probes": 1}, [1]),
        ("HUMSIENK", {"probes": 3}, [1, 2, 3]),
    ],
    ids=str,
)
async def test_27_only_fitted_probes_have_entities(radio, layout, options, numbers):
    device = await add_eager_pack(radio, layout, **options)
    battery = device.pack.battery
    battery.mosfet_temperature = 70
    await asyncio.sleep(4)
    expected = {f"temperature_{number}": battery.temperature for number in numbers}
    assert temperatures(device) == pytest.approx(expected, abs=1.5)
    assert device.entity_id("ambient_temperature") is None
    if layout != "JBD":
        assert device.number("mosfet_temperature") > 60


@pytest.mark.parametrize("layout", WITH_PROBES)
async def test_28_zero_and_frost_are_temperatures(radio, layout):
    device = await add_eager_pack(radio, layout)
    for celsius in (0, -1, -25, 26, 0):
        device.pack.battery.pinned_probes[1] = celsius
        await asyncio.sleep(4)
        assert device.number("temperature_1") == celsius
        assert not device.state("temperature_1").startswith("-0")


@pytest.mark.parametrize(
    ("layout", "cells"),
    [(layout, cells) for layout in ("JK02_24S", "JK04", "HUMSIENK") for cells in (4, 17, 24)]
    + [(layout, cells) for layout in ("JK02_32S", "JBD") for cells in (4, 17, 24, 32)],
)
async def test_28_every_cell_and_a_high_voltage_are_shown(radio, layout, cells):
    device = await add_eager_pack(radio, layout, cells=cells, noise=NO_NOISE)
    battery = device.pack.battery
    expected = {f"cell_voltage_{n}": 3.2 + n / 200 for n in range(1, cells + 1)}
    for cell, volts in zip(battery.cells, expected.values(), strict=True):
        cell.pinned_voltage = volts
    await asyncio.sleep(4)
    shown = {
        k: float(s) for k, s in states(device).items() if k.removeprefix("cell_voltage_").isdigit()
    }
    assert shown == pytest.approx(expected, abs=0.0011)
    assert device.number("voltage") == pytest.approx(math.fsum(expected.values()), abs=0.011)


@pytest.mark.parametrize("layout", WITH_PROBES)
async def test_29_learned_and_configured_capacity_are_two_values(radio, layout):
    device = await add_eager_pack(radio, layout, capacity=200, health=0.9)
    await device.enable_all()
    assert device.number("full_capacity") == 180
    assert device.number("sensor.design_capacity") == 200


@pytest.mark.parametrize("layout", WITH_PROBES)
async def test_30_the_cut_off_at_the_end_of_a_charge_is_no_problem(radio, layout):
    device = await add_eager_pack(radio, layout, state_of_charge=0.995, demand=20)
    problem = device.record("problem")
    device.pack.battery.cells[0].pinned_voltage = 3.9
    await asyncio.sleep(20)
    assert device.state("charge_mosfet") == "off"
    assert alarms(device) == ("off", ["cell_overvoltage"])
    assert "on" not in [state for _, state in problem]

    # The cells have decided, and the pack's own count does not.
    device.pack.battery.state_of_charge = 0.7
    await asyncio.sleep(4)
    assert device.state("problem") == "off"


@pytest.mark.parametrize("layout", WITH_PROBES)
async def test_30_the_owners_switches_are_no_problem(radio, layout):
    device = await add_eager_pack(radio, layout)
    await device.set("charge_switch", False)
    await device.set("discharge_switch", False)
    await asyncio.sleep(4)
    assert device.state("charge_mosfet") == device.state("discharge_mosfet") == "off"
    assert alarms(device) == ("off", [])


async def test_30_the_password_reminder_is_listed_but_no_problem(radio):
    device = await add_eager_pack(radio, "JK02_32S")
    device.pack.battery.force_alarm("change_password_warning")
    await asyncio.sleep(2)
    assert alarms(device) == ("off", ["change_password_warning"])


@pytest.mark.parametrize("bit", [29, 31])
async def test_30_an_unknown_bit_stays_visible_by_number(radio, bit):
    """Only this layout has bits without a known meaning."""
    device = await add_eager_pack(radio, "JK02_32S")
    device.pack.battery.force_alarm(f"unknown_{bit}")
    await asyncio.sleep(4)
    assert alarms(device) == ("on", [f"unknown_{bit}"])


async def test_31_humsienk_bit_15_is_neither_an_alarm_nor_balancing(radio):
    device = await add_eager_pack(radio, "HUMSIENK")
    device.pack.change_setting("heating_switch", True)
    await asyncio.sleep(4)
    assert (device.state("heating"), device.state("balancing")) == ("on", "off")
    assert alarms(device) == ("off", [])

    device.pack.change_setting("heating_switch", False)
    device.pack.battery.demand = 5
    device.pack.battery.cells[2].pinned_voltage = 3.55
    await asyncio.sleep(4)
    assert (device.state("heating"), device.state("balancing")) == ("off", "on")
    assert alarms(device) == ("off", [])
