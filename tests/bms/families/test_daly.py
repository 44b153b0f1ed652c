"""Daly: three dialects, reads that go unanswered, sleep, and switches proved by their register."""

import asyncio
import json
import logging
from collections import Counter
from contextlib import suppress
from itertools import pairwise

import pytest
from homeassistant.exceptions import HomeAssistantError

from custom_components.smart_bms.bms.families.daly import alarms, framing, registers, settings
from custom_components.smart_bms.bms.model.journal import Journal
from custom_components.smart_bms.diagnostics import async_get_config_entry_diagnostics
from simulator.packs.daly import wire
from tests.support.home import SETTLE, add_bank, add_pack, until
from tests.support.watching import is_live, issues, until_live, watch_flaps

from .direct import PLAIN, Direct, plain_pack, read

DIALECTS = ("DALY_D2", "DALY_81", "DALY_A5")
WITH_SWITCHES = DIALECTS[:2]


def heads(pack):
    return [command.data[:2].hex() for command in pack.commands]


async def test_the_dialect_is_searched_in_order_and_then_tried_first(clock):
    direct = Direct(pack := plain_pack("DALY_A5", hosts=(0x80,), loses_first_request=False))
    await direct.run()
    assert heads(pack)[:6] == ["d203", "d203", "8103", "a540", "a580", "a580"]
    pack.commands.clear()
    pack.faults.ignore_commands = 1
    await direct.run()
    assert set(heads(pack)) == {"a580"}
    pack.hosts = (0x40,)
    await direct.run()
    assert direct.memory.dialect == "A5_40"


async def test_two_lost_replies_do_not_cost_a_board_its_better_dialect(clock):
    direct = Direct(pack := plain_pack("DALY_81"))
    await direct.run()
    answer = pack._answer
    summary = wire.a5_frame(0x90, bytes.fromhex("0085000075300258"))
    pack._answer = lambda request: [summary] if request.register == 0x90 else answer(request)
    pack.faults.ignore_commands = 2
    await direct.run()
    assert "a540" in heads(pack)
    assert direct.description.layout == "DALY_81"


@pytest.mark.parametrize(
    ("layout", "host", "dialect"),
    [("DALY_81", 0, "81"), ("DALY_A5", 0x40, "A5_40"), ("DALY_A5", 0x80, "A5_80")],
)
async def test_a_slow_board_is_found_with_its_own_host_address(clock, layout, host, dialect):
    direct = Direct(pack := plain_pack(layout, hosts=(host,)))
    pack.faults.late_replies = 3
    assert (await direct.run(60)).state_of_charge == 60
    assert direct.memory.dialect == dialect


async def test_the_dialect_outlasts_a_restart(radio):
    device = await add_pack(radio, "DALY_A5", pack={"hosts": (0x80,)})
    device.pack.commands.clear()
    await device.reload()
    assert set(heads(device.pack)) == {"a580"}


@pytest.mark.parametrize(
    ("layout", "silent"),
    [
        ("DALY_D2", {0x3E, 0x80, 0xA9}),
        ("DALY_81", {0x41, 0x100, 0x178}),
        ("DALY_A5", {0x50, 0x62, 0x63, *range(0x93, 0x99)}),
    ],
)
async def test_silent_reads_hold_up_nothing_and_are_left_out(clock, layout, silent):
    direct = Direct(pack := plain_pack(layout))
    pack.faults.unanswered = silent
    reading = await direct.run(300)
    assert (reading.state_of_charge, reading.full_capacity, reading.partial) == (60, None, False)
    assert max(later - earlier for earlier, later in pairwise(direct.times)) < 9
    asked = Counter(command.register for command in pack.commands)
    assert max(asked[register] for register in silent) == 3
    pack.faults.clear()
    assert (await direct.run(400)).full_capacity == 100


async def test_alarms_that_stay_away_are_unknown_and_soon_asked_for_again(clock):
    direct = Direct(pack := plain_pack("DALY_81"))
    await direct.run()
    pack.faults.unanswered = {0x41, 0x100}
    reading = await direct.run(20)
    assert (reading.alarms, reading.charge_mosfet, reading.partial) == (None, None, True)
    assert set(direct.description.values.values()) == {None}
    pack.faults.clear()
    assert (await direct.run(35)).alarms == ()
    assert direct.description.values["charge_switch"] is True


