"""What reaches a phone, and what does not."""

import asyncio

import pytest
from homeassistant.components.notify import NotifyEntity
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.translation import async_load_integrations
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    async_capture_events,
    async_mock_service,
)

from custom_components.smart_bms.notifications.episodes import Episodes
from simulator import protection
from tests.pack.charge_limit.support import add_stopped_pack, move_to
from tests.support.home import DOMAIN, add_pack
from tests.support.trips import alarms_of, blip, end_charge, overcharge_one_cell, relax, sag
from tests.support.watching import FAMILIES, issues

from .support import FILE, GET, HOME_ASSISTANT, PHONE, SET, TEST, listed, restarted


@pytest.fixture
def phone(hass):
    """A registration that we cannot read, so that messages take the public fallback."""
    MockConfigEntry(domain="mobile_app", data={"device_name": "Pixel"}).add_to_hass(hass)
    return async_mock_service(hass, "notify", PHONE)


@pytest.fixture
async def panel(connect, phone):
    panel = await connect()
    assert (await panel.ask(SET, targets=[PHONE]))["success"]
    return panel


def titles(phone):
    return [call.data["title"] for call in phone]


async def test_nothing_is_sent_until_chosen_or_once_unchosen(radio, connect, phone):
    panel, device = await connect(), await add_pack(radio, "JBD")
    assert (await panel.ask(GET))["result"] == {
        "available": [
            {"id": HOME_ASSISTANT, "name": "Home Assistant"},
            {"id": PHONE, "name": "Pixel"},
        ],
        "targets": [],
        "problems": True,
        "low_charge": True,
        "unreachable": True,
        "low_charge_below": 20,
    }
    await blip(device, "short_circuit")
    await panel.ask(SET, targets=[PHONE], problems=False, low_charge=False)
    await blip(device, "cell_undervoltage")
    await move_to(device, 5, 30)
    await panel.ask(SET, targets=[], problems=True, low_charge=True)
    await blip(device, "charge_overcurrent", 15)
    assert not phone
    assert not listed(radio.hass)


async def test_a_problem_is_told_once_with_its_summary(radio, panel, phone):
    device = await add_pack(radio, "JK02_32S")
    await blip(device, "change_password_warning")
    await sag(device, cell=11, volts=2.48, amperes=60)
    for _ in range(10):
        await blip(device, "cell_undervoltage")
    assert titles(phone) == ["Pack 01: power cut"]
    assert phone[0].data["message"].startswith("Cell undervoltage. Cell 11 fell to 2.48")

    for alarm in ("short_circuit", "mosfet_overtemperature"):
        device.pack.battery.force_alarm(alarm)
    await asyncio.sleep(3)
    assert len(phone) == 2
    assert len(phone[1].data["message"].splitlines()) == 3


async def test_a_second_trip_minutes_later_is_told_and_a_third_is_not(radio, panel, phone):
    device = await add_pack(radio, "JBD")
    for told in (1, 2, 2):
        await blip(device, "charge_overcurrent")
        await asyncio.sleep(150)
        assert len(phone) == told


async def test_a_charge_that_goes_on_after_its_cut_off_is_told(radio, panel, phone, monkeypatch):
    device = await add_pack(radio, "JK02_32S", pack={"state_of_charge": 0.985, "demand": 10})
    device.pack.battery.force_alarm("cell_overvoltage")
    await asyncio.sleep(20)
    assert not phone
    events = async_capture_events(radio.hass, "smart_bms_alarm")
    monkeypatch.setattr(protection, "OPENS_CHARGE", set())
    await asyncio.sleep(10)
    assert [(each.data["type"], each.data["problem"]) for each in events] == [("raised", True)]
    assert await alarms_of(device) == [["cell_overvoltage"]]
    assert [call.data["message"].partition(". ")[0] for call in phone] == ["Cell overvoltage"]


async def test_a_mosfet_that_cuts_the_power_with_no_alarm_is_told(radio, panel, phone, monkeypatch):
    device = await add_pack(radio, "JBD", pack={"demand": -30})
    monkeypatch.setattr(protection, "OPENS_DISCHARGE", {"one_without_an_alarm_bit"})
    await blip(device, "one_without_an_alarm_bit", 20)
    assert titles(phone) == ["Pack 01: power cut", "Pack 01: power is back"]
    assert phone[0].data["message"].startswith("The discharge MOSFET opened with no new alarm")


async def test_an_alarm_that_follows_its_mosfet_makes_one_message(radio, panel, phone, monkeypatch):
    device = await add_pack(radio, "JBD", pack={"demand": -30})
    monkeypatch.setattr(protection, "OPENS_DISCHARGE", {"one_without_an_alarm_bit"})
    for alarm, seconds in (("one_without_an_alarm_bit", 2.5), ("short_circuit", 20)):
        device.pack.battery.force_alarm(alarm)
        await asyncio.sleep(seconds)
    assert [call.data["message"].partition(". ")[0] for call in phone] == ["Short circuit"]


