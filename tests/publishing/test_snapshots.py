"""What is shown side by side never contradicts itself."""

import asyncio

import pytest
from homeassistant.helpers import entity_registry as er

from simulator.profiles import busy_solar, house
from tests.support.home import add_bank, add_pack, until

CELLS = [f"cell_voltage_{number}" for number in range(1, 5)]
# Small, so that the load moves its cells far.
SMALL = {"cells": 4, "capacity": 100}


def assert_one_snapshot(device):
    cells = [device.number(key) for key in CELLS]
    assert device.number("cell_voltage_min") == min(cells)
    assert device.number("cell_voltage_max") == max(cells)
    assert device.number("cell_voltage_delta") == pytest.approx(max(cells) - min(cells), abs=1e-6)
    return cells


async def looks(seconds):
    """Moments that fall anywhere between the frames."""
    for _ in range(int(seconds / 0.37)):
        await asyncio.sleep(0.37)
        yield


def set_enabled(device, keys, *, enabled):
    for key in keys:
        by = None if enabled else er.RegistryEntryDisabler.USER
        er.async_get(device.hass).async_update_entity(device.entity_id(key), disabled_by=by)


@pytest.mark.parametrize(
    ("layout", "quiet"), [("JK02_32S", True), ("JK02_32S", False), ("JBD", True)]
)
async def test_the_cells_and_their_figures(radio, layout, quiet):
    device = await add_pack(radio, layout, pack=SMALL | {"demand": busy_solar(1)}, quiet=quiet)
    seen = {tuple(assert_one_snapshot(device)) async for _ in looks(120)}
    assert len(seen) > 5


async def test_figures_that_are_enabled_late_fit_the_cells(radio):
    device = await add_pack(radio, "JK02_32S", pack=SMALL | {"demand": busy_solar(1)})
    set_enabled(device, ("lowest_cell", "highest_cell", "cell_voltage_average"), enabled=True)
    await until(lambda: device.hass.states.get(device.entity_id("lowest_cell")), 45)
    await asyncio.sleep(0.01)
    async for _ in looks(60):
        cells = assert_one_snapshot(device)
        assert cells[int(device.state("lowest_cell")) - 1] == min(cells)
        assert cells[int(device.state("highest_cell")) - 1] == max(cells)
        assert device.number("cell_voltage_average") == pytest.approx(sum(cells) / 4, abs=6e-4)


async def test_a_cell_without_an_entity_still_moves_the_figures(radio):
    device = await add_pack(radio, "JK02_32S", pack=SMALL)
    set_enabled(device, CELLS[1:], enabled=False)
    await asyncio.sleep(45)
    device.pack.battery.cells[2].pinned_voltage = 3.2
    await until(lambda: device.number("cell_voltage_min") < 3.21, 0.6)
    lowest, highest = device.number("cell_voltage_min"), device.number("cell_voltage_max")
    assert lowest <= device.number(CELLS[0]) <= highest
    assert device.number("cell_voltage_delta") == pytest.approx(highest - lowest, abs=1e-6)


async def test_a_withheld_cell_takes_the_figures_with_it_and_brings_them_back(radio):
    device = await add_pack(radio, "JBD", pack=SMALL)
    keys = (CELLS[1], "cell_voltage_min", "cell_voltage_max", "cell_voltage_delta")
    for misreadings, expected in (({CELLS[1]: 9.0}, True), ({}, False)):
        device.pack.battery.misreadings = misreadings
        async for _ in looks(10):
            (is_unknown,) = {device.state(key) == "unknown" for key in keys}
        assert is_unknown is expected


async def test_a_bank_shows_the_cells_that_its_members_show(hass, radio):
    packs = [
        await add_pack(radio, "JK02_32S", pack=SMALL | {"demand": busy_solar(1)}),
        await add_pack(radio, "JBD", pack=SMALL | {"demand": busy_solar(2)}, quiet=False),
    ]
    bank = await add_bank(hass, packs)
    ahead = 0
    async for _ in looks(120):
        cells = {pack.entry.title: assert_one_snapshot(pack) for pack in packs}
        for key, pick in (("cell_voltage_min", min), ("cell_voltage_max", max)):
            state = bank.get(key)
            named = cells[state.attributes["pack"]][state.attributes["cell"] - 1]
            assert float(state.state) == named == pick(map(pick, cells.values()))
        # The cards get the present ones.
        present = bank.coordinator.values["cell_voltage_min"].value
        assert present == min(pack.coordinator.values["cell_voltage_min"] for pack in packs)
        ahead += present != bank.number("cell_voltage_min")
    assert ahead


async def test_power_goes_with_the_current(radio):
    device = await add_pack(radio, "JK02_32S", pack={"demand": house(1)})
    async for _ in looks(200):
        volts = device.number("power") / device.number("current")
        assert volts == pytest.approx(device.number("voltage"), rel=0.01)


async def test_no_current_is_shown_beside_a_mosfet_that_has_cut_it(radio):
    device = await add_pack(radio, "JK02_32S")
    device.pack.battery.demand = -3
    await asyncio.sleep(6)
    assert device.number("current") < -2
    device.pack.battery.force_alarm("discharge_overcurrent")
    await until(lambda: device.state("discharge_mosfet") == "off", 0.6)
    assert abs(device.number("current")) <= 0.3
