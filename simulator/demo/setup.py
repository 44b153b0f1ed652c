"""Fills a running Home Assistant with the demo's packs and dashboards."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass

from simulator.home.client import ApiError
from simulator.home.environment import say
from simulator.home.home import DOMAIN, Device, Home
from simulator.packs import VirtualPack
from simulator.peripheral import Peripheral
from simulator.proxy import Proxy

from . import dashboards
from .automations import add_automations
from .packs import BANK_MEMBERS, BANK_NAME, NAMES, demo_packs, house_demand, spare_pack
from .trips import TripButtons

_BANK_VOLTAGE = 52.8


@dataclass(frozen=True, slots=True)
class Demo:
    """The parts of the running demo. Packs and their devices are by layout."""

    home: Home
    proxy: Proxy
    packs: dict[str, VirtualPack]
    devices: dict[str, Device]
    bank: Device
    trips: TripButtons


async def set_up_demo(home: Home) -> Demo:
    """The packs, a bank, the cards, notifications and the Energy dashboard."""
    packs = demo_packs()
    proxy = await home.add_proxy([*packs.values(), spare_pack()])
    # One after the other, since the overview shows them in the order of their adding.
    devices = {layout: await home.add_pack(pack, NAMES[layout]) for layout, pack in packs.items()}
    bank = await home.add_bank(BANK_NAME, (devices[layout] for layout in BANK_MEMBERS))
    trips = TripButtons(home)
    for layout, pack in packs.items():
        if pack.alarm_bits:
            await trips.add(NAMES[layout], pack)
    await dashboards.add_card_dashboard(home, devices.values(), trips.entity_ids)
    await _open_on_the_panel(home)
    await home.client.call(f"{DOMAIN}/notifications/set", targets=["persistent_notification"])
    await add_automations(home, devices)
    await dashboards.configure_energy(home, [bank])
    amperes = house_demand(start_hour=0)
    await dashboards.add_energy_history(
        home, bank, lambda seconds: amperes(seconds) * _BANK_VOLTAGE * len(BANK_MEMBERS)
    )
    return Demo(home, proxy, packs, devices, bank, trips)


async def set_up_replays(home: Home, replays: Mapping[str, Peripheral]) -> list[Device]:
    """Add recorded packs under these names. One that fails stays in range, to be looked into."""

    async def add(name: str) -> Device | None:
        try:
            return await home.add_pack_by_hand(replays[name], name)
        except ApiError as error:
            say(f"{name} gives no readings: {error}")
            return None

    await home.add_proxy(replays.values(), slots=len(replays))
    devices = [device for device in await asyncio.gather(*map(add, replays)) if device]
    await dashboards.add_card_dashboard(home, devices)
    await dashboards.configure_energy(home, devices)
    await _open_on_the_panel(home)
    return devices


async def _open_on_the_panel(home: Home) -> None:
    await home.client.call(
        "frontend/set_system_data", key="core", value={"default_panel": "smart-bms"}
    )


async def add_host_adapters(home: Home) -> None:
    """Confirm the Bluetooth adapters that Home Assistant has found but not yet added."""
    for address in await home.discoveries("bluetooth"):
        try:
            await home.confirm(address, "bluetooth")
        except ApiError as error:
            say(f"The adapter {address} was left out: {error}")