@pytest.mark.parametrize("layout", [*FAMILIES, "LITIME"])
@pytest.mark.parametrize("restart", [False, True])
async def test_an_output_that_was_cut_unseen_is_told_once(
    radio, panel, phone, monkeypatch, hass_storage, layout, restart
):
    device = await add_pack(radio, layout)
    monkeypatch.setattr(protection, "OPENS_DISCHARGE", {"one_without_an_alarm_bit"})
    if restart:
        await asyncio.sleep(50)
        async with restarted(radio.hass, hass_storage, crash=True):
            device.pack.battery.force_alarm("one_without_an_alarm_bit")
    else:
        device.pack.faults.away = True
        await asyncio.sleep(30)
        device.pack.battery.force_alarm("one_without_an_alarm_bit")
        device.pack.faults.clear()
    await asyncio.sleep(30)
    await device.reload()
    assert titles(phone) == ["Pack 01: power cut"]
    assert "so the moment was not seen" in phone[0].data["message"]


@pytest.mark.parametrize("layout", FAMILIES)
async def test_the_owners_off_is_no_power_cut_after_a_crash_or_an_outage(
    radio, panel, phone, hass_storage, layout
):
    device = await add_pack(radio, layout)
    await device.reload()
    await device.set("discharge_switch", False)
    await asyncio.sleep(3)
    async with restarted(radio.hass, hass_storage, crash=True):
        pass
    await asyncio.sleep(20)
    device.pack.faults.away = True
    await asyncio.sleep(40)
    device.pack.faults.clear()
    await asyncio.sleep(30)
    await device.reload(20)
    assert (phone, await alarms_of(device)) == ([], [])


@pytest.mark.parametrize("layout", FAMILIES)
async def test_a_bad_cell_is_told_and_the_end_of_a_charge_is_not(radio, panel, phone, layout):
    device = await add_pack(radio, layout)
    problem = device.record("problem")
    device.pack.battery.protections.opening_delay = 2.5
    await end_charge(device.pack)
    for amperes in (-20, 15, -20, 0):
        device.pack.battery.demand = amperes
        await asyncio.sleep(4)
    relax(device.pack.battery)
    await asyncio.sleep(12)
    assert (phone, await alarms_of(device)) == ([], [])
    assert "on" not in dict(problem).values()

    overcharge_one_cell(device.pack.battery)
    await asyncio.sleep(6)
    assert (device.state("problem"), await alarms_of(device)) == ("on", [["cell_overvoltage"]])
    assert phone[0].data["message"].startswith("Cell overvoltage. Cell 2 rose to 3.71 V at 17 A")


async def test_power_that_comes_and_goes_never_leaves_the_wrong_last_word(radio, panel, phone):
    device = await add_pack(radio, "JBD")
    for _ in range(4):
        await blip(device, "short_circuit", 30)
    cut, back = "Pack 01: power cut", "Pack 01: power is back"
    assert titles(phone) == [cut, back, cut]
    await asyncio.sleep(600)
    assert titles(phone) == [cut, back, cut, back]


async def test_a_flapping_alarm_that_comes_to_stay_is_told_again(radio, panel, phone):
    device = await add_pack(radio, "JBD")
    await blip(device, "charge_overcurrent")
    device.pack.battery.force_alarm("charge_overcurrent")
    for seconds, told in ((280, 1), (40, 2)):
        await asyncio.sleep(seconds)
        assert len(phone) == told


async def test_it_speaks_one_language_and_a_name_stays_text(radio, panel, phone):
    hass, device = radio.hass, await add_pack(radio, "JBD")
    await hass.config.async_update(language="de")
    await async_load_integrations(hass, {DOMAIN})
    name = "<b>{{ 1 }}</b> [x](y) {level}"
    dr.async_get(hass).async_update_device(device.device_id, name_by_user=name)
    await panel.ask(SET, targets=[PHONE, HOME_ASSISTANT])
    await blip(device, "charge_overcurrent")
    await move_to(device, 10, 30)
    assert titles(phone)[0] == "\u2039b\u203a{{ 1 }}\u2039/b\u203a [x](y) {level}: Alarm"
    alarm, low = listed(hass)
    assert alarm[1].startswith("Ladeüberstrom. D")
    assert low == (f"{name}: niedriger Ladezustand", "Die Batterie hat nur noch 10 %.")


async def test_low_charge_is_told_once_however_it_wavers(radio, panel, phone, hass_storage):
    device = await add_pack(radio, "HUMSIENK")
    await move_to(device, 20, 30)
    assert not phone
    for level in (19, 21, 19, 40, 18):
        await move_to(device, level, 25)
    await device.reload(30)
    assert titles(phone) == ["Pack 01: low charge"]
    for level, told in ((18, 1), (60, 1), (18, 2)):
        async with restarted(radio.hass, hass_storage, crash=False):
            device.pack.battery.set_state_of_charge(level / 100)
        await asyncio.sleep(35)
        assert len(phone) == told


