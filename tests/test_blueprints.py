"""Each shipped blueprint, run by Home Assistant against virtual packs."""

import shutil
from asyncio import sleep
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import pytest
from homeassistant.components.notify import NotifyEntity
from homeassistant.components.persistent_notification import UpdateType, async_register_callback
from homeassistant.core import callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml

from tests.support.home import add_pack
from tests.support.trips import incidents, sag

pytestmark = pytest.mark.usefixtures("four_cells", "no_traffic_log")

BLUEPRINTS = Path(__file__).parents[1] / "blueprints"
MINUTE = 60


class Phone(NotifyEntity):
    _attr_name = "Phone"

    def __init__(self):
        self.messages = []

    async def async_send_message(self, message, title=None):
        self.messages.append(message)


class Owner:
    """Makes an automation from a blueprint, and reads the notifications that it shows."""

    def __init__(self, hass):
        self.hass = hass
        self.phone = Phone()
        self._unread = []
        async_register_callback(hass, self._notified)

    @callback
    def _notified(self, update, notifications):
        if update is not UpdateType.REMOVED:
            self._unread += [(each["title"], each["message"]) for each in notifications.values()]

    def read(self):
        unread, self._unread = self._unread, []
        return unread

    def headlines(self):
        """Without the summary that follows an alarm's name."""
        return [(title, message.partition(". ")[0]) for title, message in self.read()]

    def titles(self):
        return [title for title, _ in self.read()]

    async def use(self, blueprint, **inputs):
        assert await async_setup_component(self.hass, "persistent_notification", {})
        assert await async_setup_component(self.hass, "notify", {})
        await self.hass.data["notify"].async_add_entities([self.phone])
        config = {"path": f"smart_bms/{blueprint}.yaml", "input": inputs}
        automation = {"alias": "It", "use_blueprint": config}
        assert await async_setup_component(self.hass, "automation", {"automation": automation})
        assert self.hass.states.get("automation.it").state == "on"

    async def turn(self, position):
        """Turning an automation off ends its runs, as a restart does."""
        await self.hass.services.async_call(
            "automation", f"turn_{position}", {"entity_id": "all"}, blocking=True
        )


@pytest.fixture
async def owner(hass, radio, tmp_path, freezer, caplog):
    shutil.copytree(BLUEPRINTS, tmp_path / "blueprints")
    hass.config.config_dir = str(tmp_path)
    # Automations go by the wall clock, so it has to follow the loop's virtual time.
    midnight = datetime.fromisoformat("2030-01-01") - timedelta(seconds=hass.loop.time())
    with patch.object(
        type(freezer), "__call__", lambda _: midnight + timedelta(seconds=hass.loop.time())
    ):
        owner = Owner(hass)
        yield owner
        await owner.turn("off")
    logged = [record for record in caplog.get_records("call") if record.levelname != "DEBUG"]
    assert not [record.message for record in logged if "template" in record.message.lower()]


async def outage(device, seconds=MINUTE):
    device.pack.faults.away = True
    device.pack.drop()
    await sleep(seconds)
    assert device.state("voltage") == "unavailable"


async def come_back(device):
    device.pack.faults.away = False
    await sleep(20)
    assert device.state("voltage") != "unavailable"


async def reconnect(device):
    await outage(device)
    await come_back(device)


async def charge_to(device, percent):
    device.pack.battery.set_state_of_charge(percent / 100)
    await sleep(20)
    assert device.number("state_of_charge") == percent


async def alarm(device, *names, active=True):
    battery = device.pack.battery
    for name in names:
        (battery.force_alarm if active else battery.release_alarm)(name)
    await sleep(5)


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD", "HUMSIENK"])
async def test_every_alarm_is_told_in_words(radio, owner, layout):
    device = await add_pack(radio, layout)
    await owner.use(
        "alarm_notification", alarm_entities=[device.entity_id("alarm")], notifiers=["notify.phone"]
    )
    await alarm(device, "cell_undervoltage", "charge_overcurrent")
    assert sorted(owner.headlines()) == [
        ("Pack 01: alarm", "Cell undervoltage"),
        ("Pack 01: alarm", "Charge overcurrent"),
    ]
    await alarm(device, "cell_undervoltage", active=False)
    assert owner.read() == [("Pack 01: alarm cleared", "Cell undervoltage")]
    assert owner.phone.messages[2:] == ["Pack 01: alarm cleared. Cell undervoltage"]


