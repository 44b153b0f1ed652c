"""A local adapter: the real bleak on a fake bluetoothd with BlueZ's habits."""

import asyncio
import logging
from functools import partial

import pytest
from homeassistant.components import bluetooth
from homeassistant.helpers import issue_registry as ir

from simulator.packs import create_pack
from simulator.radio import Lock
from tests.support.home import FAMILY_OF, add_entry, add_pack, next_address, until
from tests.support.watching import is_live, issues, now, until_live, watch_flaps

FIVE = ("JK02_32S", "JBD", "HUMSIENK", "JK02_24S", "JBD")
TURNS = {"connection": "take_turns", "update_interval": 10}


async def add_paired(adapter, layout="JK02_32S", **options):
    pack = adapter.add(create_pack(layout, next_address(adapter), history=5))
    adapter.locks[pack.address] = Lock(passkey="012345")
    await asyncio.sleep(2)
    await adapter.pair_by_hand(pack.address, 1)
    device = await add_entry(adapter, pack, FAMILY_OF[layout], **options)
    assert is_live(device)
    return device


async def until_read(devices, within):
    since = now()

    def is_read(device):
        return is_live(device) and device.pack.history[-1].time > since

    return await until(lambda: all(map(is_read, devices)), within)


def watch_issues(hass):
    raised = []
    hass.bus.async_listen(ir.EVENT_REPAIRS_ISSUE_REGISTRY_UPDATED, raised.append)
    return lambda: [each.data["issue_id"] for each in raised if each.data["domain"] == "smart_bms"]


@pytest.mark.parametrize(("seconds", "is_paired"), [(12, True), (217, True), (12, False)])
async def test_a_fade_while_subscribing_is_no_matter_of_pairing(adapter, hass, seconds, is_paired):
    unpaired = partial(add_pack, pack={"history": 5})
    device = await (add_paired if is_paired else unpaired)(adapter, "JK02_32S")
    raised, paired = watch_issues(hass), set(adapter.paired)
    pack, subscribe = device.pack, device.pack.subscribe

    async def fade_instead(_):
        pack.subscribe, pack.faults.away = subscribe, True
        await asyncio.Event().wait()

    pack.subscribe = fade_instead
    pack.drop()
    await until(lambda: pack.faults.away, 5)
    await asyncio.sleep(seconds)
    pack.faults.away = False
    await until_read([device], 30 - seconds if seconds < 30 else 30)
    assert (adapter.paired, adapter.removed, raised()) == (paired, [], [])


@pytest.mark.parametrize("is_paired", [False, True])
async def test_a_subscription_that_hangs_offers_pairing_without_insisting(adapter, hass, is_paired):
    device = await (add_paired if is_paired else add_pack)(adapter, "JBD")
    device.pack.faults.hang_subscribe = True
    device.pack.drop()
    await asyncio.sleep(120)
    assert device.pack.connections > 5
    assert (adapter.removed, issues(hass)) == ([], set() if is_paired else {"pairing_needed"})
    device.pack.faults.clear()
    await until_live(device, 45)
    assert issues(hass) == set()


async def test_the_cache_is_cleared_once_and_never_with_a_pairing(adapter):
    paired, unpaired = await add_paired(adapter), await add_pack(adapter, "JBD")
    for device in (paired, unpaired):
        device.pack.faults.no_characteristics = True
        device.pack.drop()
    await asyncio.sleep(300)
    assert (adapter.paired, adapter.removed) == ({paired.pack.address}, [unpaired.pack.address])


async def test_the_retry_connector_cannot_remove_a_pairing_either(adapter):
    device = await add_paired(adapter)
    path = adapter.devices[device.pack.address].path
    # A service without its UUID makes Bleak raise KeyError, to which the connector clears.
    service = next(each for each in adapter.objects.tree if each.startswith(f"{path}/"))
    adapter.objects.update(service, "org.bluez.GattService1", UUID=None)
    device.pack.drop()
    await asyncio.sleep(60)
    assert not is_live(device)
    assert adapter.removed == []


@pytest.mark.parametrize(("layout", "unnoticed"), [("JK02_32S", True), ("JBD", False)])
async def test_a_paired_pack_is_back_within_75_s_of_a_crash(adapter, hass, layout, unnoticed):
    device, raised = await add_paired(adapter, layout), watch_issues(hass)
    adapter.starts_unnoticed, adapter.resolve_seconds, adapter.aborts = unnoticed, 8, 2
    for down in (0.5, 5, 30):
        adapter.turn_off()
        await asyncio.sleep(down)
        adapter.turn_on()
        await until_read([device], 75 - down)
        await asyncio.sleep(15)
        assert len(adapter.buses) == 2
    assert (adapter.removed, raised()) == ([], [])


