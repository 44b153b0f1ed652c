"""Discovery, manual set-up, passwords, options and reconfiguration."""

import asyncio

import pytest
from homeassistant.config_entries import SOURCE_REAUTH
from homeassistant.data_entry_flow import FlowResultType, InvalidData

from simulator.packs import LAYOUTS, create_pack
from simulator.peripheral import Advert
from tests.support.captures import recorded_adverts
from tests.support.home import (
    DOMAIN,
    FAMILY_OF,
    SETTLE,
    Device,
    add_entry,
    add_pack,
    answer,
    start_user_flow,
)

ADDRESS = "A4:C1:37:00:00:01"
FFE0, FF00, HUMSIENK = (f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("ffe0", "ff00", "0001"))


class Beacon:
    """A device that only advertises."""

    def __init__(self, address, name, services, manufacturer_data=None, rssi=-60):
        self.address = address
        self.shown = Advert(name, tuple(services), manufacturer_data or {}, rssi)

    def advert(self):
        return self.shown


def beacon_of(recorded, number):
    data = {int(key): bytes.fromhex(text) for key, text in recorded["manufacturer_data"].items()}
    prefix = (recorded.get("address") or "02:00:00")[:8]
    # A Daly is known by its own address in the data.
    own = recorded.get("address") if recorded.get("vendor") == "daly" else None
    return Beacon(
        own or f"{prefix}:00:00:{number:02X}", recorded["name"], recorded["service_uuids"], data
    )


async def discovered(hass):
    await asyncio.sleep(3)
    await hass.async_block_till_done(
        wait_background_tasks=not hass.config_entries.async_entries(DOMAIN)
    )
    flows = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
    return {flow["context"]["unique_id"]: flow for flow in flows}


async def pick(hass, pack):
    return await answer(hass, await start_user_flow(hass, "pack"), address=pack.address)


async def test_every_advert_of_ours_is_offered_and_no_foreign_one(hass, radio):
    recorded = recorded_adverts()
    beacons = [radio.add(beacon_of(each, number)) for number, (each, _) in enumerate(recorded)]
    ours = {each.address for each, (_, family) in zip(beacons, recorded, strict=True) if family}
    assert set(await discovered(hass)) == ours


async def test_a_name_that_comes_in_a_later_scan_response_is_still_offered(hass, radio):
    beacon = radio.add(Beacon("13:C2:A7:00:00:01", None, [FF00, HUMSIENK]))
    assert not await discovered(hass)
    beacon.shown = Advert("HS0001", (FF00, HUMSIENK), {})
    assert beacon.address in await discovered(hass)


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_discovery_connects_only_after_one_confirmation(hass, radio, layout):
    pack = radio.add(create_pack(layout, ADDRESS))
    flow = (await discovered(hass))[ADDRESS]
    assert pack.connect_attempts == 0
    form = await hass.config_entries.flow.async_configure(flow["flow_id"])
    assert (form["step_id"], form["data_schema"]) == ("confirm", None)

    result = await answer(hass, flow)
    entry = result["result"]
    assert (entry.unique_id, entry.data["family"]) == (ADDRESS, FAMILY_OF[layout])
    assert not pack.writes
    await asyncio.sleep(SETTLE)
    assert Device(hass, entry).number("voltage") == pytest.approx(
        sum(pack.battery.cell_voltages()), abs=0.1
    )

    await hass.config_entries.async_remove(entry.entry_id)
    assert ADDRESS in await discovered(hass)


async def test_a_failed_confirmation_can_be_tried_again(hass, radio):
    pack = radio.add(create_pack("JK02_32S", ADDRESS, name="<img src=x> [a](b)"))
    flow = (await discovered(hass))[ADDRESS]
    pack.faults.refuse_connect = True
    form = await answer(hass, flow)
    assert form["errors"] == {"base": "connect_failed"}
    assert form["description_placeholders"]["pack"] == r"\<img src\=x\> \[a\]\(b\)"
    pack.faults.clear()
    assert (await answer(hass, flow))["title"] == "<img src=x> [a](b)"


@pytest.mark.parametrize(
    ("layout", "gatt"),
    [
        *(("JK02_24S", gatt) for gatt in ("one_ffe1", "two_ffe1", "ffe1_ffe2_ffe3")),
        *(("JBD", gatt) for gatt in ("ff00", "ff06", "fff0", "ff00_with_response")),
        ("HUMSIENK", None),
    ],
)
async def test_14_a_nameless_pack_of_any_gatt_layout_can_be_picked(hass, radio, layout, gatt):
    options = {"gatt": gatt} if gatt else {}
    pack = radio.add(create_pack(layout, "02:11:22:33:44:55", name="", **options))
    result = await pick(hass, pack)
    assert (result["title"], result["data"]["family"]) == ("BMS 33:44:55", FAMILY_OF[layout])
    await asyncio.sleep(SETTLE)
    assert Device(hass, result["result"]).number("state_of_charge") == 60


async def test_a_discovered_pack_that_never_tells_its_name_is_added_by_its_address(hass, radio):
    radio.add(create_pack("JK02_32S", ADDRESS, name=""))
    result = await answer(hass, (await discovered(hass))[ADDRESS])
    assert result["title"] == f"BMS {ADDRESS[-8:]}"


async def test_a_generic_prefix_is_not_offered_but_ranks_first(hass, radio):
    radio.add(Beacon("02:00:00:00:00:01", "Lamp", [FFE0], rssi=-30))
    radio.add(Beacon("02:00:00:00:00:02", "Boat", [FFE0], {240: b"\x88\xa0"}, rssi=-90))
    assert not await discovered(hass)
    form = await start_user_flow(hass, "pack")
    listed = form["data_schema"].schema["address"].config["options"]
    assert [each["label"] for each in listed] == [
        "Boat (02:00:00:00:00:02)",
        "Lamp (02:00:00:00:00:01)",
    ]


