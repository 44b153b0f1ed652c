"""get_settings and restore_settings."""

import json

import pytest
import yaml
from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized

from simulator.packs import EVERY_REGISTER, LAYOUTS
from tests.support.errors import raises
from tests.support.home import DOMAIN, add_pack

OVERVOLTAGE = "cell_overvoltage_protection"


def backup_of(layout, **settings):
    return {"version": 1, "layout": layout, "settings": settings}


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_a_backup_holds_the_packs_settings_and_differs_in_nothing(radio, layout):
    options = {"firmware": EVERY_REGISTER} if layout == "JK02_32S" else {}
    device = await add_pack(radio, layout, pack=options, access="settings")
    backup = await device.call("get_settings")
    truth = device.pack.settings
    assert backup["version"] == 1
    assert {key: backup["settings"].get(key) for key in truth} == pytest.approx(truth, abs=1e-6)

    for pasted in (backup, json.dumps(backup), yaml.safe_dump(backup)):
        result = await device.call("restore_settings", backup=pasted, apply=True)
        assert (result["differences"], result["skipped"], result["changed"]) == ({}, {}, [])


async def test_by_default_only_the_differences_are_returned(radio):
    device = await add_pack(radio, "JK02_24S")
    result = await device.call(
        "restore_settings", backup=backup_of("JK02_24S", max_charge_current=55)
    )
    present = device.pack.settings["max_charge_current"]
    assert result["differences"] == {"max_charge_current": {"from": present, "to": 55}}
    assert (result["applied"], device.pack.writes) == (False, [])


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S", "JBD"])
async def test_every_step_of_a_restore_keeps_the_limits_in_order(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    original = await device.call("get_settings")
    lowered = {
        key: round(value - 0.4, 3)
        for key, value in original["settings"].items()
        if 3.2 < value < 3.8 and ("voltage" in key) and key not in ("soc_20_voltage",)
    } | {"cell_undervoltage_recovery": 2.7, "soc_20_voltage": 2.8, "cell_empty_voltage": 2.7}
    lowered = {k: v for k, v in lowered.items() if k in device.pack.settings}
    states = []
    write = device.pack.write

    def noting_write(*arguments):
        write(*arguments)
        states.append(device.pack.settings)

    device.pack.write = noting_write
    for backup in (backup_of(layout, **lowered), original):
        result = await device.call("restore_settings", backup=backup, apply=True)
        assert (result["applied"], set(result["changed"])) == (True, set(result["differences"]))
        assert device.pack.settings[OVERVOLTAGE] == backup["settings"][OVERVOLTAGE]
    for state in states:
        assert (
            state["cell_undervoltage_recovery"]
            < state["cell_overvoltage_recovery"]
            < state[OVERVOLTAGE]
        )


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"max_charge_current": 50, "max_discharge_current": 5000}, "value_out_of_range"),
        ({"max_charge_current": 50, "cell_overvoltage_recovery": 3.7}, "must_be_below"),
        ({OVERVOLTAGE: 4.2, "cell_overvoltage_recovery": 4.1}, "above_chemistry_limit"),
        ({"max_charge_current": 50, "can_protocol": 30}, "not_a_choice"),
    ],
)
async def test_the_whole_target_is_checked_before_the_first_write(radio, settings, error):
    device = await add_pack(radio, "JK02_32S", access="settings")
    with raises(error):
        await device.call("restore_settings", backup=backup_of("JK02_32S", **settings), apply=True)
    assert device.pack.writes == []


