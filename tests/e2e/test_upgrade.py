"""The two promises: this tree starts on the configuration folder of a released commit."""

import asyncio
import json
import os
import signal
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pytest

from simulator.home.client import ApiError
from simulator.home.home import DOMAIN, INTEGRATION, until
from simulator.home.released import UnknownCommitError, export_integration
from simulator.packs import create_pack
from simulator.push_relay import running_relay
from tests.pack.charge_limit.support import on_each_write

# Newest first. The oldest has no incidents, charge limit, history of changes or notifications.
RELEASES = ("40bd1fd", "126f674")
from_the_latest = pytest.mark.parametrize("upgrade", RELEASES[:1], indirect=True)
PHONE = "mobile_app_pixel"
LAYOUTS = ("JK02_24S", "JK02_32S", "JK04", "JBD", "HUMSIENK")
OPTIONS = {"access": "settings", "update_interval": 2, "quiet": False, "connection": "hold"}
REGISTERED = ("unique_id", "device_id", "disabled_by", "entity_category")
DESCRIBING = ("unit_of_measurement", "device_class", "state_class", "event_types", "options")
TOTALS = ("energy_charged", "energy_discharged")
LIMIT = "cell_overvoltage_protection"
NO_VALUE = ("unavailable", "unknown")
# Enough for the smallest pack's total to show.
CHARGING_SECONDS = 5


@dataclass
class Surface:
    """What an owner may have written something against."""

    registry: dict[str, dict]
    states: dict[str, dict]
    actions: dict[str, dict]
    options: list[dict]
    feed: dict[str, dict]


@dataclass
class Upgrade:
    home: Any
    packs: dict[str, tuple]
    backups: dict[str, dict]
    totals: dict[str, float]
    dead: set[str]
    before: Surface
    after: Surface
    relay: Any
    # What `records_of` gave in the release.
    records: dict[str, Any] | None


def export_release(commit, folder):
    try:
        return export_integration(commit, folder)
    except UnknownCommitError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


async def registry_of(home):
    listed = await home.client.call("config/entity_registry/list")
    ours = [each["entity_id"] for each in listed if each["platform"] == DOMAIN]
    return await home.client.call("config/entity_registry/get_entries", entity_ids=ours)


async def states_of(home):
    return {each["entity_id"]: each for each in await home.client.call("get_states")}


async def shown_options(home, device):
    flows = "/api/config/config_entries/options/flow"
    form = await home.client.post(flows, {"handler": device.entry_id})
    await home.client.request("DELETE", f"{flows}/{form['flow_id']}")
    return {field["name"]: field.get("default") for field in form["data_schema"]}


async def surface_of(home, devices):
    first_event = asyncio.Queue()
    subscription = await home.client.subscribe(f"{DOMAIN}/subscribe", first_event.put_nowait)
    feed = await first_event.get()
    await home.client.unsubscribe(subscription)
    registry, states = await registry_of(home), await states_of(home)
    return Surface(
        registry,
        {entity_id: state for entity_id, state in states.items() if entity_id in registry},
        (await home.client.call("get_services"))[DOMAIN],
        [await shown_options(home, device) for device in devices],
        feed,
    )


def enable_everything(folder):
    """In the file, since a running Home Assistant would reload the entries 30 s later."""
    path = folder / ".storage" / "core.entity_registry"
    registry = json.loads(path.read_text())
    for entry in registry["data"]["entities"]:
        if entry["platform"] == DOMAIN:
            entry["disabled_by"] = None
    path.write_text(json.dumps(registry))


async def without_a_value(home, entity_ids):
    """Those that get none within a minute."""
    lacking = set(entity_ids)

    async def all_have_one():
        states = await states_of(home)
        lacking.difference_update(each for each in states if states[each]["state"] != "unavailable")
        await asyncio.sleep(0.8)
        return not lacking

    with suppress(ApiError):
        await until(all_have_one, "every entity", 60)
    return lacking


def is_charging(state):
    return state not in NO_VALUE and float(state) > 30


async def use_later_features(home, packs, relay):
    """An incident, a limit in force, an earlier change and a chosen phone."""
    tripping, device = packs["JK02_32S"]
    tripping.battery.force_alarm("mosfet_overtemperature")
    await home.wait_for_state(device, "problem", "on")
    tripping.battery.release_alarm("mosfet_overtemperature")
    await home.wait_for_state(device, "problem", "off")

    _, device = packs["JBD"]
    await home.act("number.set_value", (await home.entity_ids(device))["charge_limit"], value=50)
    await home.wait_for_state(device, "charge_switch", "off")

    await edit(home, packs["JK02_24S"][1], max_charge_current=50)

    await home.client.post("/api/mobile_app/registrations", relay.registration("Pixel", "a"))

    async def has_action():
        return PHONE in (await home.client.call("get_services")).get("notify", {})

    await until(has_action, "the phone's action")
    await home.client.call(f"{DOMAIN}/notifications/set", targets=[PHONE], low_charge_below=15)


