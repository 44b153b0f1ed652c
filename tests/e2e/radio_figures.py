"""Measures the figures of docs/radios.md in a real Home Assistant, in about nine minutes.

scripts/loopback .venv/bin/python -m tests.e2e.radio_figures [newest|oldest]
"""

import asyncio
import sys
import tempfile
from pathlib import Path
from time import monotonic

from simulator.bluez.bus import Adapter
from simulator.home.environment import installed
from simulator.home.home import DOMAIN, running_home, until
from simulator.packs import create_pack
from simulator.radio import Lock

LAYOUTS = ("JK02_32S", "JBD", "HUMSIENK", "JK02_24S", "JBD")


def report(what, figure):
    print(
        f"{what}: {figure:.1f} s" if isinstance(figure, float) else f"{what}: {figure}", flush=True
    )


async def time_until_read(home, members, since=None):
    """Until each shows a current that it did not carry before."""
    since = since or monotonic()
    amperes = members[0][0].battery.demand - 3

    def is_new(state):
        return state[-1].isdigit() and abs(float(state) - amperes) < 1

    for pack, _ in members:
        pack.battery.demand = amperes
    for _, device in members:
        await home.wait_for_state(device, "current", is_new, 200)
    return monotonic() - since


async def add(home, radio, layout, address):
    pack = radio.add(create_pack(layout, address, demand=-5))
    device = await home.add_pack(pack)
    await home.set_options(device, update_interval=1, quiet=False)
    await time_until_read(home, [(pack, device)])
    return pack, device


async def issues(home):
    found = (await home.client.call("repairs/list_issues"))["issues"]
    return [each["translation_key"] for each in found if each["domain"] == DOMAIN]


async def crash(home, members):
    since = monotonic()
    await home.adapter.crash()
    await asyncio.sleep(5)
    await home.adapter.start()
    return await time_until_read(home, members, since)


async def fade(home, member):
    pack, subscribe = member[0], member[0].subscribe
    has_faded = asyncio.Event()

    async def fade_instead(handle):
        pack.subscribe, pack.faults.away = subscribe, True
        has_faded.set()
        await asyncio.Event().wait()

    pack.subscribe = fade_instead
    pack.drop()
    await has_faded.wait()
    since = monotonic()
    await asyncio.sleep(12)
    pack.faults.away = False
    return await time_until_read(home, [member], since)


async def signal_strength(home, member):
    device = member[1]
    (entity_id,) = (
        each["entity_id"]
        for each in await home.client.call("config/entity_registry/list")
        if (each["device_id"], each["translation_key"]) == (device.device_id, "signal_strength")
    )
    await home.client.call("config/entity_registry/update", entity_id=entity_id, disabled_by=None)
    await home.wait_for_state(device, "signal_strength", "-60", 60)
    await crash(home, [member])
    return (await home.states(device))["signal_strength"]


async def pair_by_hand(home, member):
    pack, adapter = member[0], home.adapter
    adapter.locks[pack.address] = Lock(needs_passkey=True)
    pack.drop()
    await until(lambda: issues(home), "the repair", 90)
    await adapter.pair_by_hand(pack.address, 70)
    return await time_until_read(home, [member])


async def on_the_adapter(home):
    adapter = home.adapter
    members = await asyncio.gather(
        *(add(home, adapter, layout, f"A5:C2:37:00:00:0{n}") for n, layout in enumerate(LAYOUTS))
    )
    entries = await home.client.call("config_entries/get", domain=DOMAIN)
    report("Titles", sorted(each["title"] for each in entries))
    report("Active scans of the adapter", adapter.active_scans)
    first = members[0]
    report("Read after 70 s of pairing by hand", await pair_by_hand(home, first))
    adapter.removed.clear()
    report("Paired pack, from the start of a 12 s fade", await fade(home, first))
    report("Paired pack, from a 5 s crash", await crash(home, [first]))
    await time_until_read(home, members)
    adapter.stores_unpaired = False
    report("Five packs, from a 5 s crash", await crash(home, members))
    adapter.stores_unpaired = True
    report("Signal strength without RSSI", await signal_strength(home, members[1]))
    report("Pairings, removals, repairs", (adapter.paired, adapter.removed, await issues(home)))
    await time_until_read(home, members)
    report("D-Bus connections with five links", await adapter.count_clients())

    await home.set_options(first[1], connection="take_turns", update_interval=20)
    await asyncio.sleep(10)
    adapter.connect_seconds = 7
    await asyncio.sleep(5)
    report("Taking turns at 7 s to connect", 5 + await time_until_read(home, [first]))
    adapter.connect_seconds = 0.3
    await home.set_options(first[1], connection="hold", update_interval=1)
    return members


async def on_the_proxy(home):
    proxy = await home.add_proxy(slots=3, obeys_scan_mode=True)
    member = await add(home, proxy, "HUMSIENK", "A5:C2:37:00:01:00")
    for seconds, spells in ((170, 2), (100, 1)):
        member[0].faults.away = True
        for spell in range(1, spells + 1):
            before = proxy.deaf_seconds
            await asyncio.sleep(seconds)
            report(f"Proxy deaf in spell {spell} of {seconds} s", proxy.deaf_seconds - before)
        member[0].faults.away = False
        report("Read after waking", await time_until_read(home, [member]))


async def main(release="newest"):
    with tempfile.TemporaryDirectory() as folder:
        async with (
            Adapter() as adapter,
            running_home(installed(release), Path(folder), adapter=adapter) as home,
        ):
            members, _ = await asyncio.gather(on_the_adapter(home), on_the_proxy(home))
            await home.process.kill()
            await home.start()
            report("Five links of a killed Home Assistant", await time_until_read(home, members))
        report("Complaints in the log", home.complaints())


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
