"""Energy totals (field condition 42) and the weak cell, through the real stack."""

import asyncio

import pytest

from simulator.profiles import solar_day
from tests.support.home import SETTLE, add_pack


def stored(hass_storage, device):
    return hass_storage[f"smart_bms.{device.entry.entry_id}"]["data"]


async def test_a_day_of_cloud_and_load_steps(radio):
    """In three hours. The meter's own tests take whole days at their real pace."""
    day = solar_day(3)
    pack = {"demand": lambda seconds: day(8 * seconds), "cells": 16}
    device = await add_pack(radio, "JBD", pack=pack, update_interval=60)
    await asyncio.sleep(3 * 3600)
    battery = device.pack.battery
    assert min(battery.energy_charged, battery.energy_discharged) > 0.25
    assert device.number("energy_charged") == pytest.approx(battery.energy_charged, rel=0.005)
    assert device.number("energy_discharged") == pytest.approx(battery.energy_discharged, rel=0.005)


async def test_42_totals_survive_a_reload_and_count_nothing_across_a_gap(radio):
    device = await add_pack(radio, "JK02_32S", pack={"demand": 20})
    shown = device.record("energy_charged")
    await asyncio.sleep(600)
    await device.reload()
    before_gap = device.pack.battery.energy_charged
    device.pack.faults.away = True
    await asyncio.sleep(7200)
    device.pack.faults.clear()
    await asyncio.sleep(5)
    totals = [float(state) for _, state in shown if state != "unavailable"]
    assert totals == sorted(totals)
    assert totals[-1] == pytest.approx(before_gap, abs=0.005)
    assert device.number("energy_discharged") == 0


@pytest.mark.parametrize("interval", [5, 3600])
async def test_a_crash_would_lose_under_a_minute_and_nothing_that_was_shown(
    radio, hass_storage, interval
):
    device = await add_pack(
        radio, "JK02_32S", pack={"demand": -60}, update_interval=interval, settle=60
    )
    for _ in range(40):
        await asyncio.sleep(7.3)
        on_disk = stored(hass_storage, device)["energy"]["discharged"]
        assert on_disk >= device.number("energy_discharged") - 0.0001
        assert device.pack.battery.energy_discharged - on_disk < 3.2 / 60


async def test_turns_too_far_apart_count_no_energy(radio):
    device = await add_pack(radio, "JBD", connection="take_turns", update_interval=600)
    assert device.entity_id("power")
    assert device.entity_id("energy_charged") is None


async def test_the_weak_cell_is_named_and_remembered(radio):
    def load_steps(seconds):
        return 40 if seconds // 30 % 2 else -40

    device = await add_pack(radio, "JK02_32S", pack={"demand": load_steps})
    device.pack.battery.cells[6].resistance *= 2
    await asyncio.sleep(3600)
    device.pack.battery.demand = 0
    await device.reload()
    assert device.state("weakest_cell") == "7"
    assert device.get("weakest_cell").attributes["reason"] == "high_resistance"


async def test_removing_the_entry_removes_its_file(hass, radio, hass_storage):
    device = await add_pack(radio, "JBD", pack={"demand": 20}, settle=60 + SETTLE)
    assert stored(hass_storage, device)
    await hass.config_entries.async_remove(device.entry.entry_id)
    assert f"smart_bms.{device.entry.entry_id}" not in hass_storage