@pytest.mark.parametrize("layout", DIALECTS)
async def test_every_alarm(clock, layout):
    direct = Direct(pack := plain_pack(layout))
    for name in (*pack.alarm_bits, "unknown_47" if layout == "DALY_81" else "unknown_31"):
        pack.battery.force_alarm(name)
        assert (await direct.run(3)).alarms == (name,)
        pack.battery.release_alarm(name)
    assert set(direct.description.alarm_names) == pack.alarm_bits.keys()


def test_bits_that_are_no_alarm():
    silent = [bit for bit in range(64) if not alarms.COMMON.active(1 << bit)]
    assert silent == [20, 21, 52, *range(56, 64)]
    silent = [bit for bit in range(112) if not alarms.active_81(1 << bit)]
    assert silent == [6, 14, 39, 51, 52, 53, 54, 55, *range(104, 111)]
    for level in range(2, 8):
        assert alarms.active_81(level << 3 | level << 48) == (
            "cell_undervoltage",
            "low_capacity_warning",
        )


@pytest.mark.parametrize("polarity", [1, -1])
async def test_a5_takes_the_direction_from_the_mode(clock, polarity):
    direct = Direct(pack := plain_pack("DALY_A5", polarity=polarity))
    for pack.battery.demand in (7, -5):
        assert (await direct.run()).current == pack.battery.demand
    pack.faults.unanswered = {0x93}
    pack.battery.demand = 3
    assert (await direct.run()).current == 3
    unsure = await read(pack)
    assert (unsure.current, unsure.withheld, unsure.unread) == (None, ("current",), ("current",))


async def test_a5_shows_zero_for_an_idle_mode_until_a_direction_was_seen(clock):
    direct = Direct(pack := plain_pack("DALY_A5", demand=-0.8))
    real = pack._read
    idle = [wire.a5_frame(0x93, bytes.fromhex("0001010000001000"))]
    without_mode = lambda first, count: idle if first == 0x93 else real(first, count)  # noqa: E731
    for pack._read, current in ((without_mode, 0), (real, -0.8), (without_mode, -0.8)):
        assert (await direct.run()).current == current


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("DALY_D2", {"cells": 32, "probes": 8, "notification_sizes": (20,)}),
        ("DALY_81", {"cells": 48, "probes": 8}),
        ("DALY_A5", {"cells": 48, "probes": 9}),
        ("DALY_A5", {"cells": 16, "probes": 1, "hosts": (0x80,), "notification_sizes": (20,)}),
    ],
    ids=str,
)
async def test_many_cells_and_sensors(radio, layout, options):
    device = await add_pack(radio, layout, pack=PLAIN | options, settle=20)
    battery, cells, sensors = device.pack.battery, options["cells"], options["probes"]
    shown = [device.number(f"cell_voltage_{number}") for number in range(1, cells + 1)]
    assert shown == pytest.approx(battery.cell_voltages(), abs=0.001)
    assert device.number(f"temperature_{sensors}") == round(battery.temperatures()[-1])
    assert device.entity_id(f"cell_voltage_{cells + 1}") is None
    assert device.entity_id(f"temperature_{sensors + 1}") is None


@pytest.mark.parametrize("layout", ["DALY_81", "DALY_A5"])
async def test_the_balancing_cell_is_named(clock, layout):
    pack = plain_pack(layout, cells=20)
    pack.battery.cells[17].pinned_voltage = 3.5
    reading = await read(pack)
    assert (reading.balancing, reading.balancing_cells) == (True, (18,))


async def test_a_lost_frame_of_cells_hides_those_and_the_extremes_but_is_no_fault(hass, radio):
    device = await add_pack(radio, "DALY_A5", pack=PLAIN | {"cells": 8})
    device.pack.cut_frames = {2}
    await asyncio.sleep(6)
    unknown = [n for n in range(1, 9) if device.state(f"cell_voltage_{n}") == "unknown"]
    assert (unknown, device.state("cell_voltage_min")) == ([4, 5, 6], "unknown")
    assert issues(hass) == set()


