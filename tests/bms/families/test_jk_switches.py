"""JK boards that withhold their settings, drop early writes, or are switched by somebody else."""

import asyncio

import pytest

from simulator.packs import EVERY_REGISTER, create_pack
from tests.support.errors import raises
from tests.support.home import add_entry, add_pack, next_address, until
from tests.support.watching import JK_LAYOUTS

NEVER = 10**9
SWITCHES = ("charge_switch", "discharge_switch")
PROTECTIONS = {"charge_switch": "charge_undertemperature", "discharge_switch": "cell_undervoltage"}
each_jk02 = pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S"])
each_switch = pytest.mark.parametrize("key", SWITCHES)


async def add_faulty(radio, layout="JK02_32S", *, faults, pack=None, **options):
    virtual = radio.add(create_pack(layout, next_address(radio), **(pack or {})))
    for name, value in faults.items():
        setattr(virtual.faults, name, value)
    return await add_entry(radio, virtual, "jk", settle=30, **options)


async def add_blind(radio, layout="JK02_32S", **keywords):
    return await add_faulty(radio, layout, faults={"missed_settings": NEVER}, **keywords)


async def switch_off_and_on(device, key):
    for position, state in ((False, "off"), (True, "on")):
        await device.set(key, position)
        assert (device.pack.settings[key], device.state(key)) == (position, state)


@each_jk02
@pytest.mark.parametrize("connection", ["hold", "take_turns"])
async def test_51_a_board_without_settings_is_switched_by_its_mosfets(radio, layout, connection):
    device = await add_blind(radio, layout, connection=connection, pack={"drops_writes_for": 1})
    shown = device.record("discharge_switch")
    for key in SWITCHES:
        assert device.state(key) == "on"
        await switch_off_and_on(device, key)
    await asyncio.sleep(60)
    assert [state for _, state in shown] == ["off", "on"]
    assert len(device.pack.writes) == 4


async def test_51_it_is_switched_while_its_settings_are_still_asked_for(radio):
    pack = radio.add(create_pack("JK02_32S", next_address(radio), drops_writes_for=1))
    pack.faults.missed_settings = NEVER
    await switch_off_and_on(await add_entry(radio, pack, "jk", settle=4), "charge_switch")


@pytest.mark.parametrize("keys", [SWITCHES[:1], SWITCHES])
async def test_51_it_is_switched_on_again_after_a_restart(radio, keys):
    device = await add_blind(radio)
    for key in keys:
        await device.set(key, False)
    await device.reload(30)
    # Both open without an alarm was also recorded on boards that may have had another reason.
    assert device.state("charge_switch") == ("off" if len(keys) == 1 else "unknown")
    for key in keys:
        await device.set(key, True)
    await asyncio.sleep(3)
    assert [device.state(key) for key in SWITCHES] == ["on", "on"]


async def test_51_nothing_else_is_written_without_settings(radio):
    device = await add_blind(radio, access="settings")
    for key, value in (("balancer_switch", False), ("cell_overvoltage_protection", 3.6)):
        assert device.state(key) == "unknown"
        with raises("busy", within=10):
            await device.set(key, value)
    assert device.pack.writes == []


@pytest.mark.parametrize("fault", ["ignored", "not_kept"])
async def test_51_the_mosfet_shows_that_a_write_was_ignored(radio, fault):
    device = await add_blind(radio)
    device.pack.faults.writes = fault
    with raises("write_ignored", within=10):
        await device.set("discharge_switch", False)
    assert device.state("discharge_switch") == "on"


@each_switch
@pytest.mark.parametrize("position", [False, True])
async def test_51_a_write_under_a_protection_is_sent_but_not_claimed(radio, key, position):
    device = await add_blind(radio)
    await device.set(key, not position)
    device.pack.battery.force_alarm(PROTECTIONS[key])
    await asyncio.sleep(5)
    assert device.state(key) == ("off" if position else "on")
    with raises("write_hidden", within=10):
        await device.set(key, position)
    assert (device.pack.settings[key], device.state(key)) == (position, "unknown")
    device.pack.battery.release_alarm(PROTECTIONS[key])
    await until(lambda: device.state(key) == ("on" if position else "off"), 5)


