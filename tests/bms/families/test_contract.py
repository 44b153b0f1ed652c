"""What every family promises, tried on a virtual pack of each of its layouts."""

import asyncio
import json
from pathlib import Path

import pytest
from homeassistant.const import STATE_UNAVAILABLE
from homeassistant.exceptions import HomeAssistantError

from custom_components.smart_bms.bms.families import FAMILIES
from custom_components.smart_bms.bms.model.readings import Access
from custom_components.smart_bms.diagnostics import async_get_config_entry_diagnostics
from simulator.packs import LAYOUTS
from simulator.replay import load_replay
from tests.support.captures import load_capture
from tests.support.home import FAMILY_OF, SETTLE, Device, add_entry, answer, until
from tests.support.watching import MEASURED, is_live, states, until_live, watch_inventions

from .direct import plain_pack

INTEGRATION = Path(__file__).parents[3] / "custom_components" / "smart_bms"
ENTITY_TEXTS = json.loads((INTEGRATION / "translations/en.json").read_text())["entity"]
BALANCERS = ("JK04", "DALY_BALANCER")
READ_ONLY = ("TDT", "DALY_A5", "ANT_OLD", "LITIME")
SWITCHES = ("charge_switch", "discharge_switch")


def allowed_frames(family):
    """For the families whose requests are all constants."""
    if family == "daly":
        return {each["hex"] for each in load_capture("daly-writes") if each["offer"]}
    if family in ("ant", "litime"):
        recorded = load_capture(f"{family}-writes")
        return {each["hex"] for each in recorded if "to be sent" not in each.get("note", "")}
    return None


def test_every_family_has_a_virtual_pack():
    assert {plain_pack(layout).family for layout in LAYOUTS} == FAMILIES.keys()


def test_the_manifest_has_the_families_matchers():
    listed = json.loads((INTEGRATION / "manifest.json").read_text())["bluetooth"]
    wanted = [matcher for family in FAMILIES.values() for matcher in family.matchers]
    assert listed == wanted, "Run scripts/matchers"


def test_the_name_is_found_by_the_most_common_makes():
    """Home Assistant's search finds only what begins within the first 21 characters."""
    name = json.loads((INTEGRATION / "manifest.json").read_text())["name"]
    assert max(map(name.index, ("JK", "JBD", "Daly"))) <= 20
    assert json.loads((INTEGRATION.parents[1] / "hacs.json").read_text())["name"] == name


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_contract(hass, radio, tmp_path, layout):
    pack = radio.add(plain_pack(layout, demand=-12, cells=4, history=200))
    device = await is_offered_and_added_at_the_first_try(hass, pack)
    inventions = watch_inventions(device)
    shows_the_battery(device)
    await replays_from_its_diagnostics(radio, device, tmp_path / "download.json")
    await reports_alarms_by_name(device)
    await never_shows_a_stale_value(device)
    assert not pack.writes or layout == "JBD", "Only JBD's factory mode needs a write to read"
    await proves_each_switch(device)

    assert inventions == []
    assert pack.actions == []
    assert None not in {command.register for command in pack.commands}
    if allowed := allowed_frames(pack.family):
        assert {command.data.hex() for command in pack.commands} <= allowed
        assert pack.stray_writes == []


async def is_offered_and_added_at_the_first_try(hass, pack):
    await until(hass.config_entries.flow.async_progress, 5)
    assert pack.connect_attempts == 0
    entry = (await answer(hass, hass.config_entries.flow.async_progress()[0]))["result"]
    await asyncio.sleep(SETTLE + 5)
    assert (entry.data["family"], pack.connections) == (pack.family, 2)
    return Device(hass, entry, pack)


def shows_the_battery(device):
    battery = device.pack.battery
    cells = [device.number(f"cell_voltage_{number}") for number in range(1, 5)]
    assert cells == pytest.approx(battery.cell_voltages(), abs=0.006)
    assert device.entity_id("cell_voltage_5") is None
    assert device.number("voltage") == pytest.approx(sum(cells), abs=0.15)
    if device.pack.layout in BALANCERS:
        assert not any(map(device.entity_id, ("current", "state_of_charge", "charge_mosfet")))
        return
    assert (device.number("current"), device.number("full_capacity")) == (-12, 100)
    assert device.number("state_of_charge") == pytest.approx(60, abs=0.2)
    assert device.number("temperature_1") == pytest.approx(battery.temperatures()[0], abs=1)
    assert device.coordinator.derived.energy.discharged > 0


async def replays_from_its_diagnostics(radio, device, file):
    report = await async_get_config_entry_diagnostics(radio.hass, device.entry)
    file.write_text(json.dumps({"data": report}))
    for secret in filter(
        None, (getattr(device.pack, k, "") for k in ("password", "serial_number"))
    ):
        assert str(secret).encode().hex() not in file.read_text()
    replay = radio.add(load_replay(file))
    copy = await add_entry(radio, replay, FAMILY_OF[device.pack.layout])
    measured = [set(filter(MEASURED.fullmatch, states(each))) for each in (device, copy)]
    assert measured[0] == measured[1]
    assert copy.number("voltage") == report["reading"]["voltage"]
    await radio.hass.config_entries.async_unload(copy.entry.entry_id)


async def reports_alarms_by_name(device):
    names = device.coordinator.description.alarm_names
    assert {f"alarm_{name}" for name in names} <= ENTITY_TEXTS["binary_sensor"].keys()
    assert set(names) <= ENTITY_TEXTS["event"]["alarm"]["state_attributes"]["alarm"]["state"].keys()
    if device.pack.layout in BALANCERS:
        return
    device.pack.battery.force_alarm("short_circuit")
    await until(lambda: device.state("discharge_mosfet") == "off", 6)
    await until(lambda: device.state("problem") == "on", 3)
    assert device.get("problem").attributes["alarms"] == ["short_circuit"]
    assert device.state("charge_mosfet") == "on"
    device.pack.battery.release_alarm("short_circuit")
    await until(lambda: device.state("problem") == "off", 6)
    incidents = (await device.call("get_incidents"))["incidents"]
    assert [each["alarms"] for each in incidents] == [["short_circuit"]]


async def never_shows_a_stale_value(device):
    device.pack.faults.silent = True
    await until(lambda: device.state("voltage") == STATE_UNAVAILABLE, 21)
    device.pack.faults.silent = False
    await until_live(device, 40)
    await asyncio.sleep(SETTLE)
    assert is_live(device)


async def proves_each_switch(device):
    pack, offered = device.pack, device.coordinator.description.settings
    if pack.layout in READ_ONLY:
        assert not any(each.access for each in offered.values())
        assert device.entity_id("charge_limit") is None
        return
    for key in ("balancer_switch",) if pack.layout in BALANCERS else SWITCHES:
        assert offered[key].access is Access.SWITCHES
        for position in (False, True):
            before = pack.settings
            await device.set(key, position)
            assert pack.settings == before | {key: position}
            assert device.state(key) == ("on" if position else "off")
    pack.faults.writes = "not_kept"
    with pytest.raises(HomeAssistantError):
        await device.set(key, False)
    assert device.state(key) != "off"