def test_an_a5_frame_that_runs_into_the_next_is_not_believed():
    whole = wire.a5_frame(0x95, b"\x02" + bytes(7))
    for byte in range(256):
        cut = wire.a5_frame(0x95, bytes((1, 12, byte, 12, 0, 12, 0, 0)))[:-3]
        assert framing.Framer(Journal("test")).feed(cut + whole) == [whole]


@pytest.mark.parametrize("host", [0x40, 0x80])
@pytest.mark.parametrize("cells", [4, 6, 8, 48])
async def test_a5_without_a_cell_count_takes_the_cells_that_add_up(clock, cells, host):
    pack = plain_pack("DALY_A5", cells=cells, hosts=(host,))
    pack.faults.unanswered = {0x94}
    assert len((await read(pack, 20)).cell_voltages) == cells


async def test_a5_without_a_cell_count_takes_no_empty_slot_for_a_cell(clock):
    pack = plain_pack("DALY_A5", cells=4, hosts=(0x80,))
    pack.faults.unanswered, real = {0x94}, pack._read
    sixty_volts = [wire.a5_frame(0x90, bytes.fromhex("0258000075300258"))]
    pack._read = lambda first, count: sixty_volts if first == 0x90 else real(first, count)
    assert (await read(pack, 20)).cell_voltages == ()


@pytest.mark.parametrize("layout", DIALECTS)
async def test_it_sleeps_and_its_first_polls_after_that_are_not_shown(hass, radio, layout):
    device = await add_pack(radio, layout, pack=PLAIN | {"sleep_time": 30})
    await until(lambda: not is_live(device), 45)
    currents, mosfets = device.record("current"), device.record("discharge_mosfet")
    device.pack.battery.demand = -9
    await until_live(device, 40)
    await asyncio.sleep(5)
    assert ([s for _, s in currents], [s for _, s in mosfets]) == (["-9.0"], ["on"])
    assert (await device.call("get_incidents"))["incidents"] == []


async def test_a_balancer_is_no_pack_even_while_its_settings_stay_away(clock):
    direct = Direct(pack := plain_pack("DALY_BALANCER"))
    pack.faults.unanswered = {0x80}
    asyncio.get_running_loop().call_later(30, pack.faults.clear)
    await direct.run(620)
    assert {(each.current, each.discharge_mosfet) for each in direct.readings} == {(None, None)}
    assert direct.description.values.keys() == set(pack.setting_names)


async def test_a_pack_that_is_switched_off_is_no_balancer_even_without_settings(clock):
    pack = plain_pack("DALY_D2")
    pack.faults.unanswered = {0x80}
    pack.battery.charge_switch = pack.battery.discharge_switch = False
    reading = await read(pack, 4)
    assert (reading.state_of_charge, reading.discharge_mosfet) == (60, False)


@pytest.mark.parametrize("layout", WITH_SWITCHES)
async def test_the_limits_are_read_only_sensors_and_follow_within_a_minute(radio, layout):
    device = await add_pack(radio, layout, pack=PLAIN | {"chemistry": "lto"}, access="settings")
    device.pack.change_setting("charge_undertemperature_protection", -40)
    await asyncio.sleep(62)
    values = device.coordinator.description.values
    assert {key: values[key] for key in device.pack.settings} == pytest.approx(device.pack.settings)
    assert values["sleep_time"] == 3600
    for key in values.keys() - {"charge_switch", "discharge_switch"}:
        assert device.entity_id(key).startswith("sensor."), key
    assert (await device.call("get_settings"))["settings"] == values


def test_a_switch_exists_only_while_its_register_is_0_or_1():
    assert settings.decode(settings.D2, {0xA5: 0xFFFF, 0xA6: 0}) == {"discharge_switch": False}


@pytest.mark.parametrize(
    ("hardware", "shown"),
    [(b"H2.1_103E", "H2.1_103E"), (b"H303-SMB ", "H303-SMB"), (b"HS-", "-SH")],
)
def test_d2_has_its_versions_backwards_but_for_one_kind(hardware, shown):
    identity = registers.D2.decode_versions(b"T00K_321042_11\0x" + hardware.ljust(48, b"\0"))
    assert (identity.software_version, identity.hardware_version) == ("11_240123_K00T", shown)