async def test_a_restore_stops_at_the_first_failure_and_says_what_changed(hass, radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    backup = backup_of(
        "JK02_24S", max_charge_current=51, max_discharge_current=52, design_capacity=53
    )
    device.pack.faults.writes, device.pack.faults.healthy_writes = "not_kept", 1
    result = await device.call("restore_settings", backup=backup, apply=True)
    assert (result["applied"], result["changed"]) == (False, ["max_charge_current"])
    assert result["failed"]["setting"] == "max_discharge_current"
    assert "ignored" in result["failed"]["error"]
    assert len(device.pack.writes) == 2

    device.pack.faults.healthy_writes = 1
    data = {"device_id": device.device_id, "backup": backup, "apply": True}
    with raises("restore_stopped", 'at "Design capacity"', 'that: "Max'):
        await hass.services.async_call(DOMAIN, "restore_settings", data, blocking=True)


async def test_what_belongs_to_one_pack_is_not_copied_to_another(radio):
    source = await add_pack(radio, "JK04", pack={"cells": 8}, access="settings")
    target = await add_pack(radio, "JK04", access="settings")
    source.pack.change_setting("adc_reference_voltage", 3.05)
    source.pack.change_setting("max_balance_current", 1.25)
    backup = await source.call("get_settings")
    result = await target.call("restore_settings", backup=backup, apply=True)
    assert result["changed"] == ["max_balance_current"]
    assert result["skipped"] == dict.fromkeys(
        ("cell_count", "adc_reference_voltage"), "belongs_to_other_pack"
    )

    source.pack.change_setting("adc_reference_voltage", 3.0)
    await source.call("restore_settings", backup=backup, apply=True)
    assert source.pack.settings["adc_reference_voltage"] == pytest.approx(3.05)


async def test_a_restore_never_cuts_the_power_or_moves_the_bus_address(radio):
    device = await add_pack(radio, "JK02_32S", pack={"firmware": "15.41"}, access="settings")
    backup = backup_of("JK02_32S", discharge_switch=False, device_address=9, precharge_time=5)
    result = await device.call("restore_settings", backup=backup, apply=True)
    assert result["skipped"] == {
        "discharge_switch": "not_restored",
        "device_address": "read_only",
        "precharge_time": "not_on_this_pack",
    }
    assert device.pack.writes == []


GOOD_YAML = (
    "settings:\n  balancer_switch: off\n  max_charge_current: 055.5\nlayout: JK02_24S\nversion: 1\n"
)


@pytest.mark.parametrize(
    "pasted",
    [
        GOOD_YAML,
        f"```yaml\n{GOOD_YAML}```",
        "\ufeff" + GOOD_YAML.replace("\n", "\r\n"),
        "    " + GOOD_YAML.replace("\n", "\n    "),
        GOOD_YAML.replace(" ", "\xa0"),
        '{\n\t"version": "1", "layout": "jk02_24s",\n\t"settings": '
        '{"max_charge_current": " 55.50", "balancer_switch": "False"}}',
        backup_of("JK02_24S", max_charge_current="5.55e1", balancer_switch=0),
    ],
)
async def test_a_backup_may_be_pasted_in_many_ways(radio, pasted):
    device = await add_pack(radio, "JK02_24S")
    result = await device.call("restore_settings", backup=pasted)
    targets = {key: change["to"] for key, change in result["differences"].items()}
    assert targets == {"max_charge_current": 55.5, "balancer_switch": False}


async def test_anything_else_gets_an_error_that_names_the_key(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    good = backup_of("JK02_24S")
    bad_numbers = ("3,4,5", "3.45 V", "", None, True, "nan", [3.4], {"a": 1})
    cases = [
        *(
            (backup_of("JK02_24S", design_capacity=v), "backup_bad_value", "design_capacity")
            for v in bad_numbers
        ),
        (backup_of("JK02_24S", balancer_switch=2), "backup_bad_value", "balancer_switch"),
        (backup_of("JK02_24S", cell_overvoltage=3.4), "backup_unknown_key", "cell_overvoltage"),
        (good | {"setings": {}}, "backup_unknown_key", "setings"),
        (good | {"settings": []}, "backup_bad_value", "settings"),
        (good | {"version": 2}, "backup_version", "2"),
        (good | {"layout": "JBD"}, "backup_layout", "JBD"),
        ({"version": 1, "settings": {}}, "backup_missing_key", "layout"),
        (GOOD_YAML + "layout: JBD", "backup_duplicate_key", "layout"),
        ('{"version": 1, "version": 1}', "backup_duplicate_key", "version"),
        ("version: 1\nsettings: [\n", "backup_unreadable", "line 2"),
        ("just words", "backup_not_a_mapping", "not a backup"),
        ("x" * 200_000, "backup_too_large", "100000"),
        (backup_of("JK02_24S", design_capacity=10**400), "backup_value_too_long", "capacity"),
    ]
    for pasted, error, mention in cases:
        with raises(error, mention):
            await device.call("restore_settings", backup=pasted, apply=True)
    assert device.pack.writes == []


async def test_actions_that_write_are_for_administrators(hass, radio, hass_read_only_user):
    device = await add_pack(radio, "JK02_32S", access="settings")
    context = Context(user_id=hass_read_only_user.id)
    for action, data in {
        "restore_settings": {"backup": backup_of("JK02_32S")},
        "set_state_of_charge": {"value": 50},
        "shutdown": {"confirm": True},
    }.items():
        with pytest.raises(Unauthorized):
            await hass.services.async_call(
                DOMAIN, action, {"device_id": device.device_id, **data}, True, context
            )