async def test_51_a_write_after_which_the_stream_stops_leaves_the_switch_unknown(radio):
    device = await add_blind(radio)
    device.pack.stop_stream()
    with raises("write_unconfirmed", within=10):
        await device.set("charge_switch", False)
    shown = device.record("charge_switch")
    assert device.state("charge_switch") == "unknown"
    await asyncio.sleep(30)
    assert [state for _, state in shown] == ["off"]


async def test_51_a_switch_hidden_since_the_link_came_up_is_unknown(radio):
    device = await add_blind(radio)
    device.pack.battery.force_alarm("cell_overvoltage")
    device.pack.drop()
    device.pack.change_setting("charge_switch", False)
    await asyncio.sleep(15)
    assert [device.state(key) for key in SWITCHES] == ["unknown", "on"]


async def test_51_reverse_current_proves_no_position(radio):
    device = await add_blind(radio, pack={"demand": -20})
    await switch_off_and_on(device, "charge_switch")
    device.pack.battery.reverse_conduction = True
    with raises("write_hidden", within=10):
        await device.set("charge_switch", False)
    await asyncio.sleep(10)
    assert device.state("charge_switch") == "unknown"
    device.pack.battery.demand = 0
    await until(lambda: device.state("charge_switch") == "off", 5)


@pytest.mark.parametrize("position", [False, True])
async def test_51_a_board_that_stops_sending_its_settings(radio, position):
    device = await add_pack(radio, "JK02_24S")
    device.pack.faults.unanswered = {0x96}
    await device.set("charge_switch", position)
    await switch_off_and_on(device, "charge_switch")


@each_jk02
@pytest.mark.parametrize("missed_settings", [0, NEVER])
async def test_a_board_without_device_info_is_switched_and_no_more(radio, layout, missed_settings):
    device = await add_faulty(
        radio,
        layout,
        faults={"missed_settings": missed_settings},
        pack={"sends_device_info": False},
        access="settings",
    )
    await switch_off_and_on(device, "discharge_switch")
    with raises("busy", within=10):
        await device.set("max_charge_current", 50)
    assert len(device.pack.writes) == 2


@pytest.mark.parametrize("layout", JK_LAYOUTS)
@pytest.mark.parametrize(
    ("habit", "faults"),
    [
        ({}, {}),
        ({"acknowledges_dropped_writes": False, "drops_writes_after": (0x96, 0x97)}, {}),
        ({}, {"late_replies": 1.2}),
    ],
    ids=["acknowledged", "silent", "late"],
)
async def test_49_every_write_is_kept(radio, layout, habit, faults):
    pack = {"drops_writes_for": 1, **habit}
    device = await add_faulty(radio, layout, faults=faults, pack=pack, access="settings")
    backup = await device.call("get_settings")
    await device.set("balancer_switch", False)
    await asyncio.gather(
        device.set("balance_trigger_voltage", 0.05), device.set("max_balance_current", 0.7)
    )
    result = await device.call("restore_settings", backup=backup, apply=True)
    assert len(result["changed"]) == 3
    assert [write.changed for write in device.pack.writes] == [True] * 6


async def test_49_commands_wait_too(radio):
    pack = {"firmware": EVERY_REGISTER, "drops_writes_for": 1}
    device = await add_pack(radio, "JK02_32S", pack=pack, access="settings")
    # These cells are far above the preset's limit.
    device.pack.battery.full_at_overvoltage = False
    await device.call("get_settings")
    await device.call("load_preset", chemistry="lto", confirm=True)
    await device.call("set_state_of_charge", value=33)
    assert device.pack.actions == ["preset_lto", "soc_calibration"]


async def test_49_a_write_right_after_a_keep_alive_is_kept(radio):
    device = await add_pack(radio, "JK02_32S", pack={"drops_writes_for": 1})
    device.pack.faults.idle_hang_up = 20
    await asyncio.sleep(120)
    device.pack.commands.clear()
    await until(lambda: device.pack.commands, 15)
    await switch_off_and_on(device, "charge_switch")


