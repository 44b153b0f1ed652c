"""The commands of the panel's Settings and Backup pages."""

import asyncio
import json

import pytest

from tests.support.home import DOMAIN, SETTLE, add_bank, add_pack, until
from tests.support.vendor_files import as_base64, fig, jkcfg

LIMIT, RECOVERY = "cell_overvoltage_protection", "cell_overvoltage_recovery"
CURRENT = "max_charge_current"


@pytest.fixture
async def panel(connect):
    """Sends a command, and returns its result or else the key of its error."""
    browser = await connect()

    async def ask(device, command, **fields):
        name = f"{DOMAIN}/settings/{command}"
        answer = await browser.ask(name, device_id=device.device_id, **fields)
        return answer["result"] if answer["success"] else answer["error"]["translation_key"]

    return ask


def stored_at(device):
    return f"{DOMAIN}.{device.entry.entry_id}.settings_history"


def values_of(differences, side):
    return {each["key"]: each[side] for each in differences}


def reasons(remarks):
    return {each["key"]: each["translation_key"] for each in remarks}


async def test_every_command_is_for_admins(radio, connect, hass_read_only_access_token):
    device = await add_pack(radio, "JK02_24S", access="settings")
    browser = await connect(hass_read_only_access_token)
    change = {"origin": "edit", "values": {CURRENT: 50}}
    commands = {"subscribe": {}, "history": {}, "preview": change, "apply": change}
    for command, fields in (commands | {"set_access": {"access": "read_only"}}).items():
        name = f"{DOMAIN}/settings/{command}"
        answer = await browser.ask(name, device_id=device.device_id, **fields)
        assert answer["error"]["code"] == "unauthorized"
    assert (device.pack.writes, device.entry.options["access"]) == ([], "settings")


async def test_nothing_is_written_until_the_access_level_is_raised(radio, panel, subscribe):
    device = await add_pack(radio, "JK02_24S", update_interval=7)
    page = await subscribe(command="settings/subscribe", device_id=device.device_id)
    change = {"origin": "edit", "values": {CURRENT: 50}}
    preview = await panel(device, "preview", **change)
    assert reasons(preview["obstacles"]) == {CURRENT: "access_denied"}
    assert await panel(device, "apply", **change) == "access_denied"

    await panel(device, "set_access", access="settings")
    await asyncio.sleep(SETTLE)
    assert device.entry.options == {"access": "settings", "update_interval": 7}
    assert (page[device]["access"], device.pack.writes) == ("settings", [])

    assert await panel(device, "apply", **change) == {"written": [CURRENT], "failed": None}
    await until(lambda: page[device]["values"][CURRENT] == 50, within=1)

    await device.set("connection", False)
    await until(lambda: page[device]["values"] == {}, within=1)


async def test_a_preview_has_the_order_the_obstacles_and_the_side_effects(radio, panel):
    device = await add_pack(radio, "JK02_24S", access="settings")
    values = {LIMIT: 3.4, RECOVERY: 3.3, "design_capacity": 200, CURRENT: 5000, "unheard_of": 1}

    preview = await panel(device, "preview", origin="edit", values=values)

    order = list(values_of(preview["differences"], "to"))
    assert order.index(RECOVERY) < order.index(LIMIT)
    assert values_of(preview["differences"], "from")[LIMIT] == device.pack.settings[LIMIT]
    expected = {CURRENT: "value_out_of_range", "unheard_of": "not_writable"}
    assert reasons(preview["obstacles"]) == expected
    assert reasons(preview["side_effects"]) == {"design_capacity": "resets_charge_and_cycles"}
    assert await panel(device, "apply", origin="edit", values=values) in expected.values()
    assert (device.pack.writes, await panel(device, "history")) == ([], [])


async def test_the_editor_cannot_cut_the_power(radio, panel):
    device = await add_pack(radio, "JK02_24S", access="settings")
    off = {"discharge_switch": False}
    assert await panel(device, "apply", origin="edit", values=off) == "not_writable"
    assert (await panel(device, "apply", origin="undo", values=off))["written"] == []
    assert device.pack.writes == []