@pytest.mark.parametrize("asked", [False, True])
async def test_the_end_of_a_charge_is_told_only_if_asked_and_a_trip_with_its_summary(
    radio, owner, asked
):
    device = await add_pack(radio, "JBD", pack={"state_of_charge": 0.99})
    inputs = {"notify_end_of_charge": True} if asked else {}
    await owner.use("alarm_notification", alarm_entities=[device.entity_id("alarm")], **inputs)
    await alarm(device, "cell_overvoltage")
    await charge_to(device, 90)
    await alarm(device, "cell_overvoltage", active=False)
    assert owner.titles() == (["Pack 01: alarm", "Pack 01: alarm cleared"] if asked else [])

    await sag(device, cell=2, volts=2.48, amperes=160)
    (incident,) = await incidents(device)
    assert owner.read() == [("Pack 01: alarm", f"Cell undervoltage. {incident['summary']}")]


async def test_an_old_alarm_is_not_told_again_but_one_raised_while_away_is(hass, radio, owner):
    device = await add_pack(radio, "JBD")
    await owner.use("alarm_notification", alarm_entities=[device.entity_id("alarm")])
    await alarm(device, "cell_undervoltage")
    assert len(owner.read()) == 1

    await device.reload()
    await reconnect(device)
    er.async_get(hass).async_update_entity(device.entity_id("alarm"), name="Renamed")
    await sleep(5)
    assert owner.read() == []

    await outage(device)
    await alarm(device, "charge_overcurrent")
    await come_back(device)
    assert owner.headlines() == [("Pack 01: alarm", "Charge overcurrent")]


async def test_unwanted_alarm_events_are_left_out(radio, owner):
    first, second = await add_pack(radio, "JBD"), await add_pack(radio, "JBD")
    await owner.use(
        "alarm_notification",
        alarm_entities=[first.entity_id("alarm"), second.entity_id("alarm")],
        notify_cleared=False,
        ignored_alarms=["cell_undervoltage"],
    )
    await alarm(second, "cell_undervoltage", "charge_overcurrent")
    await alarm(second, "charge_overcurrent", active=False)
    assert owner.headlines() == [("Pack 02: alarm", "Charge overcurrent")]


@pytest.mark.parametrize("name", ["{{ 6 * 7 }} {% if", "1.50", "[1, 2]", "![x](x.png) <b>"])
async def test_a_packs_name_stays_text(hass, radio, owner, name):
    device = await add_pack(radio, "JBD")
    dr.async_get(hass).async_update_device(device.device_id, name_by_user=name)
    await owner.use(
        "alarm_notification", alarm_entities=[device.entity_id("alarm")], notifiers=["notify.phone"]
    )
    await alarm(device, "cell_undervoltage")
    assert owner.headlines() == [(f"{name}: alarm", "Cell undervoltage")]
    told = f"{name}: alarm. Cell undervoltage. The battery reported “Cell undervoltage” at "
    assert owner.phone.messages[0].startswith(told)


async def test_each_long_outage_is_told_once(radio, owner):
    first, second = await add_pack(radio, "JBD"), await add_pack(radio, "HUMSIENK")
    packs = [first.device_id, second.device_id]
    await owner.use("unreachable_notification", packs=packs, minutes=5, notifiers=["notify.phone"])
    await outage(first, 4 * MINUTE)
    await come_back(first)
    await outage(first, 4 * MINUTE)
    assert owner.read() == []

    await outage(second, 3 * MINUTE)
    assert owner.read() == [("Pack 01: unreachable", "No readings for 5 min.")]
    await sleep(20 * MINUTE)
    assert owner.titles() == ["Pack 02: unreachable"]

    await come_back(first)
    await outage(first, 7 * MINUTE)
    assert owner.titles() == ["Pack 01: unreachable"]
    assert len(owner.phone.messages) == 3


async def test_a_pack_that_was_away_before_the_automation_started_is_told(radio, owner):
    device = await add_pack(radio, "JK04")
    await outage(device)
    await device.reload()
    await owner.use("unreachable_notification", packs=[device.device_id], minutes=5)
    await sleep(10 * MINUTE)
    assert owner.titles() == ["Pack 01: unreachable"]