@pytest.mark.parametrize("layout", WITH_SWITCHES)
@pytest.mark.parametrize(
    ("fault", "error", "shown"),
    [
        ("ack_lost", None, "off"),
        ("not_kept", "write_ignored", "on"),
        ("ignored", "write_ignored", "on"),
        ("drops_link", "write_unconfirmed", "unknown"),
    ],
)
async def test_a_switch_is_sent_once_and_only_its_register_decides(
    radio, layout, fault, error, shown
):
    device = await add_pack(radio, layout)
    device.pack.faults.writes, found = fault, None
    try:
        await device.set("charge_switch", False)
    except HomeAssistantError as raised:
        found = raised.translation_key
    assert (found, device.state("charge_switch")) == (error, shown)
    await asyncio.sleep(SETTLE)
    assert len(device.pack.writes) == 1
    assert device.state("charge_switch") == ("on" if device.pack.battery.charge_switch else "off")


async def test_a_switch_whose_register_is_not_read_back_is_unknown(radio):
    device = await add_pack(radio, "DALY_81")
    write = device.pack._write

    def write_and_fall_silent(*arguments):
        write(*arguments)
        device.pack.faults.unanswered = {0x100}

    device.pack._write = write_and_fall_silent
    with pytest.raises(HomeAssistantError):
        await device.set("discharge_switch", False)
    assert device.state("discharge_switch") == "unknown"


async def test_a_switch_does_not_follow_a_protection(radio):
    device = await add_pack(radio, "DALY_D2")
    device.pack.battery.force_alarm("cell_undervoltage")
    await asyncio.sleep(65)
    assert (device.state("discharge_switch"), device.state("discharge_mosfet")) == ("on", "off")


async def test_the_password_and_the_serial_number_reach_no_log(hass, radio, caplog):
    caplog.set_level(logging.DEBUG, "custom_components.smart_bms")
    device = await add_pack(radio, "DALY_81")
    await device.set("charge_switch", False)
    faults = device.pack.faults
    faults.split_randomly = faults.glue = True
    faults.lose_fragments = faults.corrupt_fragments = faults.double_fragments = 0.1
    for _ in range(12):
        with suppress(HomeAssistantError):
            await device.call("get_settings")
    assert device.coordinator.supervisor.journal.counters["dropped_frames"]
    told = json.dumps(await async_get_config_entry_diagnostics(hass, device.entry)) + caplog.text
    assert device.pack.firmware.encode().hex() in caplog.text
    for secret in (device.pack.password, device.pack.serial_number):
        assert secret not in told
        assert secret.encode().hex() not in told


async def test_frames_of_another_dialect_and_text_disturb_nothing(radio):
    device = await add_pack(radio, "DALY_D2", pack=PLAIN)
    flaps = watch_flaps(device)
    for _ in range(100):
        device.pack.inject(b"AT+OK\r\n" + wire.register_reply(wire.D81, [7] * 0x3E))
        await asyncio.sleep(0.33)
    assert (flaps, device.number("state_of_charge"), device.pack.connections) == ([], 60, 1)


async def test_the_charge_limit_and_a_mixed_bank_follow(hass, radio):
    options = PLAIN | {"cells": 4, "demand": 50, "state_of_charge": 0.795}
    members = [await add_pack(radio, each, pack=options) for each in ("DALY_81", "ANT", "LITIME")]
    for member in members[:2]:
        await member.set("charge_limit", 80)
    bank = await add_bank(hass, members)
    await until(lambda: not any(each.pack.battery.charge_switch for each in members[:2]), 90)
    await asyncio.sleep(10)
    assert (bank.number("current"), bank.number("full_capacity")) == (50, 300)


async def test_the_check_up_sees_the_limits(radio):
    device = await add_pack(radio, "DALY_D2")
    device.pack.change_setting("charge_undertemperature_protection", -35)
    await asyncio.sleep(62)
    findings = {each["key"]: each for each in (await device.call("check_up"))["findings"]}
    assert findings["charge_undertemperature_protection"]["level"] == "danger"
