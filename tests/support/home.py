"""Adds virtual packs to Home Assistant as an owner would, and looks at them by entity key."""

import asyncio
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import SOURCE_USER, ConfigEntry
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import HomeAssistant, State, callback
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from pytest_homeassistant_custom_component.common import MockConfigEntry

from simulator.packs import LAYOUTS, create_pack

DOMAIN = "smart_bms"
FAMILY_OF = {layout: create_pack(layout, "02:00:00:00:00:00").family for layout in LAYOUTS}
# Long enough for a connection and for the slowest family's settings.
SETTLE = 15
# Seconds between a JK's frames, for long waits in which their rate does not matter.
SLOW_STREAM = 3
_PLATFORMS = ("switch", "number", "select", "button", "event", "binary_sensor", "sensor")


@dataclass
class Device:
    """A config entry, with the virtual pack behind it unless it is a bank."""

    hass: HomeAssistant
    entry: ConfigEntry
    pack: Any = None

    @property
    def coordinator(self):
        return self.entry.runtime_data.coordinators[0]

    @property
    def device_id(self) -> str:
        return dr.async_entries_for_config_entry(dr.async_get(self.hass), self.entry.entry_id)[0].id

    def entity_id(self, key: str) -> str | None:
        """Prefers a control to the sensor of the same key; "sensor.key" picks the platform."""
        platform, _, key = key.rpartition(".")
        prefix = self.entry.unique_id.lower() if self.entry.unique_id else self.entry.entry_id
        registry = er.async_get(self.hass)
        found = (
            registry.async_get_entity_id(each, DOMAIN, f"{prefix}_{key}")
            for each in ((platform,) if platform else _PLATFORMS)
        )
        return next(filter(None, found), None)

    def entities(self) -> list[er.RegistryEntry]:
        return er.async_entries_for_config_entry(er.async_get(self.hass), self.entry.entry_id)

    def get(self, key: str) -> State:
        state = self.hass.states.get(self.entity_id(key) or "no.entity")
        assert state, f"{key} has no state"
        return state

    def state(self, key: str) -> str:
        return self.get(key).state

    def number(self, key: str) -> float:
        return float(self.state(key))

    def record(self, key: str) -> list[tuple[float, str]]:
        """A list that grows by the loop's time and the state at each change from now on."""
        changes, entity_id = [], self.entity_id(key)
        assert entity_id, f"{key} has no entity"

        @callback
        def note(event):
            if event.data["entity_id"] == entity_id and (state := event.data["new_state"]):
                changes.append((self.hass.loop.time(), state.state))

        self.hass.bus.async_listen(EVENT_STATE_CHANGED, note)
        return changes

    async def set(self, key: str, value: Any = None) -> None:
        """Use a switch, number, select or button."""
        entity_id = self.get(key).entity_id
        domain = entity_id.partition(".")[0]
        service, data = {
            "switch": ("turn_on" if value else "turn_off", {}),
            "number": ("set_value", {"value": value}),
            "select": ("select_option", {"option": value}),
            "button": ("press", {}),
        }[domain]
        await self.hass.services.async_call(
            domain, service, {"entity_id": entity_id, **data}, blocking=True
        )

    async def call(self, action: str, **data: Any) -> Any:
        data = {"device_id": self.device_id, **data}
        return await self.hass.services.async_call(
            DOMAIN, action, data, blocking=True, return_response=True
        )

    async def reload(self, settle: float = SETTLE) -> None:
        assert await self.hass.config_entries.async_reload(self.entry.entry_id)
        await asyncio.sleep(settle)

    async def enable_all(self) -> None:
        for entity in self.entities():
            er.async_get(self.hass).async_update_entity(entity.entity_id, disabled_by=None)
        # Home Assistant reloads the entry 30 s after an entity is enabled.
        await asyncio.sleep(31 + SETTLE)


def next_address(radio) -> str:
    return f"A4:C1:37:00:00:{len(radio.packs) + 1:02X}"


async def add_entry(radio, pack, family, *, settle=SETTLE, data=None, **options) -> Device:
    """For a pack that was set up earlier. It need not be in range."""
    advert = pack.advert()
    name = (advert.name if advert else None) or ""
    entry = MockConfigEntry(
        domain=DOMAIN,
        title=f"Pack {pack.address[-2:]}",
        unique_id=pack.address,
        data={"kind": "pack", "address": pack.address, "advertised_name": name, "family": family}
        | (data or {}),
        options=options,
    )
    entry.add_to_hass(radio.hass)
    assert await radio.hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(settle)
    return Device(radio.hass, entry, pack)


async def add_pack(radio, layout, *, pack=None, **keywords) -> Device:
    """`pack` holds options for `create_pack`; the other keywords go to `add_entry`."""
    virtual = radio.add(create_pack(layout, next_address(radio), **(pack or {})))
    return await add_entry(radio, virtual, FAMILY_OF[layout], **keywords)


async def start_user_flow(hass, step: str) -> dict:
    flow = await hass.config_entries.flow.async_init(DOMAIN, context={"source": SOURCE_USER})
    if flow["type"] is FlowResultType.MENU:
        flow = await answer(hass, flow, next_step_id=step)
    return flow


async def answer(hass, flow: dict, **answers: Any) -> dict:
    return await hass.config_entries.flow.async_configure(flow["flow_id"], answers)


async def add_bank(hass, members: list[Device], wiring: str = "parallel") -> Device:
    flow = await start_user_flow(hass, "bank")
    ids = [member.device_id for member in members]
    result = await answer(hass, flow, name="Bank", wiring=wiring, members=ids)
    await asyncio.sleep(6)
    return Device(hass, result["result"])


async def until(condition, within: float) -> float:
    """Return how long the condition took to hold."""
    clock = asyncio.get_running_loop().time
    start = clock()
    while not condition():
        assert clock() - start < within, f"Still not so after {within} s"
        await asyncio.sleep(0.05)
    return clock() - start