async def edit(home, device, **values):
    fields = {"device_id": device.device_id, "origin": "edit", "values": values}
    return await home.client.call(f"{DOMAIN}/settings/apply", **fields)


async def history_of(home, device):
    return await home.client.call(f"{DOMAIN}/settings/history", device_id=device.device_id)


async def records_of(home, packs):
    return {
        "incidents": (await home.call("get_incidents", packs["JK02_32S"][1]))["incidents"],
        "changes": await history_of(home, packs["JK02_24S"][1]),
        "choices": await home.client.call(f"{DOMAIN}/notifications/get"),
    }


async def use_the_release(home, relay):
    """A pack of each layout and a bank, with options, energy and every entity enabled."""
    virtual = [
        create_pack(layout, f"A5:C2:37:00:00:0{number}", demand=-40.0)
        for number, layout in enumerate(LAYOUTS)
    ]
    await home.add_proxy(virtual)
    devices = await asyncio.gather(*map(home.add_pack, virtual))
    for device in devices:
        await home.set_options(device, **OPTIONS)
    await home.add_bank("Bank", devices[:2])
    packs = dict(zip(LAYOUTS, zip(virtual, devices, strict=True), strict=True))
    for layout in ("JK02_24S", "JK02_32S", "JBD"):
        await home.wait_for_state(packs[layout][1], LIMIT, lambda state: state not in NO_VALUE, 60)

    for pack in virtual:
        pack.battery.demand = 40.0
    for layout, (_, device) in packs.items():
        if layout != "JK04":
            await home.wait_for_state(device, "current", is_charging)
    await asyncio.sleep(CHARGING_SECONDS)
    # At rest, a total that was lost cannot be made up again.
    for pack in virtual:
        pack.battery.demand = 0.0
    if relay:
        await use_later_features(home, packs, relay)
    backups = await asyncio.gather(*(home.call("get_settings", device) for device in devices))

    await home.process.stop()
    enable_everything(home.process.folder)
    await home.start()
    assert not await without_a_value(home, await registry_of(home))
    return packs, dict(zip(LAYOUTS, backups, strict=True))


@pytest.fixture(scope="module", params=RELEASES)
async def upgrade(request, start_home, tmp_path_factory):
    released = export_release(request.param, tmp_path_factory.mktemp("released"))
    is_oldest = request.param == RELEASES[-1]
    async with (
        running_relay() as relay,
        start_home(integrations=(released,), configuration={"mobile_app": {}}) as home,
    ):
        packs, backups = await use_the_release(home, None if is_oldest else relay)
        records = None if is_oldest else await records_of(home, packs)
        devices = [device for _, device in packs.values()]
        before = await surface_of(home, devices)
        totals = {
            entity_id: float(before.states[entity_id]["state"])
            for entity_id, entry in before.registry.items()
            if entry["unique_id"].endswith(TOTALS)
        }

        await home.process.stop()
        link = home.process.folder / "custom_components" / DOMAIN
        link.unlink()
        link.symlink_to(INTEGRATION)
        await home.start()

        dead = await without_a_value(home, before.registry)
        after = await surface_of(home, devices)
        yield Upgrade(home, packs, backups, totals, dead, before, after, relay, records)


def picked(mapping, keys):
    return {key: mapping.get(key) for key in keys}


def given(mapping, keys):
    """What was unset may be set later: nothing can have been written against it."""
    return {key: mapping[key] for key in keys if mapping.get(key) is not None}


def test_every_entity_keeps_its_ids(upgrade):
    before, after = upgrade.before.registry, upgrade.after.registry
    assert len(before) > 500
    assert {each: picked(after[each], REGISTERED) for each in before if each in after} == {
        each: picked(entry, REGISTERED) for each, entry in before.items()
    }


def test_every_entity_gets_a_value_again(upgrade):
    """One whose key has changed stays in the registry, but is unavailable for ever."""
    assert not upgrade.dead


def test_every_entity_keeps_its_attributes_and_unit(upgrade):
    for entity_id, state in upgrade.before.states.items():
        before, after = state["attributes"], upgrade.after.states[entity_id]["attributes"]
        assert before.keys() <= after.keys(), entity_id
        described = given(before, DESCRIBING)
        assert picked(after, described) == described, entity_id


def test_every_action_keeps_its_fields_and_needs_no_new_one(upgrade):
    for name, before in upgrade.before.actions.items():
        after = upgrade.after.actions[name]
        required = {key for key, field in after["fields"].items() if field.get("required")}
        assert required <= before["fields"].keys() <= after["fields"].keys(), name
        assert after.get("response") == before.get("response"), name