async def test_added_packs_are_not_listed(hass, radio):
    await add_pack(radio, "JK04")
    assert (await start_user_flow(hass, "pack"))["reason"] == "no_devices_found"


@pytest.mark.parametrize(
    ("layout", "fault", "error"),
    [
        *((layout, "foreign_protocol", "wrong_protocol") for layout in ("JK04", "JBD", "HUMSIENK")),
        ("HUMSIENK", "echo", "wrong_protocol"),
        ("JBD", "away", "out_of_range"),
        ("JBD", "hang_connect", "out_of_range"),
        ("JBD", "echo", "pairing_needed"),
        ("JK02_32S", "no_characteristics", "no_characteristics"),
        ("JK02_32S", "refuse_subscribe", "subscribe_failed"),
        ("JK02_32S", "hang_subscribe", "link_lost"),
    ],
)
async def test_15_17_18_each_failure_has_its_own_message(hass, radio, layout, fault, error):
    pack = radio.add(create_pack(layout, ADDRESS))
    setattr(pack.faults, fault, True)
    form = await pick(hass, pack)
    assert form["errors"] == {"base": error}
    assert not hass.config_entries.async_entries(DOMAIN)
    assert not pack.writes
    assert radio.open_connections == 0

    pack.faults.clear()
    assert (await answer(hass, form, address=ADDRESS))["type"] is FlowResultType.CREATE_ENTRY


async def test_no_free_slot(hass, radio):
    radio.slots = 1
    await add_pack(radio, "JK04")
    pack = radio.add(create_pack("JBD", "A4:C1:37:00:00:09"))
    assert (await pick(hass, pack))["errors"] == {"base": "no_slot"}


async def test_an_unexpected_error_from_the_radio_is_reported(hass, radio, caplog):
    pack = radio.add(create_pack("JBD", ADDRESS))

    async def broken(*_):
        raise RuntimeError("broken adapter")

    pack.connect = broken
    assert (await pick(hass, pack))["errors"] == {"base": "unknown"}
    assert "broken adapter" in caplog.text


@pytest.mark.parametrize("password_is_key", [False, True])
async def test_16_a_locked_module_asks_for_its_password(hass, radio, password_is_key):
    pack = radio.add(
        create_pack("JBD", ADDRESS, module_password="Ab3456", password_is_key=password_is_key)
    )
    form = await pick(hass, pack)
    assert form["step_id"] == "password"
    assert (await answer(hass, form, password="12345"))["errors"] == {
        "password": "invalid_password"
    }
    assert (await answer(hass, form, password="123456"))["errors"] == {"base": "wrong_password"}
    result = await answer(hass, form, password="Ab3456")
    await asyncio.sleep(SETTLE)
    assert Device(hass, result["result"]).state("balancer_switch") == "on"


async def test_reauthentication(hass, radio):
    device = await add_pack(
        radio, "JBD", pack={"module_password": "222222"}, data={"password": "111111"}
    )
    (flow,) = device.entry.async_get_active_flows(hass, {SOURCE_REAUTH})
    assert (await answer(hass, flow, password="333333"))["errors"] == {"base": "wrong_password"}
    assert (await answer(hass, flow, password="222222"))["reason"] == "reauth_successful"
    await asyncio.sleep(SETTLE)
    assert device.number("state_of_charge") == 60
    assert device.pack.rejected_passwords == 2


async def test_reconfigure_stores_the_board_password(hass, radio):
    device = await add_pack(radio, "JBD", pack={"board_password": "765828"})
    assert device.entity_id("balancer_switch") is None
    form = await device.entry.start_reconfigure_flow(hass)
    result = await answer(hass, form, board_password="765828", password="")
    assert result["reason"] == "reconfigure_successful"
    await asyncio.sleep(SETTLE)
    assert device.state("balancer_switch") == "on"
    assert "password" not in device.entry.data


async def test_a_failed_reconfigure_leaves_the_pack_running(hass, radio):
    device = await add_pack(radio, "JK02_24S")
    form = await device.entry.start_reconfigure_flow(hass)
    assert not form["data_schema"].schema
    device.pack.faults.refuse_connect = True
    assert (await answer(hass, form))["errors"] == {"base": "connect_failed"}
    device.pack.faults.clear()
    await asyncio.sleep(SETTLE)
    assert device.number("state_of_charge") == 60


async def test_reconfigure_detects_another_family_while_unloaded(hass, radio):
    device = await add_entry(radio, radio.add(create_pack("HUMSIENK", ADDRESS)), "jbd")
    await hass.config_entries.async_unload(device.entry.entry_id)
    await answer(hass, await device.entry.start_reconfigure_flow(hass))
    assert device.entry.data["family"] == "humsienk"


async def test_options(hass, radio):
    device = await add_pack(radio, "JK02_24S")
    options = hass.config_entries.options

    async def submit(**answers):
        form = await options.async_init(device.entry.entry_id)
        await options.async_configure(form["flow_id"], answers)
        await asyncio.sleep(SETTLE)

    await submit()
    defaults = {"access": "switches", "update_interval": 5, "quiet": True, "connection": "hold"}
    assert device.entry.options == defaults
    await submit(access="settings")
    await submit(quiet=False)
    assert device.entry.options == defaults | {"access": "settings", "quiet": False}
    assert device.entity_id("number.cell_overvoltage_protection")
    with pytest.raises(InvalidData):
        await submit(update_interval=0)

    await submit(access="read_only")
    controls = {
        each.unique_id[18:] for each in device.entities() if each.entity_category == "config"
    }
    assert controls == {"connection"}
