"""An unpatched Home Assistant on the real kernel and bluetoothd. Run `scripts/test bluez`.

The tests share one guest and one Home Assistant, which scans passively unless a test says not.
"""

import asyncio
import os
from itertools import batched, count
from pathlib import Path
from time import monotonic

import pytest

from simulator.home.home import DOMAIN, until
from simulator.linux.adapter import SMALLEST_MTU, LinuxAdapter
from simulator.packs import LAYOUTS, create_pack
from simulator.radio import Lock
from tests.e2e.conftest import _only_loopback, start_home  # noqa: F401
from tests.e2e.pairing import add_form, open_issues, repair_form

SLOTS = 5
PASSKEY = "048213"
_numbers = count(1)
_amperes = count(-5, -3)


@pytest.fixture(scope="module")
async def home(start_home):  # noqa: F811
    async with (
        LinuxAdapter(Path(os.environ["LINUX_GUEST"])) as adapter,
        start_home(adapter=adapter) as home,
    ):
        yield home


@pytest.fixture(scope="module")
async def four(home):
    """Packs that stay, with their devices."""
    packs = [new_pack(home, layout) for layout in ("JK02_32S", "JBD", "HUMSIENK", "JK02_24S")]
    devices = await asyncio.gather(*map(home.add_pack, packs))
    for device in devices:
        # So that a new current shows as soon as it is read.
        await home.set_options(device, update_interval=1, quiet=False)
    four = dict(zip(packs, devices, strict=True))
    await seconds_until_read(home, four)
    return four


@pytest.fixture
def report(capsys):
    def show(what, seconds):
        with capsys.disabled():
            print(f"\n  {what}: {seconds:.1f} s", end=" ")
        return seconds

    return show


def new_pack(home, layout, **module):
    return home.adapter.add(create_pack(layout, f"A5:C2:37:00:00:{next(_numbers):02X}"), **module)


async def retire(pack):
    """Once its link has ended, or that would hold a slot until it timed out."""

    async def is_free():
        return not pack.connected

    await until(is_free, "the link to end")
    pack.faults.away = True


async def seconds_until_read(home, devices, within=60):
    """Until each shows a current that no pack has carried before."""
    started, amperes = monotonic(), next(_amperes)

    def is_new(state):
        return state[-1].isdigit() and abs(float(state) - amperes) < 1

    for pack in devices:
        pack.battery.demand = amperes
    for device in devices.values():
        await home.wait_for_state(device, "current", is_new, within)
    return monotonic() - started


async def set_scanning_mode(home, devices, mode):
    (entry,) = await home.client.call("config_entries/get", domain="bluetooth")
    flows = "/api/config/config_entries/options/flow"
    form = await home.client.post(flows, {"handler": entry["entry_id"]})
    links = {pack: pack.connections for pack in devices}
    await home.client.post(f"{flows}/{form['flow_id']}", {"mode": mode})

    async def has_reconnected():
        return all(pack.connections > before for pack, before in links.items())

    # Home Assistant reloads the adapter, which ends every link.
    await until(has_reconnected, "new links", 60)
    await seconds_until_read(home, devices)

    async def is_in_force():
        chip = home.adapter.chip
        return chip.le_scan_enable and chip.scans_actively == (mode == "active")

    await until(is_in_force, f"{mode} scanning")


async def kill_and_start(home, devices, mode):
    """Not before the devices and the scanning mode are on disk, which takes some seconds."""
    storage = home.process.folder / ".storage"

    async def is_saved():
        entities = storage / "core.entity_registry"
        saved = entities.read_text() if entities.exists() else ""
        has_mode = f'"mode":"{mode}"' in (storage / "core.config_entries").read_text()
        return has_mode and all(f"{pack.address.lower()}_current" in saved for pack in devices)

    await until(is_saved, "Home Assistant to save", 60)
    await home.process.kill()
    assert all(pack.connected for pack in devices)
    await home.start()


