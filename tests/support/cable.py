"""Adds a virtual cable to Home Assistant as an owner would, and finds its packs by address."""

import asyncio
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import entity_registry as er

from .home import DOMAIN, Device, answer, start_user_flow

# Ten seconds of listening, a search of the bus, and the first settings.
SETTLE = 25


@dataclass
class WiredDevice(Device):
    """One pack of an entry that may have several."""

    pack_id: str = ""

    @property
    def coordinator(self):
        running = self.entry.runtime_data.coordinators
        return next(each for each in running if each.battery.id == self.pack_id)

    @property
    def device_id(self) -> str:
        return self.coordinator.battery.device(self.hass).id

    def entities(self) -> list[er.RegistryEntry]:
        return er.async_entries_for_device(er.async_get(self.hass), self.device_id, True)

    def entity_id(self, key: str) -> str | None:
        platform, _, key = key.rpartition(".")
        found = [
            each.entity_id
            for each in self.entities()
            if each.unique_id.partition("_")[2] == key and platform in ("", each.domain)
        ]
        return min(found, key=lambda each: "sensor." in each, default=None)

    @property
    def is_live(self) -> bool:
        return bool(self.entity_id("voltage")) and self.state("voltage") != "unavailable"


@dataclass
class Cable:
    hass: HomeAssistant
    entry: ConfigEntry
    adapter: Any

    @property
    def line(self):
        return self.adapter.line

    @property
    def addresses(self) -> list[int]:
        running = self.entry.runtime_data.coordinators
        return sorted(int(each.battery.id[-2:]) for each in running)

    def pack(self, address: int | None = None) -> WiredDevice:
        """By the address where it was first found. A JBD has none."""
        if address is None:
            virtual = getattr(self.line, "pack", None)
            return WiredDevice(self.hass, self.entry, virtual, self.entry.unique_id)
        virtual = getattr(self.line, "packs", {}).get(address)
        return WiredDevice(self.hass, self.entry, virtual, f"{self.entry.unique_id}-{address:02}")

    def sent_since(self, time: float) -> list[bytes]:
        return [data for sent_at, data in self.line.from_host if sent_at >= time]

    async def set_options(self, **options: Any) -> None:
        flows = self.hass.config_entries.options
        flow = await flows.async_init(self.entry.entry_id)
        await flows.async_configure(flow["flow_id"], options)
        await asyncio.sleep(SETTLE)

    async def reconfigure(self, **answers: Any) -> dict:
        context = {"source": "reconfigure", "entry_id": self.entry.entry_id}
        flow = await self.hass.config_entries.flow.async_init(DOMAIN, context=context)
        return await submit(self.hass, flow, **answers)


async def submit(hass, flow: dict, **answers: Any) -> dict:
    """Answer a form, and sit out the progress that follows."""
    flow = await answer(hass, flow, **answers)
    while flow["type"] is FlowResultType.SHOW_PROGRESS:
        await asyncio.sleep(0.25)
        flow = await hass.config_entries.flow.async_configure(flow["flow_id"])
    return flow


async def try_port(hass, device: str) -> dict:
    return await submit(hass, await start_user_flow(hass, "cable"), device=device)


async def add_cable(hass, adapter, *, settle: float = SETTLE, **options: Any) -> Cable:
    result = await try_port(hass, adapter.device)
    assert result["type"] is FlowResultType.CREATE_ENTRY, result.get("errors") or result
    cable = Cable(hass, result["result"], adapter)
    await (cable.set_options(**options) if options else asyncio.sleep(settle))
    return cable
