"""What restore_settings takes: vendors' files, and backups as people paste them."""

import base64
import json
import logging
import traceback

import pytest
import yaml
from homeassistant.const import EVENT_CALL_SERVICE
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.json import json_dumps
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator.replay import load_replay
from tests.support.captures import capture_ids, capture_path, frames_of, load_capture
from tests.support.errors import raises
from tests.support.home import DOMAIN, add_entry, add_pack
from tests.support.vendor_files import as_base64, fig, jkcfg
from tests.test_translations import INTEGRATION


async def targets(device, pasted):
    result = await device.call("restore_settings", backup=pasted)
    return {key: change["to"] for key, change in result["differences"].items()}


async def test_a_fig_file_is_written_to_a_jbd(radio):
    device = await add_pack(radio, "JBD", pack={"cells": 4}, access="settings")
    result = await device.call("restore_settings", backup=fig().decode(), apply=True)
    assert result["applied"]
    expected = {
        "design_capacity": 100,
        "cell_full_voltage": 3.4,
        "charge_overtemperature_protection": 65,
        "charge_undertemperature_protection": 1,
        "discharge_undertemperature_protection": -10,
        "pack_undervoltage_recovery": 12,
        "charge_overcurrent_protection": 130,
        "discharge_overcurrent_protection": 130,
        "balance_trigger_voltage": 0.015,
        "soc_40_voltage": 3.15,
        "discharge_overcurrent_delay": 10,
        "discharge_overcurrent_recovery_time": 32,
        "balance_only_while_charging": True,
    }
    assert {key: device.pack.settings[key] for key in expected} == pytest.approx(expected)
    assert await targets(device, as_base64(fig().decode().encode("utf-16"))) == {}

    other = await device.call("restore_settings", backup=fig("overkill-16s").decode())
    assert other["skipped"]["pack_overvoltage_protection"] == "other_cell_count"
    assert other["differences"]["discharge_overtemperature_protection"]["to"] == 85


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S", "JK04"])
async def test_a_jkcfg_file_is_written_to_a_jk(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    exported, before = as_base64(jkcfg(device.pack)), device.pack.settings
    device.pack.change_setting("balance_trigger_voltage", 0.077)
    result = await device.call("restore_settings", backup=exported, apply=True)
    assert result["changed"] == ["balance_trigger_voltage"]
    assert device.pack.settings == pytest.approx(before)
    with raises("backup_layout", "JBD", layout):
        await device.call("restore_settings", backup=fig().decode())


async def test_a_jkcfg_of_recorded_frames_equals_the_recorded_pack(radio):
    name = next(name for name in capture_ids("jk") if "19.27" in name or name == "absent")
    frames = frames_of(load_capture(name))
    device = await add_entry(radio, radio.add(load_replay(capture_path(name))), "jk")
    result = await device.call("restore_settings", backup=as_base64(frames[1] + frames[3]))
    assert (result["differences"], result["skipped"]) == ({}, {})


async def test_no_passcode_of_a_jkcfg_is_kept_logged_or_quoted(hass, radio, caplog):
    device = await add_pack(radio, "JK02_32S")
    caplog.set_level(logging.DEBUG)
    calls = async_capture_events(hass, EVENT_CALL_SERVICE)
    whole = jkcfg(device.pack)
    text = as_base64(whole)
    said = [await device.call("restore_settings", backup=text)]
    for pasted in (
        as_base64(whole[:-1]),
        as_base64(whole[300:]),
        as_base64(whole[:350] + b"?" + whole[351:]),
        text[1:],
        f"{text[:470]}: [{text[470:]}",
        f"version: {text[460:]}",
        {"file": text},
        whole.decode("latin-1"),
        whole.decode("latin-1") + ": x",
    ):
        with pytest.raises(HomeAssistantError) as caught:
            await device.call("restore_settings", backup=pasted)
        said.append(traceback.format_exception(caught.value))
    with pytest.raises(Exception, match="device_id"):
        await hass.services.async_call(DOMAIN, "restore_settings", {"backup": text}, True)

    assert len(calls) == 10
    everything = f"{said} {caplog.text} {json_dumps([dict(call.data) for call in calls])}"
    for secret in device.pack.secrets:
        start = whole.index(secret.encode()) // 3 * 4
        assert secret not in everything
        assert text[start : start + 12] not in everything


async def test_the_same_data_can_be_sent_again(hass, radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    wrapped = base64.encodebytes(jkcfg(device.pack)).decode()
    data = {"device_id": device.device_id, "backup": wrapped, "apply": True}
    device.pack.change_setting("max_charge_current", 33)
    for changed in (["max_charge_current"], []):
        result = await hass.services.async_call(
            DOMAIN, "restore_settings", data, True, return_response=True
        )
        assert result["changed"] == changed


@pytest.mark.parametrize("path", sorted(INTEGRATION.glob("translations/*")), ids=lambda p: p.stem)
async def test_choices_go_by_their_shown_name_in_any_language(radio, path):
    device = await add_pack(radio, "JK02_32S", pack={"firmware": "15.41"})
    selects = json.loads(path.read_bytes())["entity"]["select"]
    settings = {
        "CAN_PROTOCOL": selects["can_protocol"]["state"]["goodwe"].upper(),
        "dry1_trigger": selects["dry1_trigger"]["state"]["battery_overtemperature"],
        "dry2_trigger": "remote_control",
    }
    backup = {"version": 1, "layout": "JK02_32S", "settings": settings}
    for pasted in (backup, yaml.safe_dump({"service_response": backup}, allow_unicode=True)):
        assert await targets(device, pasted) == {
            "can_protocol": 8,
            "dry1_trigger": 8,
            "dry2_trigger": 12,
        }


async def test_a_number_with_two_meanings_is_not_written(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    pasted = "version: 1\nlayout: JK02_24S\nsettings:\n\tshort_circuit_delay: 1.400"
    with raises("backup_ambiguous_number", "short_circuit_delay", "1.400", "1400"):
        await device.call("restore_settings", backup=pasted, apply=True)
    assert device.pack.writes == []
