"""What only the owner can fix. Numbers are those of the field conditions."""

import asyncio

import pytest
from homeassistant.config_entries import SOURCE_REAUTH
from homeassistant.helpers import issue_registry as ir

from simulator.packs import create_pack
from tests.support.errors import raises
from tests.support.home import FAMILY_OF, add_entry, add_pack, answer, next_address, until
from tests.support.watching import (
    FAMILIES,
    JK_LAYOUTS,
    add_eager_pack,
    is_all_unavailable,
    is_live,
    issues,
    own_log,
    until_live,
    watch_flaps,
    watch_inventions,
)

PASSWORD = "Xy4321"


def reauth_flows(device):
    return list(device.entry.async_get_active_flows(device.hass, {SOURCE_REAUTH}))


@pytest.mark.parametrize("connection", ["hold", "take_turns"])
@pytest.mark.usefixtures("four_cells", "no_traffic_log")
async def test_10_the_lack_of_a_slot_is_named_until_one_is_free(radio, hass, caplog, connection):
    holders = [await add_pack(radio, layout) for layout in FAMILIES]
    flaps = [watch_flaps(device) for device in holders]
    fourth = await add_pack(radio, "JBD", connection=connection, settle=5)
    assert issues(hass) == set()
    await until(lambda: issues(hass) == {"no_slot"}, 70)
    (issue,) = ir.async_get(hass).issues.values()
    assert issue.translation_placeholders["title"] == fourth.entry.title
    await asyncio.sleep(200)
    assert list(ir.async_get(hass).issues.values()) == [issue]
    reason = "no_slot" if connection == "hold" else "waiting_for_turn"
    assert own_log(caplog) == [f"{fourth.pack.address} is unavailable: {reason}"]
    assert not any(flaps)

    await holders[0].set("connection", False)
    await until_live(fourth, 5)
    assert issues(hass) == set()


async def test_10_a_pack_out_of_range_is_no_lack_of_slots(radio, hass):
    device = await add_pack(radio, "JBD")
    device.pack.faults.away = True
    await asyncio.sleep(5)
    radio.slots = 0
    for _ in range(40):
        await asyncio.sleep(10)
        assert issues(hass) == set()


@pytest.mark.parametrize("ending", ["pause", "unload", "remove"])
async def test_an_entry_that_is_not_running_has_no_issues(radio, hass, ending):
    doubtful = await add_pack(radio, "JK02_32S")
    unpaired = await add_pack(radio, "JBD")
    doubtful.pack.faults.misleading_version = unpaired.pack.faults.no_characteristics = True
    for device in (doubtful, unpaired):
        device.pack.drop()
    await asyncio.sleep(30)
    radio.slots = 1
    crowded_out = await add_pack(radio, "JBD", settle=25)
    assert issues(hass) == {"layout_in_doubt", "pairing_needed", "no_slot"}

    for device in (crowded_out, unpaired, doubtful):
        if ending == "pause":
            await device.set("connection", False)
        else:
            await getattr(hass.config_entries, f"async_{ending}")(device.entry.entry_id)
    await asyncio.sleep(5)
    assert issues(hass) == set()


@pytest.mark.parametrize("is_key", [False, True])
@pytest.mark.parametrize("stored", [None, "111111"])
async def test_16_a_locked_module_starts_one_reauthentication(radio, hass, stored, is_key):
    lock = {"module_password": PASSWORD, "password_is_key": is_key}
    device = await add_pack(radio, "JBD", pack=lock, data={"password": stored} if stored else {})
    pack = device.pack
    await asyncio.sleep(1800)
    (flow,) = reauth_flows(device)
    assert pack.rejected_passwords == bool(stored)
    assert pack.connections == 1 if stored else pack.connections < 33
    assert issues(hass) == set()

    result = await answer(hass, flow, password=PASSWORD)
    assert result["reason"] == "reauth_successful"
    await until_live(device, 5)
    assert pack.rejected_passwords == bool(stored)


async def test_16_a_password_changed_in_the_app_is_tried_only_once(radio):
    lock = {"module_password": PASSWORD}
    device = await add_pack(radio, "JBD", pack=lock, data={"password": PASSWORD})
    assert is_live(device)
    pack = device.pack
    pack.module_password = "999999"
    pack.drop()
    await asyncio.sleep(60)
    for _ in range(3):
        pack.faults.away = True
        await device.set("connection", False)
        await asyncio.sleep(60)
        pack.faults.away = False
        await device.set("connection", True)
        await asyncio.sleep(600)
    assert (len(reauth_flows(device)), pack.rejected_passwords) == (1, 1)
    assert is_all_unavailable(device)
    assert not pack.connected


async def test_16_the_request_for_a_password_is_withdrawn_when_the_lock_goes(radio):
    device = await add_pack(radio, "JBD", pack={"module_password": PASSWORD}, settle=100)
    assert reauth_flows(device)
    device.pack.module_password = None
    await until_live(device, 65)
    assert not reauth_flows(device)


@pytest.mark.parametrize("is_key", [False, True])
@pytest.mark.parametrize(
    "fault",
    [
        ("doubled_replies", 0.02),
        ("doubled_replies", 0.1),
        ("doubled_replies", 0.2),
        ("late_replies", 2.05),
        ("late_replies", 4.1),
    ],
    ids=str,
)
async def test_16_24_a_stray_reply_is_no_rejection_of_the_password(radio, is_key, fault):
    """A rejection is final, so a false one would leave the pack stuck."""
    lock = {"module_password": PASSWORD, "password_is_key": is_key}
    device = await add_pack(radio, "JBD", pack=lock, data={"password": PASSWORD})
    setattr(device.pack.faults, *fault)
    for _ in range(10):
        device.pack.drop()
        await asyncio.sleep(25)
    device.pack.faults.clear()
    await asyncio.sleep(90)
    assert is_live(device)
    assert not reauth_flows(device)


