"""Adds a cable to a running Home Assistant, through its API."""

import asyncio
from typing import Any

from simulator.home.client import ApiError
from simulator.home.home import DOMAIN, Device, Home, until

from .serial_proxy import SerialProxy

_FLOWS = "/api/config/config_entries/flow"


async def try_port(home: Home, device: str) -> Any:
    """The step at which the flow stops: an entry, an abort, or the form with an error."""
    step = await home.client.post(_FLOWS, {"handler": DOMAIN})
    path = f"{_FLOWS}/{step['flow_id']}"
    step = await home.client.post(path, {"next_step_id": "cable"})
    if step["type"] == "form":
        step = await home.client.post(path, {"device": device})
    while step["type"] == "progress":
        await asyncio.sleep(0.25)
        step = await home.client.get(path)
    return step


async def add_serial_proxy(home: Home, proxy: SerialProxy) -> str:
    """Add it as an ESPHome device. Returns its port, once Home Assistant offers that."""
    entry_id = await home.run_flow("esphome", {"host": "127.0.0.1", "port": proxy.port})
    device = proxy.device_in(entry_id)

    async def is_offered() -> bool:
        ports = await home.client.call("usb/list_serial_ports")
        return any(each["device"] == device for each in ports)

    await until(is_offered, f"the port {device}", 60)
    return device


async def add_cable(home: Home, device: str, packs: int = 1) -> list[Device]:
    """Wait until so many packs show values. Returns them in the order of their addresses."""
    step = await try_port(home, device)
    if step["type"] != "create_entry":
        raise ApiError(f"{device} was not added: {step.get('errors') or step}")
    entry_id = step["result"]["entry_id"]

    async def all_found() -> list[Device] | None:
        found = sorted(
            (each["identifiers"], each["id"])
            for each in await home.client.call("config/device_registry/list")
            if each["primary_config_entry"] == entry_id
        )
        return [Device(entry_id, each) for _, each in found] if len(found) >= packs else None

    devices = await until(all_found, f"{packs} packs on {device}", 60)
    for each in devices:
        await home.wait_until_live(each, 60)
    return devices