async def test_a_paused_pack_is_not_unreachable(radio, owner):
    device = await add_pack(radio, "JBD")
    await owner.use("unreachable_notification", packs=[device.device_id], minutes=5)
    await device.set("connection", False)
    await outage(device, 20 * MINUTE)
    await device.set("connection", True)
    await sleep(4 * MINUTE)
    assert owner.read() == []
    await sleep(3 * MINUTE)
    assert owner.titles() == ["Pack 01: unreachable"]


async def test_a_pack_whose_charge_switch_is_off_can_be_unreachable(radio, owner):
    device = await add_pack(radio, "JBD")
    await owner.use("unreachable_notification", packs=[device.device_id], minutes=1)
    await device.set("charge_switch", False)
    await outage(device, 3 * MINUTE)
    assert owner.titles() == ["Pack 01: unreachable"]


async def watched(radio, owner):
    device = await add_pack(radio, "JBD")
    await owner.use(
        "low_charge_or_imbalance",
        charge_sensor=device.entity_id("state_of_charge"),
        spread_sensor=device.entity_id("cell_voltage_delta"),
        spread_duration={"minutes": 2},
    )
    return device


async def test_low_charge_is_told_once_until_the_pack_has_recovered(radio, owner):
    device = await watched(radio, owner)
    await charge_to(device, 21)
    assert owner.read() == []
    await charge_to(device, 20)
    assert owner.read() == [("Pack 01: low charge", "The charge is down to 20 %.")]

    for percent in (24, 19):
        await charge_to(device, percent)
    await reconnect(device)
    await device.reload()
    assert owner.read() == []

    await charge_to(device, 25)
    await outage(device)
    device.pack.battery.set_state_of_charge(0.15)
    await come_back(device)
    assert owner.read() == [("Pack 01: low charge", "The charge is down to 15 %.")]


@pytest.mark.parametrize("unit", ["V", "mV"])
async def test_a_lasting_imbalance_is_told_once(hass, radio, owner, unit):
    device = await watched(radio, owner)
    er.async_get(hass).async_update_entity_options(
        device.entity_id("cell_voltage_delta"), "sensor", {"unit_of_measurement": unit}
    )
    cell = device.pack.battery.cells[2]
    for volts, seconds in ((3.1, MINUTE), (3.25, 4 * MINUTE)):
        cell.pinned_voltage = volts
        await sleep(seconds)
    assert device.get("cell_voltage_delta").attributes["unit_of_measurement"] == unit
    assert owner.read() == []

    cell.pinned_voltage = 3.1
    await sleep(3 * MINUTE)
    assert owner.read() == [
        ("Pack 01: cells out of balance", "The cells are more than 100 mV apart.")
    ]
    await reconnect(device)
    await sleep(3 * MINUTE)
    assert owner.read() == []


async def test_an_imbalance_is_told_while_the_pack_is_low(radio, owner):
    device = await watched(radio, owner)
    await charge_to(device, 15)
    device.pack.battery.cells[2].pinned_voltage = 3.0
    await sleep(3 * MINUTE)
    assert owner.titles() == ["Pack 01: low charge", "Pack 01: cells out of balance"]


async def limited(radio, owner, layout="JBD", **levels):
    device = await add_pack(radio, layout, pack={"capacity": 20, "state_of_charge": 0.85})
    # A JK's, slowed to the others' rate.
    device.pack.stream_interval = 2
    # JBD's settings are read in a mode that takes a write to enter.
    writes = len(device.pack.writes)
    await owner.use(
        "charge_limit",
        charge_sensor=device.entity_id("state_of_charge"),
        charge_switch=device.entity_id("charge_switch"),
        **levels,
    )
    await sleep(MINUTE)
    assert len(device.pack.writes) == writes
    return device


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD", "HUMSIENK"])
async def test_charging_stops_and_resumes_at_the_levels(radio, owner, layout):
    device = await limited(radio, owner, layout)
    switched = device.record("charge_switch")
    for _ in range(2):
        device.pack.battery.demand = 12
        await sleep(14 * MINUTE)
        assert not device.pack.battery.charge_switch
        assert device.number("state_of_charge") == 90
        await charge_to(device, 81)
        assert not device.pack.battery.charge_switch
        device.pack.battery.demand = 0
        await charge_to(device, 80)
    assert [position for _, position in switched] == ["off", "on", "off", "on"]
    assert owner.read() == []