async def test_a_crash_at_any_step_leaves_nothing_behind(adapter):
    device = await add_paired(adapter, "JBD")
    # Hanging up, dialling, resolving, subscribing and logging in.
    for moment in (None, 0.1, 0.45, 0.62, 0.7):
        await device.set("connection", False)
        if moment:
            await asyncio.sleep(3)
            await device.set("connection", True)
        await asyncio.sleep(moment or 0.1)
        adapter.turn_off()
        await asyncio.sleep(2)
        adapter.turn_on()
        await device.set("connection", True)
        await until_read([device], 30)
        assert len(adapter.buses) == 2, moment


@pytest.mark.parametrize(("stored", "unnoticed"), [(False, False), (True, True)])
async def test_five_packs_fill_the_adapter_and_return_after_a_crash(
    adapter, hass, stored, unnoticed
):
    devices = [await add_pack(adapter, layout, settle=4, pack={"history": 5}) for layout in FIVE]
    raised = watch_issues(hass)
    assert len(adapter.allocated) == 5
    adapter.stores_unpaired, adapter.starts_unnoticed = stored, unnoticed
    adapter.connect_seconds, adapter.resolve_seconds, adapter.aborts = 2, 8, 1
    adapter.turn_off()
    await asyncio.sleep(5)
    adapter.turn_on()
    await until_read(devices, 145)
    await asyncio.sleep(30)
    assert all(map(is_live, devices))
    assert (raised(), len(adapter.buses)) == ([], 6)


async def test_turns_do_not_hide_from_home_assistant_that_nothing_is_scanning(adapter, hass):
    await add_pack(adapter, "JBD", **TURNS)
    adapter.turn_off()
    adapter.turn_on()
    newcomer = adapter.add(create_pack("JK04", next_address(adapter)))
    await until(lambda: bluetooth.async_address_present(hass, newcomer.address), 20)


async def test_a_sixth_pack_is_still_told_that_the_slots_are_full(adapter, hass):
    for layout in FIVE:
        await add_pack(adapter, layout, settle=3)
    await add_pack(adapter, "JBD", settle=60)
    assert issues(hass) == {"no_slot"}


@pytest.mark.parametrize("mode", ["auto", "active"])
@pytest.mark.parametrize("options", [{}, TURNS], ids=["hold", "take_turns"])
async def test_links_left_by_a_dead_client_are_replaced_within_15_s(
    adapter, hass, caplog, options, mode
):
    """An active scan has reported each pack before it is dialled, so dials wait for the next."""
    packs = [adapter.add(create_pack(layout, next_address(adapter))) for layout in FIVE]
    await asyncio.sleep(2)
    for pack in packs:
        await adapter.devices[pack.address].connect()
    # As at a start of Home Assistant, each link that is up gets a slot.
    (entry,) = hass.config_entries.async_entries("bluetooth")
    await hass.config_entries.async_unload(entry.entry_id)
    hass.config_entries.async_update_entry(entry, options={"mode": mode})
    await hass.config_entries.async_setup(entry.entry_id)
    assert (len(adapter.allocated), adapter.scans_actively) == (5, mode == "active")
    # The worst moment: no pack has been heard lately, and a scan has only just begun.
    await asyncio.sleep(11)
    caplog.set_level(logging.DEBUG, "custom_components.smart_bms.bms.connection")
    devices = [await add_entry(adapter, p, FAMILY_OF[p.layout], settle=0, **options) for p in packs]
    await until(lambda: all(map(is_live, devices)), 15)
    assert "out_of_range" not in caplog.text, "A dial was given up"


async def test_a_reload_meets_its_own_dying_link(adapter):
    device = await add_pack(adapter, "JK02_32S")
    asked = now()
    await device.reload(settle=0)
    assert now() - asked < 2
    await until_live(device, 4)
    assert (device.pack.connect_attempts, device.pack.unclean_disconnects) == (2, 0)


async def test_slow_services_and_aborts_do_not_cut_an_attempt_short(adapter):
    device = await add_pack(adapter, "JBD", pack={"history": 5})
    adapter.connect_seconds, adapter.resolve_seconds, adapter.aborts = 2, 8, 2
    device.pack.faults.away = True
    await asyncio.sleep(11)
    device.pack.faults.away = False
    await until_read([device], 17)
    assert device.pack.connections == 2


async def test_sleeping_packs_leave_the_adapter_to_the_others(adapter):
    devices = [await add_pack(adapter, layout, settle=4, **TURNS) for layout in FIVE]
    await asyncio.sleep(20)
    flaps = [watch_flaps(device) for device in devices[3:]]
    for device in devices[:3]:
        device.pack.faults.away = True
    await asyncio.sleep(240)
    assert not any(flaps)
    for device in devices:
        device.pack.faults.away = False
    await until(lambda: all(map(is_live, devices)), 45)


async def test_no_rssi_is_unknown(adapter):
    device = await add_pack(adapter, "JBD")
    await device.enable_all()
    assert device.state("signal_strength") == "-60"
    adapter.turn_off()
    adapter.turn_on()
    await asyncio.sleep(30)
    assert is_live(device)
    assert device.state("signal_strength") == "unknown"