@pytest.mark.parametrize(
    ("count", "title"), [(0.3, "nearly empty"), (0.1, "low charge"), (0.85, "state of charge")]
)
async def test_empty_cells_are_told_once_whatever_the_count(radio, panel, phone, count, title):
    device = await add_pack(radio, "JBD")
    device.pack.battery.set_state_of_charge(0.03)
    device.pack.battery.state_of_charge = count
    await asyncio.sleep(300)
    (told,) = titles(phone)
    assert title in told


async def test_only_a_pack_that_stays_away_unasked_is_unreachable(radio, panel, phone):
    lost, freed, disabled = [await add_pack(radio, "JBD") for _ in range(3)]
    await freed.set("connection", False)
    entries = radio.hass.config_entries
    await entries.async_set_disabled_by(disabled.entry.entry_id, ConfigEntryDisabler.USER)
    for seconds, told in ((400, 0), (400, 0), (660, 1), (660, 1)):
        lost.pack.faults.away = True
        await asyncio.sleep(seconds)
        lost.pack.faults.clear()
        await asyncio.sleep(40)
        assert titles(phone) == ["Pack 01: unreachable"] * told
    assert "Its last state of charge was 60 %, at " in phone[0].data["message"]


async def test_the_last_state_of_charge_survives_a_crash(radio, hass_storage, phone, panel):
    device = await add_pack(radio, "JBD", pack={"state_of_charge": 0.64}, settle=60)
    async with restarted(radio.hass, hass_storage, crash=True):
        device.pack.faults.away = True
    await asyncio.sleep(620)
    assert "Its last state of charge was 64 %" in phone[0].data["message"]


async def test_a_charge_limit_that_cannot_resume_is_told(radio, panel, phone):
    device = await add_stopped_pack(radio)
    device.pack.faults.writes = "refused"
    await move_to(device, 70, 60)
    assert titles(phone) == ["Pack 01: charging is still off"]


def test_a_trouble_is_news_again_after_half_an_hour_without_it():
    now = 0
    episodes = Episodes([], lambda: now)
    found = []
    for gap in (0, 1790, 1790, 1810):
        now += gap
        episodes.end_those_over()
        found.append(episodes.is_news("alarm"))
    assert found == [True, False, False, True]


async def test_the_test_reaches_entities_and_names_what_failed(hass, connect, phone):
    class Siren(NotifyEntity):
        _attr_name = _attr_unique_id = "Siren"

        async def async_send_message(self, message, title=None):
            heard.append(message)

    heard, siren = [], Siren()
    siren.entity_id = "notify.siren"
    assert await async_setup_component(hass, "notify", {})
    await hass.data["notify"].async_add_entities([siren])
    panel = await connect()
    await panel.ask(SET, targets=[PHONE, "notify.siren", HOME_ASSISTANT, PHONE])
    assert (await panel.ask(TEST))["result"] == {"failed": []}
    assert len(phone) == len(listed(hass)) == 1
    assert heard == [f"Smart BMS\n{phone[0].data['message']}"]

    er.async_get(hass).async_update_entity("notify.siren", new_entity_id="notify.horn")
    await hass.async_block_till_done()
    assert ((await panel.ask(TEST))["result"], len(heard)) == ({"failed": []}, 2)

    await siren.async_remove()
    hass.services.async_remove("notify", PHONE)
    assert (await panel.ask(TEST))["result"] == {"failed": [PHONE, "notify.siren"]}
    assert (await panel.ask(SET, targets=[PHONE]))["success"]


async def test_what_no_phone_takes_shows_in_home_assistant(radio, panel):
    radio.hass.services.async_remove("notify", PHONE)
    await blip(await add_pack(radio, "JBD"), "short_circuit")
    assert [title for title, _ in listed(radio.hass)] == ["Pack 01: power cut"]


async def test_bad_choices_and_ordinary_users_change_nothing(
    panel, connect, phone, hass_read_only_access_token
):
    before = (await panel.ask(GET))["result"]
    for fields, key in (
        ({"targets": ["reload"]}, "unknown_notification_target"),
        *(({"low_charge_below": each}, "bad_low_charge_level") for each in (0, 100, 20.5)),
    ):
        assert (await panel.ask(SET, problems=False, **fields))["error"]["translation_key"] == key
    user = await connect(hass_read_only_access_token)
    for command in (GET, SET, TEST):
        assert (await user.ask(command))["error"]["code"] == "unauthorized"
    assert (await panel.ask(GET))["result"] == before
    assert not phone


@pytest.mark.parametrize(("level", "read"), [(35, 35), ("low", 20)])
async def test_version_1_opens_with_what_is_sound(radio, hass_storage, phone, level, read):
    data = {"targets": [PHONE], "problems": False, "low_charge_below": level, "told": []}
    hass_storage[FILE] = {"version": 1, "data": data}
    device = await add_pack(radio, "JBD")
    await blip(device, "short_circuit")
    await move_to(device, read, 25)
    assert not phone
    await move_to(device, read - 1, 25)
    assert titles(phone) == ["Pack 01: low charge"]
    assert issues(radio.hass) == (set() if level == read else {"storage_damaged"})