@pytest.mark.parametrize("kind", ["ours", "fig", "jkcfg"])
async def test_what_a_files_preview_shows_can_be_applied(radio, panel, kind):
    layout = "JBD" if kind == "fig" else "JK02_32S"
    device = await add_pack(radio, layout, pack={"cells": 4}, access="settings")
    if kind == "ours":
        file = json.dumps(await device.call("get_settings"))
    else:
        file = fig().decode() if kind == "fig" else as_base64(jkcfg(device.pack))
    device.pack.change_setting(LIMIT, 3.7)

    preview = await panel(device, "preview", origin="restore", file=file)
    values = values_of(preview["differences"], "to")
    outcome = await panel(device, "apply", origin="restore", values=values)

    assert outcome == {"written": list(values), "failed": None}
    assert device.pack.settings[LIMIT] == pytest.approx(3.65)
    assert (await panel(device, "preview", origin="restore", file=file))["differences"] == []


async def test_a_wrong_file_or_device_is_named_as_such(hass, radio, panel):
    packs = [await add_pack(radio, "JBD", settle=5) for _ in range(2)]
    assert await panel(packs[0], "preview", origin="restore", file="hi") == "backup_not_a_mapping"
    assert await panel(await add_bank(hass, packs), "set_access", access="settings") == "not_a_pack"
    await hass.config_entries.async_unload(packs[0].entry.entry_id)
    assert await panel(packs[0], "preview", origin="edit", values={}) == "not_loaded"


async def test_the_settings_are_stored_before_the_first_write(hass, radio, panel, hass_storage):
    device = await add_pack(radio, "JK02_24S", access="settings")
    before, write, seen = device.pack.settings, device.pack.write, []

    def noting_write(*arguments):
        write(*arguments)
        if device.pack.settings != before:
            seen.append(stored_at(device) in hass_storage)

    device.pack.write = noting_write
    await panel(device, "apply", origin="edit", values={LIMIT: 3.4, RECOVERY: 3.3})
    assert seen[0]
    assert hass_storage[stored_at(device)]["version"] == 1

    await device.reload()
    (change,) = await panel(device, "history")
    assert {key: change["backup"]["settings"][key] for key in before} == pytest.approx(before)
    await panel(device, "apply", origin="undo", values=values_of(change["differences"], "from"))
    assert device.pack.settings == pytest.approx(before)

    await hass.config_entries.async_remove(device.entry.entry_id)
    assert stored_at(device) not in hass_storage


@pytest.mark.parametrize(
    ("fault", "healthy", "listed"), [("not_kept", 0, 0), ("not_kept", 1, 1), ("drops_link", 1, 2)]
)
async def test_a_stopped_change_lists_what_it_may_have_changed(
    radio, panel, fault, healthy, listed
):
    device = await add_pack(radio, "JK02_24S", access="settings")
    device.pack.faults.writes, device.pack.faults.healthy_writes = fault, healthy
    values = {CURRENT: 50, "max_discharge_current": 60, "charge_overcurrent_delay": 7}

    outcome = await panel(device, "apply", origin="edit", values=values)

    keys = list(values)
    assert (outcome["written"], outcome["failed"]["key"]) == (keys[:healthy], keys[healthy])
    history = [
        list(values_of(each["differences"], "to")) for each in await panel(device, "history")
    ]
    assert history == ([keys[:listed]] if listed else [])


async def test_the_history_is_bounded_and_outlives_damage(radio, panel, hass_storage):
    device = await add_pack(radio, "JK02_24S", access="settings")
    # Version 1, as it was first stored.
    difference = {"key": CURRENT, "from": 10, "to": 20.5}
    sound = [
        {"at": at, "origin": "edit", "differences": [difference], "backup": {}} for at in range(20)
    ]
    changes = [None, {"at": 1}, sound[0] | {"differences": [{"key": 5}]}, *sound]
    hass_storage[stored_at(device)] = {"version": 1, "data": {"changes": changes}}

    backup = {"version": 1, "layout": "JK02_24S", "settings": {CURRENT: 50}}
    await device.call("restore_settings", backup=backup, apply=True)

    latest, *earlier = await panel(device, "history")
    assert (latest["origin"], earlier) == ("restore", sound[:19])


async def test_closing_the_browser_does_not_stop_a_change(radio, connect):
    device = await add_pack(radio, "JK02_24S", access="settings")
    browser, values = await connect(), {CURRENT: 50, "max_discharge_current": 60}
    message = {"device_id": device.device_id, "origin": "edit", "values": values}
    await browser.client.send_json_auto_id({"type": f"{DOMAIN}/settings/apply", **message})
    await until(lambda: device.pack.writes, within=10)

    await browser.client.close()

    await until(lambda: values.items() <= device.pack.settings.items(), within=20)