async def test_the_owner_can_allow_one_full_charge(radio, owner):
    device = await limited(radio, owner)
    await charge_to(device, 90)
    await device.set("charge_switch", True)
    switched = device.record("charge_switch")
    for percent in (89, 91, 99):
        await charge_to(device, percent)
        await reconnect(device)
    await charge_to(device, 87)
    assert {position for _, position in switched} - {"unavailable", "unknown"} == {"on"}
    await charge_to(device, 90)
    assert not device.pack.battery.charge_switch


@pytest.mark.parametrize("levels", [(80, 50), (95, 80, 50)])
async def test_charging_that_the_owner_turned_off_stays_off(radio, owner, levels):
    device = await limited(radio, owner)
    await device.set("charge_switch", False)
    for percent in levels:
        await charge_to(device, percent)
        await reconnect(device)
    assert not device.pack.battery.charge_switch


async def test_levels_passed_while_the_pack_was_away_count(radio, owner):
    device = await limited(radio, owner)
    for level, charging in ((0.95, False), (0.6, True)):
        await outage(device)
        device.pack.battery.set_state_of_charge(level)
        await come_back(device)
        assert device.pack.battery.charge_switch is charging


@pytest.mark.parametrize(("level", "resumes"), [(85, True), (70, False)])
async def test_a_stop_from_before_a_restart(radio, owner, level, resumes):
    device = await limited(radio, owner)
    await charge_to(device, 90)
    await owner.turn("off")
    await charge_to(device, level)
    await owner.turn("on")
    await sleep(2 * MINUTE)
    assert not device.pack.battery.charge_switch
    await charge_to(device, 60)
    assert device.pack.battery.charge_switch is resumes
    assert owner.titles() == ([] if resumes else ["Pack 01: charging is off"])


async def test_levels_the_wrong_way_round_do_not_loop(radio, owner):
    device = await limited(radio, owner, stop_level=90, resume_level=95)
    switched = device.record("charge_switch")
    await charge_to(device, 90)
    await sleep(5 * MINUTE)
    await charge_to(device, 88)
    await sleep(5 * MINUTE)
    assert [position for _, position in switched] == ["off", "on"]


async def test_a_failed_write_is_tried_again(radio, owner):
    device = await limited(radio, owner)
    device.pack.faults.writes = "ignored"
    await charge_to(device, 90)
    device.pack.faults.clear()
    assert device.pack.battery.charge_switch
    await sleep(2 * MINUTE)
    assert not device.pack.battery.charge_switch
    assert owner.read() == []


async def test_a_pack_that_keeps_refusing_is_reported_and_left_alone(radio, owner):
    device = await limited(radio, owner)
    device.pack.faults.writes = "refused"
    await charge_to(device, 90)
    await sleep(5 * MINUTE)
    assert owner.read() == [
        ("Pack 01: charge limit failed", "The battery did not turn charging off in three tries.")
    ]
    writes = len(device.pack.writes)
    await charge_to(device, 95)
    await sleep(5 * MINUTE)
    assert len(device.pack.writes) == writes


async def crash(owner, device, percent):
    """The charge moves while nothing runs, and nothing is remembered."""
    await owner.turn("off")
    device.pack.battery.set_state_of_charge(percent / 100)
    await device.reload()
    await owner.turn("on")
    await sleep(2 * MINUTE)


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD", "HUMSIENK"])
@pytest.mark.parametrize("restarts", [False, True])
async def test_47_a_pack_that_trips_on_undervoltage_charges_again(radio, owner, layout, restarts):
    device = await limited(radio, owner, layout)
    await charge_to(device, 90)
    if restarts:
        await owner.turn("off")
    device.pack.faults.refused = {0xFB}
    await outage(device)
    await alarm(device, "cell_undervoltage")
    await come_back(device)
    if restarts:
        await crash(owner, device, 90)
    assert device.pack.battery.charge_switch
    # Its count is wrong, so it is no reason to stop again.
    await alarm(device, "cell_undervoltage", active=False)
    await sleep(3 * MINUTE)
    assert device.pack.battery.charge_switch
    assert device.pack.battery.discharge_switch


