"""Charge, discharge, balancer and heater, and field conditions 32 to 38 and 40."""

import asyncio

import pytest
from homeassistant.exceptions import HomeAssistantError

from simulator.packs import LAYOUTS, create_pack
from tests.support.errors import raises
from tests.support.home import SETTLE, SLOW_STREAM, add_entry, add_pack, next_address, until

pytestmark = pytest.mark.usefixtures("four_cells")

WITH_MOSFETS = ("JK02_24S", "JK02_32S", "JBD", "HUMSIENK")
each_family = pytest.mark.parametrize("layout", WITH_MOSFETS[1:])


def changes(pack):
    """Write frames, without JBD's entering and leaving factory mode unsaved."""
    visits = ("dd5a00025678", "dd5a01020000")
    return [write for write in pack.writes if not write.data.hex().startswith(visits)]


@pytest.mark.parametrize(
    ("layout", "key"),
    [
        *(
            (layout, key)
            for layout in WITH_MOSFETS
            for key in ("charge_switch", "discharge_switch")
        ),
        *((layout, "balancer_switch") for layout in ("JK02_24S", "JK02_32S", "JK04", "JBD")),
        ("JK02_32S", "heating_switch"),
        ("HUMSIENK", "heating_switch"),
    ],
)
async def test_a_switch_is_written_once_and_read_back(radio, layout, key):
    device = await add_pack(radio, layout)
    if not radio.hass.states.get(device.entity_id(key)):
        await device.enable_all()
    start = device.state(key) == "on"
    for wanted in (not start, start):
        await device.set(key, wanted)
        assert device.state(key) == ("on" if wanted else "off")
        assert device.pack.settings[key] == wanted
    written = len(changes(device.pack))
    assert written == 2
    await device.set(key, start)
    # Humsienk's status does not tell whether an idle heater is allowed to run.
    assert len(changes(device.pack)) == written + ((layout, key) == ("HUMSIENK", "heating_switch"))


async def test_humsienks_doubtful_controls_start_disabled(radio):
    device = await add_pack(radio, "HUMSIENK")
    controls = {
        e.unique_id[18:]: e.disabled for e in device.entities() if e.entity_category == "config"
    }
    assert {key for key, disabled in controls.items() if disabled} == {
        "heating_switch",
        "clear_alarms",
    }
    assert "balancer_switch" not in controls


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_read_only_sends_no_write_frame_whatever_is_asked(radio, layout):
    device = await add_pack(radio, layout, access="read_only")
    for key in ("charge_switch", "balancer_switch", "cell_count"):
        with raises("access_denied", from_library=True):
            await device.coordinator.controls.set(key, 0)
    for action in ("restart", "clear_board_password"):
        with raises("access_denied"):
            await device.call(action, confirm=True)
    if layout == "JBD":
        with raises("settings_need_factory_mode"):
            await device.call("get_settings")
    else:
        backup = await device.call("get_settings")
        with raises("access_denied"):
            await device.call("restore_settings", backup=backup, apply=True)
    assert device.pack.writes == []


async def test_32_missed_settings_leave_switches_unknown_until_asked_again(radio):
    pack = radio.add(create_pack("JK02_32S", next_address(radio)))
    pack.faults.missed_settings = 2
    device = await add_entry(radio, pack, "jk", settle=4)
    assert device.state("charge_switch") == "unknown"
    assert device.number("voltage") > 12.5
    await until(lambda: device.state("charge_switch") == "on", 20)


@pytest.mark.parametrize(
    ("layout", "fault", "error"),
    [
        ("JK02_32S", "ignored", "write_ignored"),
        ("JK02_32S", "not_kept", "write_ignored"),
        ("JBD", "ignored", "write_ignored"),
        ("JBD", "not_kept", "write_ignored"),
        ("JBD", "refused", "write_refused"),
        ("HUMSIENK", "ignored", "write_ignored"),
        ("HUMSIENK", "not_kept", "write_ignored"),
    ],
)
async def test_33_34_a_write_without_effect_raises_and_the_truth_stays(radio, layout, fault, error):
    device = await add_pack(radio, layout)
    shown = device.record("discharge_switch")
    device.pack.faults.writes = fault
    with raises(error, within=10):
        await device.set("discharge_switch", False)
    device.pack.faults.clear()
    await asyncio.sleep(60)
    assert shown == []
    assert device.pack.battery.discharge_switch


@each_family
async def test_34_a_lost_acknowledgement_is_settled_by_reading(radio, layout):
    device = await add_pack(radio, layout)
    device.pack.faults.writes = "ack_lost"
    await device.set("charge_switch", False)
    assert device.state("charge_switch") == "off"
    assert len(changes(device.pack)) == 1


@each_family
async def test_35_a_write_that_is_cut_off_is_reported_and_never_replayed(radio, layout):
    device = await add_pack(radio, layout)
    device.pack.faults.writes = "drops_link"
    with raises("write_unconfirmed", within=10):
        await device.set("charge_switch", False)
    assert device.state("charge_switch") == "unknown"
    device.pack.faults.clear()
    await asyncio.sleep(120)
    assert device.state("charge_switch") == "off"
    assert len(changes(device.pack)) == 1


