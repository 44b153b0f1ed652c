"""The charge limit, notifications, named triggers and the Energy command, on both releases."""

import asyncio
import os
import signal

import pytest

from simulator.home.environment import RELEASES
from simulator.home.home import DOMAIN, until
from simulator.packs import create_pack
from simulator.push_relay import running_relay
from tests.pack.charge_limit.support import on_each_write

PHONE = "mobile_app_pixel"


@pytest.fixture(scope="module", params=RELEASES)
async def home(request, start_home):
    async with start_home(request.param, configuration={"mobile_app": {}}) as home:
        yield home


@pytest.fixture(scope="module")
async def shed(home):
    pack = create_pack("JK02_32S", "A4:C1:37:00:05:01", state_of_charge=0.7, demand=10)
    await home.add_proxy([pack])
    return pack, await home.add_pack(pack, "Shed")


@pytest.fixture(scope="module")
async def relay(home):
    """With one phone, which the real `mobile_app` has registered."""
    async with running_relay() as relay:
        await home.client.post("/api/mobile_app/registrations", relay.registration("Pixel", "a"))

        async def has_action():
            return PHONE in (await home.client.call("get_services")).get("notify", {})

        await until(has_action, "the phone's action")
        yield relay


def holds(condition, what, timeout=30):
    return until(lambda: asyncio.sleep(0, condition()), what, timeout)


def is_stored(home, file, text):
    path = home.process.folder / ".storage" / file
    return path.exists() and text in path.read_text()


async def test_the_energy_dashboard_accepts_what_is_added(home, shed):
    _, device = shed
    await home.wait_for_state(device, "energy_charged", lambda state: state[0].isdigit())
    for _ in range(2):
        added = await home.client.call(f"{DOMAIN}/energy/add", device_id=device.device_id)
        assert added["state"] == "added"
    (source,) = (await home.client.call("energy/get_prefs"))["energy_sources"]
    # As the dashboard's own editor does, which puts it through this release's schema.
    await home.client.call("energy/save_prefs", energy_sources=[source])

    async def shown_power():
        states = {each["entity_id"]: each["state"] for each in await home.client.call("get_states")}
        return states.get(source["stat_rate"], "").startswith("-")

    await until(shown_power, "a charge to show as negative power")
    (faults,) = (await home.client.call("energy/validate"))["energy_sources"]
    # The first statistics are made up to five minutes later.
    assert {each["type"] for each in faults} <= {"statistics_not_defined"}


async def test_a_problem_notifies_and_triggers(home, shed):
    pack, device = shed
    fired = []
    trigger = {"trigger": f"{DOMAIN}.problem_raised", "target": {"device_id": device.device_id}}
    await home.client.subscribe("subscribe_trigger", fired.append, trigger=trigger)
    await home.client.call(f"{DOMAIN}/notifications/set", targets=["persistent_notification"])
    pack.battery.force_alarm("mosfet_overtemperature")
    (told,) = await until(lambda: home.client.call("persistent_notification/get"), "a message")
    pack.battery.release_alarm("mosfet_overtemperature")
    assert told["title"] == "Shed: power cut"
    (event,) = await until(lambda: asyncio.sleep(0, fired), "the trigger")
    assert event["variables"]["trigger"]["summary"] in told["message"]


async def test_the_relay_gets_what_home_assistant_itself_would_post(home, shed, relay):
    await home.client.call(f"{DOMAIN}/notifications/set", targets=[PHONE])
    relay.fault = 429
    assert await home.client.call(f"{DOMAIN}/notifications/test") == {"failed": [PHONE]}
    relay.fault = None
    assert await home.client.call(f"{DOMAIN}/notifications/test") == {"failed": []}
    ours = next(each for each in relay.taken if each["title"] == "Smart BMS")
    same = {key: ours[key] for key in ("title", "message", "data")}
    await home.client.call("call_service", domain="notify", service=PHONE, service_data=same)
    assert relay.taken.count(ours) == 2


@pytest.mark.parametrize("home", ["newest"], indirect=True)
async def test_a_trip_that_takes_the_internet_and_home_assistant_is_told(home, shed, relay):
    pack, device = shed
    await home.client.call(f"{DOMAIN}/notifications/set", targets=[PHONE])
    await holds(lambda: is_stored(home, "core.device_registry", device.device_id), "the device")
    await holds(lambda: is_stored(home, "core.config_entries", "Pixel"), "the phone")
    relay.fault = "drop"
    pack.battery.force_alarm("short_circuit")
    await holds(lambda: is_stored(home, f"{DOMAIN}.notifications", "Short circuit"), "the outbox")
    await home.process.kill()

    pack.battery.release_alarm("short_circuit")
    relay.taken.clear()
    relay.fault = None
    await home.start()
    await holds(lambda: relay.taken, "the message")
    (late,) = [each for each in relay.taken if each["title"] == "Shed: power cut"]
    assert late["message"].startswith("Short circuit.")
    assert "This happened at" in late["message"]
    assert late["data"]["url"].startswith(f"/smart-bms/{device.device_id}/incidents/")
    await home.wait_until_live(device)


@pytest.mark.parametrize("home", ["newest"], indirect=True)
async def test_a_stop_is_resumed_after_a_crash_in_the_middle_of_it(home, shed):
    pack, device = shed
    await home.act("number.set_value", (await home.entity_ids(device))["charge_limit"], value=80)
    # What Home Assistant itself has yet to save would be lost, and the pack's entry with it.
    await holds(lambda: is_stored(home, "core.config_entries", device.entry_id), "a saved entry")

    to_kill = [home.process.pid]
    on_each_write(pack, lambda: to_kill and os.kill(to_kill.pop(), signal.SIGKILL))
    pack.battery.set_state_of_charge(0.8)
    assert await asyncio.wait_for(home.process.wait(), 30) == -signal.SIGKILL
    await until(lambda: asyncio.sleep(0, not pack.battery.charge_switch), "the stop to arrive")

    pack.battery.set_state_of_charge(0.74)
    await home.start()
    await until(lambda: asyncio.sleep(0, pack.battery.charge_switch), "the resume", 60)
    assert len(pack.writes) == 2