@pytest.mark.parametrize("layouts", list(batched(LAYOUTS, SLOTS, strict=False)), ids="+".join)
async def test_each_family_is_discovered_read_and_switched_at_the_smallest_mtu(home, layouts):
    async def journey(layout):
        pack = new_pack(home, layout, mtu=SMALLEST_MTU)
        device = await home.add_pack(pack)
        entry = await home.client.call("config_entries/get_single", entry_id=device.entry_id)
        # Names come in the scan response, so an active scan was asked for.
        assert entry["config_entry"]["title"] == pack.advertisement.name
        shown = float((await home.states(device))["voltage"])
        assert shown == pytest.approx(sum(pack.battery.cell_voltages()), abs=0.2)
        # Some families are only read.
        if switch := (await home.entity_ids(device)).get("charge_switch"):
            await home.wait_for_state(device, "charge_switch", "on")
            await home.act("switch.turn_off", switch)
            assert not pack.battery.charge_switch
        await home.remove(device)
        await retire(pack)

    await asyncio.gather(*map(journey, layouts))


async def test_a_pack_that_fades_comes_back_and_holds_up_no_other(home, four, report):
    faded, dropped = list(four)[:2]
    faded.faults.away = True
    await home.wait_for_state(four[faded], "current", "unavailable")
    dropped.drop()
    assert await seconds_until_read(home, {dropped: four[dropped]}) < 10
    faded.faults.away = False
    assert report("After a fade", await seconds_until_read(home, {faded: four[faded]})) < 15
    assert not await open_issues(home)


async def test_the_add_form_pairs_with_a_passkey(home):
    adapter, pack = home.adapter, new_pack(home, "JK02_32S")
    adapter.locks[pack.address] = Lock("refuse_subscribe", PASSKEY)
    submit = await add_form(home, pack)
    assert (await submit())["errors"] == {"base": "subscribe_timeout"}
    assert (await submit(pair=True))["errors"] == {"base": "passkey_needed"}
    assert (await submit(pair=True, passkey="048214"))["errors"] == {"base": "wrong_passkey"}
    assert not (await adapter.device(pack.address))["Paired"]

    entry_id = (await submit(pair=True, passkey=PASSKEY))["result"]["entry_id"]
    assert (await adapter.device(pack.address))["Bonded"]
    await home.client.request("DELETE", f"/api/config/config_entries/entry/{entry_id}")
    await retire(pack)
    files = [home.process.log_path, *(home.process.folder / ".storage").glob(f"*{DOMAIN}*")]
    files.append(home.process.folder / ".storage" / "core.config_entries")
    assert not [file for file in files if PASSKEY in file.read_text()]


async def test_the_repair_pairs_without_a_passkey(home, four):
    pack = next(iter(four))
    home.adapter.locks[pack.address] = Lock("refuse_subscribe")
    pack.drop()
    submit = await repair_form(home)
    assert (await submit())["type"] == "create_entry"
    await seconds_until_read(home, {pack: four[pack]})
    assert (await home.adapter.device(pack.address))["Bonded"]
    assert not await open_issues(home)


async def test_packs_and_pairings_outlive_a_crash_of_bluetoothd(home, four, report):
    adapter = home.adapter
    await adapter.crash()
    await asyncio.sleep(5)
    await adapter.start()
    assert report("After bluetoothd is back", await seconds_until_read(home, four)) < 30
    assert all([(await adapter.device(address))["Bonded"] for address in adapter.paired])
    assert not await open_issues(home)
    # Bleak's own, and one for each link: no agent and nothing from before the crash.
    assert await adapter.bus.count_clients() == 1 + len(four)


@pytest.mark.parametrize("mode", ["active", "auto"])
async def test_packs_are_back_within_15_s_of_a_start_after_kill_9(home, four, report, mode):
    await set_scanning_mode(home, four, mode)
    await kill_and_start(home, four, mode)
    assert report(f"After kill -9, {mode} scanning", await seconds_until_read(home, four)) < 15
    assert not await open_issues(home)
