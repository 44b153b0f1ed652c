"""Logs, buttons, calibration and the other one-off commands."""

import asyncio
from datetime import datetime

import pytest
from homeassistant.util import dt as dt_util

from simulator.battery import NO_NOISE
from simulator.packs import EVERY_REGISTER
from tests.support.errors import raises
from tests.support.home import DOMAIN, SETTLE, add_pack

CONFIRMED = {
    "calibrate": {"quantity": "voltage", "value": 53},
    "load_preset": {"chemistry": "lto"},
    "restart": {},
    "shutdown": {},
    "factory_reset": {},
    "change_board_password": {"password": "123456"},
    "clear_board_password": {},
}


async def add(radio, layout, **options):
    options |= {"firmware": EVERY_REGISTER} if layout == "JK02_32S" else {}
    return await add_pack(radio, layout, pack=options, access="settings")


async def test_risky_commands_need_confirmation_and_are_no_buttons(radio):
    devices = [await add(radio, layout) for layout in ("JK02_32S", "JBD")]
    for device in devices:
        device.pack.commands.clear()
        for action, data in CONFIRMED.items():
            with raises("confirmation_needed"):
                await device.call(action, **data)
        assert device.pack.writes == []
    buttons = {
        e.unique_id[18:] for each in devices for e in each.entities() if e.domain == "button"
    }
    assert buttons == {"set_clock", "clear_alarms", "estimate_state_of_charge", "reset_trip_counts"}


async def test_a_command_that_the_pack_lacks(hass, radio):
    device = await add(radio, "JK02_24S")
    for action in ("restart", "factory_reset", "clear_board_password"):
        with raises("not_supported"):
            await device.call(action, confirm=True)
    with raises("not_supported"):
        await device.call("get_log")
    with raises("not_a_bank"):
        await device.call("compare_settings")
    with raises("not_a_pack"):
        await hass.services.async_call(DOMAIN, "restart", {"device_id": "other"}, blocking=True)
    await hass.config_entries.async_unload(device.entry.entry_id)
    with raises("not_loaded"):
        await device.call("get_settings")
    assert device.pack.writes == []


async def test_jk_log(radio):
    device = await add(radio, "JK02_32S")
    await device.set("charge_switch", False)
    await asyncio.sleep(100)
    log = await device.call("get_log")
    last = log["logbook"][-1]
    assert last["event"] == "Charge off by app"
    assert (dt_util.now() - datetime.fromisoformat(last["time"])).total_seconds() == pytest.approx(
        100, abs=5
    )
    assert log["detail_log"][0]["voltage"] == pytest.approx(53, abs=3)


async def test_jbd_trip_counts(radio):
    device = await add(radio, "JBD")
    await device.enable_all()
    before = device.number("trip_count_short_circuit")
    device.pack.battery.force_alarm("short_circuit")
    await asyncio.sleep(10)
    assert device.number("trip_count_short_circuit") == before + 1
    assert (await device.call("get_log"))["trip_counts"]["short_circuit"] == before + 1
    await device.set("reset_trip_counts")
    await asyncio.sleep(10)
    assert device.number("trip_count_short_circuit") == 0


async def test_set_clock_sends_local_time(radio):
    device = await add(radio, "JK02_32S")
    await device.set("set_clock")
    expected = dt_util.now().replace(tzinfo=None) - datetime.fromisoformat("2020-01-01")
    assert device.pack.clock == pytest.approx(expected.total_seconds(), abs=5)


@pytest.mark.parametrize(
    ("layout", "options"), [("JK02_32S", {}), ("JBD", {}), ("JBD", {"capacity": 800})]
)
async def test_set_state_of_charge(radio, layout, options):
    device = await add(radio, layout, **options)
    with raises("value_out_of_range"):
        await device.call("set_state_of_charge", value=101)
    assert await device.call("set_state_of_charge", value=35) == {"verified": True}
    await asyncio.sleep(3)
    assert device.number("state_of_charge") == 35
    if layout == "JBD":
        await device.set("estimate_state_of_charge")
        await asyncio.sleep(10)
        assert device.number("state_of_charge") > 50


@pytest.mark.parametrize("layout", ["JBD", "HUMSIENK"])
async def test_clear_alarms_tells_whether_they_went(radio, layout):
    device = await add(radio, layout)
    await device.enable_all()
    await device.set("clear_alarms")
    assert len(device.pack.actions) == 1
    device.pack.battery.set_temperature(90)
    await asyncio.sleep(SETTLE)
    device.pack.faults.writes = "not_kept"
    with raises("alarms_remain", "Charge overtemperature", within=10):
        await device.set("clear_alarms")