@each_family
async def test_a_write_to_a_silent_or_absent_pack_fails_in_time(hass, radio, layout):
    device = await add_pack(radio, layout)
    device.pack.faults.silent = True
    started = hass.loop.time()
    with pytest.raises(HomeAssistantError) as error:
        await device.set("charge_switch", False)
    assert error.value.translation_key in ("busy", "write_unconfirmed")
    assert hass.loop.time() - started < 10

    device.pack.faults.away = True
    await asyncio.sleep(0.1)
    with raises("not_connected", within=0.1):
        await device.set("discharge_switch", False)
    device.pack.faults.clear()
    await asyncio.sleep(120)
    assert (device.state("charge_switch"), device.state("discharge_switch")) == ("on", "on")


@each_family
async def test_36_a_protection_opens_the_mosfet_and_leaves_the_switch(radio, layout):
    device = await add_pack(radio, layout)
    device.pack.battery.force_alarm("charge_undertemperature")
    await asyncio.sleep(3)
    assert (device.state("charge_switch"), device.state("charge_mosfet")) == ("on", "off")
    assert device.get("problem").attributes["alarms"] == ["charge_undertemperature"]

    for wanted in (False, True):
        await device.set("charge_switch", wanted)
        await asyncio.sleep(3)
        assert device.pack.battery.charge_switch is wanted
        assert device.state("charge_switch") == ("on" if wanted else "off")


async def test_37_reverse_current_through_a_locked_mosfet_is_no_switching(radio):
    device = await add_pack(radio, "JBD")
    await device.set("charge_switch", False)
    shown = device.record("charge_switch")
    device.pack.battery.reverse_conduction = True
    device.pack.battery.demand = -20
    await asyncio.sleep(5)
    assert device.state("charge_mosfet") == "on"
    assert shown == []
    await device.set("discharge_switch", False)
    assert not device.pack.battery.charge_switch


async def test_38_switching_one_mosfet_does_not_lock_the_one_a_protection_holds(radio):
    device = await add_pack(radio, "JBD")
    device.pack.battery.force_alarm("cell_overvoltage")
    for wanted in (False, True):
        await device.set("discharge_switch", wanted)
        assert (device.pack.battery.charge_switch, device.pack.battery.discharge_switch) == (
            True,
            wanted,
        )
    device.pack.battery.release_alarm("cell_overvoltage")
    await asyncio.sleep(3)
    assert device.state("charge_mosfet") == "on"


@each_family
async def test_38_both_at_once(radio, layout):
    device = await add_pack(radio, layout)
    await asyncio.gather(device.set("charge_switch", False), device.set("discharge_switch", False))
    assert (device.pack.battery.charge_switch, device.pack.battery.discharge_switch) == (
        False,
        False,
    )


async def test_a_queue_of_writes_fails_in_time_rather_than_late(hass, radio):
    device = await add_pack(radio, "JK02_24S")
    device.pack.faults.writes = "ack_lost"
    started = hass.loop.time()
    writes = (device.set("charge_switch", bool(number % 2)) for number in range(30))
    results = await asyncio.gather(*writes, return_exceptions=True)
    assert hass.loop.time() - started < 10
    assert {result and result.translation_key for result in results} == {None, "busy"}
    assert len(device.pack.writes) == results.count(None)


@pytest.mark.parametrize("firmware", ["refused", "ignored", "no_e1"])
async def test_jbd_firmware_that_needs_another_way(radio, firmware):
    options = {} if firmware == "no_e1" else {"locks_outside_factory_mode": firmware}
    device = await add_pack(radio, "JBD", pack=options)
    device.pack.faults.refused = {0xE1} if firmware == "no_e1" else set()
    await device.set("charge_switch", False)
    assert (device.pack.battery.charge_switch, device.pack.battery.discharge_switch) == (
        False,
        True,
    )
    assert not device.pack.in_factory_mode
    assert device.pack.eeprom_saves == 0


@each_family
async def test_40_the_pack_is_the_truth_after_a_restart(hass, radio, layout):
    device = await add_pack(radio, layout, access="settings")
    device.pack.stream_interval = SLOW_STREAM
    await hass.config_entries.async_unload(device.entry.entry_id)
    device.pack.change_setting("discharge_switch", False)
    await hass.config_entries.async_setup(device.entry.entry_id)
    await asyncio.sleep(SETTLE)
    assert device.state("discharge_switch") == "off"

    device.pack.drop()
    device.pack.change_setting("discharge_switch", True)
    await asyncio.sleep(3600)
    assert device.state("discharge_switch") == "on"
    assert changes(device.pack) == []


async def test_a_jk_switch_changed_behind_our_back_is_still_written(radio):
    device = await add_pack(radio, "JK02_32S")
    device.pack.change_setting("charge_switch", False)
    await device.set("charge_switch", True)
    assert device.pack.battery.charge_switch


async def test_no_write_goes_to_a_jk_whose_layout_is_in_doubt(radio):
    pack = radio.add(create_pack("JK02_32S", next_address(radio)))
    pack.faults.misleading_version = True
    device = await add_entry(radio, pack, "jk", access="settings")
    with raises("layout_in_doubt"):
        await device.set("charge_switch", False)
    with raises("layout_in_doubt"):
        await device.call("restart", confirm=True)
    assert pack.writes == []


async def test_a_humsienk_alarm_that_left_the_mosfet_closed_does_not_explain_its_opening(radio):
    device = await add_pack(radio, "HUMSIENK")
    device.pack.battery.force_alarm("cell_imbalance")
    await asyncio.sleep(3)
    device.pack.change_setting("charge_switch", False)
    await asyncio.sleep(3)
    assert (device.state("charge_switch"), device.state("discharge_switch")) == ("unknown", "on")