async def test_16_one_lost_step_of_the_login_does_not_lock_the_settings(radio):
    pack = radio.add(create_pack("JBD", next_address(radio), module_password=PASSWORD))
    pack.faults.unanswered = {0xFF1D}
    device = await add_entry(radio, pack, "jbd", data={"password": PASSWORD}, settle=0)
    await until(lambda: any(each.register == 0xFF1D for each in pack.commands), 3)
    pack.faults.clear()
    await asyncio.sleep(60)
    await device.set("balancer_switch", False)
    assert not pack.settings["balancer_switch"]


@pytest.mark.parametrize(
    ("layout", "fault", "step"),
    [
        ("JBD", "echo", "pairing_needed"),
        *[(layout, "no_characteristics", "no_characteristics") for layout in FAMILIES],
        *[(layout, "refuse_subscribe", "subscribe_failed") for layout in FAMILIES],
    ],
)
async def test_17_18_an_unpaired_pack_is_named_and_retried_slowly(
    radio, hass, caplog, layout, fault, step
):
    device = await add_pack(radio, layout)
    pack, inventions = device.pack, watch_inventions(device)
    setattr(pack.faults, fault, True)
    pack.drop()
    await until(lambda: issues(hass) == {"pairing_needed"}, 30)
    await asyncio.sleep(1200)
    assert is_all_unavailable(device)
    assert pack.connections < 27
    assert own_log(caplog) == [f"{pack.address} is unavailable: {step}"]
    assert (inventions, reauth_flows(device), issues(hass)) == ([], [], {"pairing_needed"})

    pack.faults.clear()
    await until_live(device, 65)
    assert issues(hass) == set()


@pytest.mark.parametrize("layout", FAMILIES)
async def test_17_an_echo_is_never_data(radio, layout):
    pack = radio.add(create_pack(layout, next_address(radio)))
    pack.faults.echo = True
    device = await add_entry(radio, pack, FAMILY_OF[layout], settle=120)
    assert len(pack.commands) > 5
    assert [entity.translation_key for entity in device.entities()] == ["connection"]
    assert pack.writes == []


@pytest.mark.parametrize("layout", FAMILIES)
async def test_15_a_pack_that_turns_to_another_protocol_is_only_read(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    device.pack.commands.clear()
    device.pack.faults.foreign_protocol = True
    device.pack.drop()
    await asyncio.sleep(300)
    assert is_all_unavailable(device)
    assert device.pack.writes == []


async def test_18_a_weak_link_is_not_mistaken_for_a_lack_of_pairing(radio, hass):
    device = await add_pack(radio, "JK02_32S")
    pack = device.pack
    pack.faults.hang_subscribe = True
    for _ in range(4):
        pack.drop()
        await until(lambda: pack.connected, 10)
        await asyncio.sleep(0.5)
        assert issues(hass) == set()


@pytest.mark.parametrize("layout", JK_LAYOUTS)
async def test_19_a_version_that_contradicts_the_frames_blocks_writes(radio, hass, layout):
    device = await add_eager_pack(radio, layout)
    pack, inventions = device.pack, watch_inventions(device)
    pack.faults.misleading_version = True
    pack.drop()
    await asyncio.sleep(10)
    assert issues(hass) == {"layout_in_doubt"}
    assert is_live(device)
    with raises("layout_in_doubt"):
        await device.set("balancer_switch", False)
    assert (pack.writes, inventions) == ([], [])

    pack.faults.clear()
    pack.drop()
    await asyncio.sleep(10)
    assert issues(hass) == set()
    await device.set("balancer_switch", False)
    assert not pack.settings["balancer_switch"]


async def test_19_a_small_pack_is_not_taken_for_an_empty_frame_of_another_layout(radio, hass):
    pack = radio.add(create_pack("JK02_24S", next_address(radio), cells=4))
    pack.faults.misleading_version = True
    device = await add_entry(radio, pack, "jk")
    assert device.number("voltage") == pytest.approx(13.2, abs=0.2)
    assert issues(hass) == {"layout_in_doubt"}


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S"])
async def test_19_cells_that_do_not_add_up_put_the_layout_in_doubt(radio, hass, layout):
    device = await add_pack(radio, layout)
    battery = device.pack.battery
    for cell in battery.cells:
        cell.calibration = -1
    await asyncio.sleep(10)
    assert issues(hass) == {"layout_in_doubt"}
    assert device.state("voltage") == device.state("cell_voltage_1") == "unavailable"

    for cell in battery.cells:
        cell.calibration = 0
    await until_live(device, 2)
    assert issues(hass) == set()


@pytest.mark.parametrize(("old", "new"), [("JK02_24S", "JK02_32S"), ("JK02_32S", "JK02_24S")])
async def test_19_the_layout_is_detected_again_after_a_firmware_update(radio, hass, old, new):
    device = await add_eager_pack(radio, old, demand=-30, probes=2)
    radio.remove(device.pack)
    battery = device.pack.battery
    await asyncio.sleep(2)
    device.pack = radio.add(create_pack(new, device.pack.address, battery=battery))
    inventions = watch_inventions(device)
    await asyncio.sleep(30)
    assert device.number("current") == pytest.approx(-30, abs=0.4)
    assert device.number("voltage") == pytest.approx(sum(battery.cell_voltages()), abs=0.05)
    assert (inventions, issues(hass)) == ([], set())
    await device.set("charge_switch", False)
    assert not device.pack.settings["charge_switch"]