@pytest.mark.parametrize(("percent", "told"), [(50, ["Pack 01: charging is off"]), (5, [])])
async def test_47_a_pack_that_empties_after_a_crash_charges_again(radio, owner, percent, told):
    device = await limited(radio, owner)
    await charge_to(device, 90)
    await crash(owner, device, percent)
    await charge_to(device, min(percent, 20))
    assert device.pack.battery.charge_switch
    assert owner.titles() == [*told, "Pack 01: charging is on again"]


async def test_47_a_resume_that_fails_is_told_at_once_and_never_given_up(radio, owner):
    device = await limited(radio, owner)
    await charge_to(device, 90)
    device.pack.faults.writes = "ignored"
    await charge_to(device, 80)
    assert owner.titles() == ["Pack 01: charging cannot resume"]
    await sleep(10 * MINUTE)
    device.pack.faults.clear()
    await sleep(6 * MINUTE)
    assert device.pack.battery.charge_switch
    assert owner.read() == []


async def test_47_a_stop_that_was_not_confirmed_is_resumed(radio, owner):
    device = await limited(radio, owner, "JK02_32S")
    device.pack.faults.writes = "drops_link"
    await charge_to(device, 90)
    device.pack.faults.clear()
    assert not device.pack.battery.charge_switch
    await charge_to(device, 80)
    assert device.pack.battery.charge_switch


@pytest.mark.parametrize("allowed", [False, True])
async def test_47_a_stopped_pack_that_is_out_of_reach_is_told(radio, owner, allowed):
    device = await limited(radio, owner)
    await charge_to(device, 90)
    if allowed:
        await device.set("charge_switch", True)
        await sleep(1)
    await outage(device, 10 * MINUTE)
    assert owner.titles() == ([] if allowed else ["Pack 01: charging cannot resume"])
    device.pack.battery.set_state_of_charge(0.5)
    await come_back(device)
    assert device.pack.battery.charge_switch


async def test_47_a_stop_that_can_no_longer_be_lifted_is_told(hass, radio, owner):
    device = await limited(radio, owner)
    await charge_to(device, 90)
    hass.config_entries.async_update_entry(device.entry, options={"access": "read_only"})
    await device.reload()
    await charge_to(device, 80)
    assert owner.titles() == ["Pack 01: charging cannot resume"]


async def test_47_an_empty_pack_that_the_owner_turned_off_is_told_once(radio, owner):
    device = await limited(radio, owner)
    await device.set("charge_switch", False)
    for percent in (20, 21, 10):
        await charge_to(device, percent)
        await reconnect(device)
    assert not device.pack.battery.charge_switch
    assert owner.titles() == ["Pack 01: nearly empty, and not charging"]


async def test_the_charge_limit_works_on_a_jk_that_sends_no_settings(radio, owner):
    device = await limited(radio, owner, "JK02_24S")
    device.pack.faults.missed_settings = 10**9
    await reconnect(device)
    for percent, charging in ((90, False), (80, True)):
        await charge_to(device, percent)
        assert device.pack.battery.charge_switch is charging
    assert owner.read() == []


@pytest.mark.parametrize("key", ["discharge_switch", "connection", "gone"])
async def test_the_charge_limit_refuses_any_other_switch(hass, radio, owner, key):
    device = await add_pack(radio, "JK02_32S")
    if switch := device.entity_id(key):
        # What the picker goes by, an owner can change.
        er.async_get(hass).async_update_entity(switch, device_class="switch")
    sensor = device.entity_id("state_of_charge")
    await owner.use("charge_limit", charge_sensor=sensor, charge_switch=switch or "switch.gone")
    await charge_to(device, 95)
    await sleep(3 * MINUTE)
    assert (device.pack.writes, device.state("connection")) == ([], "on")
    assert owner.titles() == ["Pack 01: charge limit has no charge switch"]


async def test_the_charge_limits_picker_offers_only_the_charge_switch(hass, radio):
    device = await add_pack(radio, "JK02_32S", access="settings")
    blueprint = load_yaml(BLUEPRINTS / "automation/smart_bms/charge_limit.yaml")["blueprint"]
    wanted = blueprint["input"]["charge_switch"]["selector"]["entity"]["filter"]
    offered = [
        entity.entity_id
        for entity in device.entities()
        if (entity.domain, entity.original_device_class)
        == (wanted["domain"], wanted["device_class"])
    ]
    assert offered == [device.entity_id("charge_switch")]
