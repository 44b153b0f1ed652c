"""What a release has stored must open in every later one. Add samples; never edit them."""

import asyncio

import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.home import DOMAIN, SETTLE, Device

ADDRESS = "A4:C1:37:00:00:01"
PACK_ENTRY_1_1 = {
    "unique_id": ADDRESS,
    "data": {
        "kind": "pack",
        "address": ADDRESS,
        "advertised_name": "JBD-SP04S034",
        "family": "jbd",
        "password": "123456",
        "board_password": "765828",
    },
    "options": {
        "access": "settings",
        "update_interval": 10.0,
        "quiet": False,
        "connection": "hold",
    },
}
BANK_ENTRY_1_1 = {
    "data": {"kind": "bank", "wiring": "series", "members": [ADDRESS, "C8:47:80:00:00:02"]}
}
PACK_STORE_1 = {
    "energy": {"charged": 12.5, "discharged": 11.25, "held": 0.0},
    "weak_cell": {
        "cells": 4,
        "resistance": {
            "suspect": 2,
            "ratios": [0.88805, 0.95844, 1.9411, 1.0416],
            "variances": [0.00029179, 3.7945e-05, 0.00013188, 3.7945e-05],
            "typical_ohms": 0.00052805,
            "slow_ohms": 0.0,
            "slow_weight": 0.0,
            "weight": 0.040934,
            "steps": 45.483,
        },
        "capacity": {
            "suspect": None,
            "charge": -0.022222,
            "seconds": 3596.0,
            "balanced": 0.0,
            "top": {"first_arrivals": [0.0, 0.0, 0.0, 0.0], "visit": None},
            "bottom": {"first_arrivals": [0.0, 0.0, 0.0, 0.0], "visit": None},
        },
    },
    "alarms": ["short_circuit"],
    "paused": True,
    "driver": {"in_factory_mode": True},
}
BANK_STORE_1 = {"energy": {"charged": 100.5, "discharged": 90.25}}
BACKUP_1 = """
version: 1
layout: JBD
address: "A4:C1:37:00:00:01"
model: JBD-SP04S034
software_version: "4.4"
settings:
  balancer_switch: false
  cell_overvoltage_protection: 3.62
"""


async def start(hass, hass_storage, fields, stored):
    entry = MockConfigEntry(domain=DOMAIN, version=1, minor_version=1, **fields)
    key = f"smart_bms.{entry.entry_id}"
    hass_storage[key] = {"version": 1, "minor_version": 1, "key": key, "data": stored}
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(SETTLE)
    return Device(hass, entry)


async def test_version_1_of_a_pack(hass, radio, hass_storage):
    passwords = {"module_password": "123456", "board_password": "765828"}
    pack = radio.add(create_pack("JBD", ADDRESS, noise=NO_NOISE, **passwords))
    device = await start(hass, hass_storage, PACK_ENTRY_1_1, PACK_STORE_1)
    assert (device.state("connection"), pack.connections) == ("off", 0)

    await device.set("connection", True)
    await asyncio.sleep(SETTLE)
    assert (device.number("energy_charged"), device.number("energy_discharged")) == (12.5, 11.25)
    assert device.state("weakest_cell") == "3"
    assert device.get("alarm").attributes["event_type"] == "cleared"
    await device.call("restore_settings", backup=BACKUP_1, apply=True)
    assert pack.settings["cell_overvoltage_protection"] == pytest.approx(3.62)
    assert not pack.settings["balancer_switch"]


async def test_version_1_of_a_bank(hass, radio, hass_storage):
    bank = await start(hass, hass_storage, BANK_ENTRY_1_1, BANK_STORE_1)
    assert (bank.number("energy_charged"), bank.number("energy_discharged")) == (100.5, 90.25)
    assert bank.get("packs_online").attributes["packs"] == 2