async def test_49_a_board_that_needs_longer_gets_it_from_then_on(radio):
    device = await add_pack(radio, "JK02_32S", pack={"drops_writes_for": 2.5})
    await device.set("charge_switch", False)
    with raises("write_ignored", within=10):
        await device.set("charge_switch", True)
    await device.set("charge_switch", True)
    await switch_off_and_on(device, "charge_switch")


@each_jk02
@each_switch
@pytest.mark.parametrize("missed_settings", [0, NEVER])
async def test_a_switch_moved_by_somebody_else_is_followed(radio, layout, key, missed_settings):
    faults = {"missed_settings": missed_settings}
    device = await add_faulty(radio, layout, faults=faults, pack={"demand": -20})
    await asyncio.sleep(80)
    device.pack.commands.clear()
    device.pack.change_setting(key, False)
    await until(lambda: device.state(key) == "off", 5)
    device.pack.battery.demand = 0 if missed_settings else -20
    device.pack.change_setting(key, True)
    await until(lambda: device.state(key) == "on", 5)
    await asyncio.sleep(60)
    assert [each.register for each in device.pack.commands] == [0x96] * (
        0 if missed_settings else 2
    )


async def test_a_switch_moved_back_right_after_our_write_is_followed(radio):
    device = await add_pack(radio, "JK02_32S")
    await device.set("charge_switch", False)
    device.pack.change_setting("charge_switch", True)
    await until(lambda: device.state("charge_switch") == "on", 5)


async def test_a_switch_moved_under_a_protection_is_followed_on_its_release(radio):
    device = await add_pack(radio, "JK02_32S")
    device.pack.battery.force_alarm("temperature_sensor_fault")
    await asyncio.sleep(5)
    device.pack.battery.force_alarm("cell_overvoltage")
    device.pack.change_setting("charge_switch", False)
    await asyncio.sleep(30)
    assert len(device.pack.commands) == 2
    device.pack.battery.release_alarm("cell_overvoltage")
    await until(lambda: device.state("charge_switch") == "off", 5)


@pytest.mark.parametrize("layout", ["JK02_32S", "JK04"])
async def test_a_balancer_at_work_is_not_shown_as_switched_off(radio, layout):
    device = await add_pack(radio, layout)
    await device.set("balancer_switch", False)
    device.pack.battery.cells[0].pinned_voltage = 3.5
    device.pack.change_setting("balancer_switch", True)
    await until(lambda: device.state("balancer_switch") == "on", 5)


async def test_protections_and_our_own_writes_cause_no_request(radio):
    device = await add_pack(radio, "JK02_32S")
    for alarm in (*PROTECTIONS.values(), "mosfet_overtemperature", "short_circuit"):
        for change in (device.pack.battery.force_alarm, device.pack.battery.release_alarm):
            change(alarm)
            await asyncio.sleep(10)
    await device.set("charge_switch", False)
    await asyncio.sleep(60)
    assert [command.register for command in device.pack.commands] == [0x97, 0x96, 0x1D, 0x96]


async def test_a_board_that_conducts_in_reverse_is_asked_once(radio):
    device = await add_pack(radio, "JK02_32S")
    await device.set("charge_switch", False)
    device.pack.battery.reverse_conduction = True
    device.pack.commands.clear()
    for demand in (-20, 0) * 5:
        device.pack.battery.demand = demand
        await asyncio.sleep(20)
    assert (device.state("charge_switch"), len(device.pack.commands)) == ("off", 1)


async def test_a_mosfet_that_keeps_opening_without_a_reason_causes_few_requests(radio):
    device = await add_pack(radio, "JK02_24S")
    device.pack.commands.clear()
    battery = device.pack.battery
    # This layout has no bit for that protection.
    battery.force_alarm("discharge_undertemperature")
    await asyncio.sleep(100)
    assert len(device.pack.commands) == 1
    for change in (battery.release_alarm, battery.force_alarm) * 20:
        change("discharge_undertemperature")
        await asyncio.sleep(10)
    assert (device.state("discharge_switch"), len(device.pack.commands)) == ("on", 4)