def test_options_survive(upgrade):
    for shown in (*upgrade.before.options, *upgrade.after.options):
        assert picked(shown, OPTIONS) == OPTIONS


def test_the_feed_of_the_cards_keeps_its_fields(upgrade):
    assert len(upgrade.before.feed) == len(LAYOUTS) + 1
    for device_id, before in upgrade.before.feed.items():
        after = upgrade.after.feed[device_id]
        assert before.keys() <= after.keys()
        assert before["values"].keys() <= after["values"].keys()
        assert before["entities"].items() <= after["entities"].items()


def test_totals_survive(upgrade):
    assert len(upgrade.totals) == 10
    assert all(upgrade.totals.values()), upgrade.totals
    for entity_id, before in upgrade.totals.items():
        assert before <= float(upgrade.after.states[entity_id]["state"]) < before + 0.01, entity_id


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_backup_opens_whole(upgrade, layout):
    (_, device), backup = upgrade.packs[layout], upgrade.backups[layout]
    preview = await upgrade.home.call("restore_settings", device, backup=backup)
    assert (preview["differences"], preview["skipped"]) == ({}, {})
    fresh = await upgrade.home.call("get_settings", device)
    assert backup["settings"].items() <= fresh["settings"].items()


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_backup_restores(upgrade, layout):
    home, (pack, device), backup = upgrade.home, upgrade.packs[layout], upgrade.backups[layout]
    held = backup["settings"][LIMIT]
    # A sensor has the same key.
    (number,) = (
        entity_id
        for entity_id, entry in upgrade.before.registry.items()
        if entity_id.startswith("number.")
        and entry["unique_id"] == f"{pack.address.lower()}_{LIMIT}"
    )
    await home.act("number.set_value", number, value=held + 0.01)

    result = await home.call("restore_settings", device, backup=backup, apply=True)

    assert result["changed"] == [LIMIT]
    assert pack.settings[LIMIT] == pytest.approx(held)


@from_the_latest
async def test_an_incident_and_an_earlier_change_open_whole(upgrade):
    before, after = upgrade.records, await records_of(upgrade.home, upgrade.packs)
    (old,), (new,) = before["incidents"], after["incidents"]
    assert old["samples"]
    kept = old.keys() - {"summary", "samples"}
    assert picked(new, kept) == picked(old, kept)
    assert new["summary"]
    assert [picked(each, old["samples"][0]) for each in new["samples"]] == old["samples"]
    assert len(before["changes"]) == 1
    assert after["changes"] == before["changes"]


@from_the_latest
async def test_the_chosen_phone_is_still_told(upgrade):
    before = upgrade.records["choices"]
    after = await upgrade.home.client.call(f"{DOMAIN}/notifications/get")
    assert (before["targets"], before["low_charge_below"]) == ([PHONE], 15)
    assert picked(after, before.keys() - {"available"}) == picked(
        before, before.keys() - {"available"}
    )
    battery = upgrade.packs["JK02_32S"][0].battery
    upgrade.relay.taken.clear()
    battery.force_alarm("short_circuit")
    await until(lambda: asyncio.sleep(0, upgrade.relay.taken), "the message")
    battery.release_alarm("short_circuit")


@from_the_latest
async def test_a_limit_in_force_still_resumes(upgrade):
    pack, device = upgrade.packs["JBD"]
    assert float((await upgrade.home.states(device))["charge_limit"]) == 50
    assert not pack.battery.charge_switch
    pack.battery.set_state_of_charge(0.4)
    await upgrade.home.wait_for_state(device, "charge_switch", "on", 60)


@from_the_latest
async def test_a_change_that_is_killed_joins_the_earlier_ones_as_interrupted(upgrade):
    home, (pack, device) = upgrade.home, upgrade.packs["JK02_24S"]
    to_kill = [home.process.pid]
    on_each_write(pack, lambda: to_kill and os.kill(to_kill.pop(), signal.SIGKILL))
    call = asyncio.create_task(edit(home, device, max_charge_current=40, max_discharge_current=60))
    assert await asyncio.wait_for(home.process.wait(), 30) == -signal.SIGKILL
    call.cancel()
    await asyncio.gather(call, return_exceptions=True)
    upgrade.relay.taken.clear()
    await home.start()

    latest, *earlier = await history_of(home, device)
    assert (latest["interrupted"], earlier) == (True, upgrade.records["changes"])
    assert latest["differences"] == [{"key": "max_charge_current", "from": 50, "to": 40}]
    assert [each["key"] for each in latest["not_written"]] == ["max_discharge_current"]
    issues = (await home.client.call("repairs/list_issues"))["issues"]
    assert "settings_interrupted" in [each["translation_key"] for each in issues]

    async def is_told():
        return any("interrupted" in each["title"] for each in upgrade.relay.taken)

    await until(is_told, "the message", 60)
