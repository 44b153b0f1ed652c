"""The two promises: this tree starts on the configuration folder of a released commit."""

import asyncio
import io
import json
import os
import subprocess
import tarfile
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pytest

from simulator.home.client import ApiError
from simulator.home.environment import ROOT
from simulator.home.home import DOMAIN, INTEGRATION, until
from simulator.packs import create_pack

RELEASED = "126f674"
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


def export_release(folder):
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", RELEASED, INTEGRATION.relative_to(ROOT)], capture_output=True
    )
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This clone lacks {RELEASED}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / INTEGRATION.relative_to(ROOT)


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


async def use_the_release(home):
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
    backups = await asyncio.gather(*(home.call("get_settings", device) for device in devices))

    for pack in virtual:
        pack.battery.demand = 40.0
    for layout, (_, device) in packs.items():
        if layout != "JK04":
            await home.wait_for_state(device, "current", is_charging)
    await asyncio.sleep(CHARGING_SECONDS)
    # At rest, a total that was lost cannot be made up again.
    for pack in virtual:
        pack.battery.demand = 0.0

    await home.process.stop()
    enable_everything(home.process.folder)
    await home.start()
    assert not await without_a_value(home, await registry_of(home))
    return packs, dict(zip(LAYOUTS, backups, strict=True))


@pytest.fixture(scope="module")
async def upgrade(start_home, tmp_path_factory):
    released = export_release(tmp_path_factory.mktemp("released"))
    async with start_home(integrations=(released,)) as home:
        packs, backups = await use_the_release(home)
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
        yield Upgrade(home, packs, backups, totals, dead, before, await surface_of(home, devices))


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