@pytest.mark.parametrize(
    ("layout", "quantity", "key", "offset"),
    [
        *((layout, "voltage", "voltage", 0.4) for layout in ("JK02_24S", "JK02_32S", "JK04")),
        *((layout, "current", "current", -2) for layout in ("JK02_24S", "JK02_32S", "JBD")),
        ("JK02_32S", "state_of_health", "state_of_health", -7),
        ("JBD", "cell", "cell_voltage_2", 0.03),
        ("JBD", "probe", "temperature_2", 3),
    ],
)
async def test_calibration(radio, layout, quantity, key, offset):
    device = await add(radio, layout, noise=NO_NOISE, demand=0 if layout == "JK04" else -20)
    true_value = round(device.number(key) + offset, 3)
    data = {"quantity": quantity, "number": 2, "confirm": True}
    with raises("value_out_of_range" if key == "state_of_health" else "implausible_calibration"):
        await device.call("calibrate", value=true_value * 2, **data)
    with raises("value_needed"):
        await device.call("calibrate", **data)
    assert device.pack.actions == []

    device.pack.faults.writes = "not_kept"
    with raises("command_ignored", within=10):
        await device.call("calibrate", value=true_value, **data)
    device.pack.faults.clear()
    await device.call("calibrate", value=true_value, **data)
    # A change this small in the current is published within a minute.
    await asyncio.sleep(61 if key == "current" else 6)
    assert device.number(key) == pytest.approx(true_value, abs=abs(offset) / 5)


async def test_current_calibration_needs_the_right_conditions(radio):
    device = await add(radio, "JBD")
    with raises("current_needed"):
        await device.call("calibrate", quantity="current", value=0.2, confirm=True)
    with raises("no_such_reading"):
        await device.call("calibrate", quantity="cell", number=5, value=3.3, confirm=True)
    await device.call("calibrate", quantity="zero_current", confirm=True)
    device.pack.battery.demand = 30
    with raises("implausible_calibration"):
        await device.call("calibrate", quantity="zero_current", confirm=True)
    assert (len(device.pack.actions), device.pack.in_factory_mode) == (1, False)


async def test_presets_and_factory_reset_report_what_changed(radio):
    device = await add(radio, "JK02_32S")
    result = await device.call("load_preset", chemistry="li_ion", confirm=True)
    assert result["changes"]["cell_overvoltage_protection"]["to"] > 4
    assert device.number("cell_overvoltage_protection") > 4
    device.pack.faults.writes = "not_kept"
    with raises("command_ignored"):
        await device.call("load_preset", chemistry="lifepo4", confirm=True)
    assert await device.call("factory_reset", confirm=True) == {"verified": False, "changes": {}}
    device.pack.faults.clear()
    assert (await device.call("factory_reset", confirm=True))["verified"]
    assert device.pack.actions == ["preset_li_ion", "factory_reset"]


async def test_restart_and_shutdown(radio):
    device = await add(radio, "JK02_32S")
    device.pack.faults.writes = "not_kept"
    with raises("command_ignored", within=10):
        await device.call("restart", confirm=True)
    device.pack.faults.clear()
    await device.call("restart", confirm=True)
    await asyncio.sleep(60)
    await device.call("shutdown", confirm=True)
    await asyncio.sleep(60)
    assert device.pack.actions == ["restart", "shutdown"]
    assert device.state("voltage") == "unavailable"


async def test_changing_and_clearing_the_board_password(radio, caplog):
    device = await add(radio, "JBD")
    with raises("invalid_board_password"):
        await device.call("change_board_password", password="12345x", confirm=True)
    await device.call("change_board_password", password="765828", confirm=True)
    assert device.pack.board_password == device.entry.data["board_password"] == "765828"
    await device.reload()
    await device.set("balancer_switch", False)

    device.pack.faults.writes = "refused"
    with raises("write_refused"):
        await device.call("clear_board_password", confirm=True)
    assert device.entry.data["board_password"] == "765828"
    device.pack.faults.clear()
    await device.call("clear_board_password", confirm=True)
    assert not device.pack.board_password
    assert not device.entry.data["board_password"]
