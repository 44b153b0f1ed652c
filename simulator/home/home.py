"""What an owner does in a running Home Assistant, through its API."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp

from simulator import proxy as virtual_proxy
from simulator.bluez.bus import Adapter
from simulator.peripheral import Peripheral
from simulator.proxy import Proxy

from .client import ApiError, Client
from .environment import ROOT, Environment
from .process import HOST, Process

DOMAIN = "smart_bms"
INTEGRATION = ROOT / "custom_components" / DOMAIN
USERNAME = PASSWORD = "demo"

_FLOWS = "/api/config/config_entries/flow"
_START_TIMEOUT = 240.0
_POLL_INTERVAL = 0.2
_HARMLESS = re.compile(r"^\S+ \S+ (DEBUG|INFO) |^.*We found a custom integration")


async def until[T](check: Callable[[], Awaitable[T | None]], what: str, timeout: float = 30) -> T:
    """The first true result of `check`."""
    deadline = asyncio.get_running_loop().time() + timeout
    while not (result := await check()):
        if asyncio.get_running_loop().time() > deadline:
            raise ApiError(f"Waited {timeout:g} s for {what}")
        await asyncio.sleep(_POLL_INTERVAL)
    return result


@dataclass(frozen=True, slots=True)
class Device:
    """A pack or a bank as Home Assistant has it."""

    entry_id: str
    device_id: str


class Home:
    """Made by `running_home`."""

    def __init__(self, process: Process, *, host_bluetooth: bool, adapter: Adapter | None) -> None:
        self.process = process
        self.url = f"http://{HOST}:{process.port}"
        self.client = Client(self.url)
        self.proxies: list[Proxy] = []
        self.adapter = adapter
        self._host_bluetooth = host_bluetooth

    async def start(self) -> None:
        """Launch, log in, and wait until everything is set up."""
        bus = self.adapter.bus_address if self.adapter else None
        await self.process.start(host_bluetooth=self._host_bluetooth, bus=bus)
        await until(self._answers, "Home Assistant to listen", _START_TIMEOUT)
        if self.client.token:
            await self.client.connect()
        else:
            await self.client.onboard(USERNAME, PASSWORD)
            # Without a country there is a repair issue.
            await self.client.call("config/core/update", country="GB")
        await until(self._has_started, "Home Assistant to start", _START_TIMEOUT)

    async def restart(self) -> None:
        await self.process.stop()
        await self.start()

    async def close(self) -> None:
        async with AsyncExitStack() as steps:
            for proxy in self.proxies:
                steps.push_async_callback(proxy.kill)
            steps.push_async_callback(self.process.stop)
            await self.client.close()

    async def add_proxy(
        self, packs: Iterable[Peripheral] = (), *, slots: int = 9, **options: Any
    ) -> Proxy:
        """Start a virtual proxy, and add it as an ESPHome device. It stops with the home."""
        proxy = Proxy(packs, slots=slots, number=len(self.proxies) + 1, **options)
        self.proxies.append(proxy)
        await proxy.start()
        await self.run_flow("esphome", {"host": virtual_proxy.HOST, "port": proxy.port})
        return proxy

    async def add_adapter(self, adapter: Adapter) -> None:
        """Home Assistant adds it unasked if it finds it before onboarding has ended."""

        async def is_added() -> bool:
            if adapter.address in await self.discoveries("bluetooth"):
                await self.confirm(adapter.address, "bluetooth")
            entries = await self.client.call("config_entries/get", domain="bluetooth")
            return any(entry["state"] == "loaded" for entry in entries)

        await until(is_added, "the adapter")

    async def discoveries(self, domain: str = DOMAIN) -> dict[str, str]:
        """The ids of the flows that wait for the owner, by address."""
        return {
            flow["context"].get("unique_id"): flow["flow_id"]
            for flow in await self.client.call("config_entries/flow/progress")
            if flow["handler"] == domain
        }

    async def confirm(self, address: str, domain: str = DOMAIN) -> str:
        """Wait for a discovery and confirm it. Returns the entry's id."""

        async def offered() -> str | None:
            return (await self.discoveries(domain)).get(address)

        flow_id = await until(offered, f"the discovery of {address}")
        return _entry_id(await self.client.post(f"{_FLOWS}/{flow_id}", {}))

    async def add_pack(self, pack: Peripheral, name: str | None = None) -> Device:
        """Confirm the discovery of a pack that a radio has in range, and wait for its values."""
        return await self._finish_pack(await self.confirm(pack.address), name)

    async def add_pack_by_hand(self, pack: Peripheral, name: str | None = None) -> Device:
        """Pick a pack from the list, as for one that discovery does not offer."""
        await self.wait_for_advert(pack.address)
        entry_id = await self.run_flow(DOMAIN, {"address": pack.address}, menu="pack")
        return await self._finish_pack(entry_id, name)

    async def _finish_pack(self, entry_id: str, name: str | None = None) -> Device:
        device = await self._device_of(entry_id)
        if name:
            await self.client.call(
                "config/device_registry/update", device_id=device.device_id, name_by_user=name
            )
        await self.wait_until_live(device)
        return device

    async def add_bank(
        self, name: str, members: Iterable[Device], wiring: str = "parallel"
    ) -> Device:
        answers = {"name": name, "wiring": wiring, "members": [each.device_id for each in members]}
        bank = await self._device_of(await self.run_flow(DOMAIN, answers, menu="bank"))
        await self.wait_until_live(bank)
        return bank

    async def run_flow(self, domain: str, answers: dict[str, Any], menu: str = "") -> str:
        """Add an integration whose flow has one form. Returns the entry's id."""
        step = await self.client.post(_FLOWS, {"handler": domain})
        path = f"{_FLOWS}/{step['flow_id']}"
        if step["type"] == "menu":
            step = await self.client.post(path, {"next_step_id": menu})
        if step["type"] == "form":
            step = await self.client.post(path, answers)
        return _entry_id(step)

    async def set_options(self, device: Device, **options: Any) -> None:
        flows = "/api/config/config_entries/options/flow"
        step = await self.client.post(flows, {"handler": device.entry_id})
        step = await self.client.post(f"{flows}/{step['flow_id']}", options)
        if step["type"] != "create_entry":
            raise ApiError(f"The options were refused: {step}")

    async def remove(self, device: Device) -> None:
        await self.client.request("DELETE", f"/api/config/config_entries/entry/{device.entry_id}")

    async def add_dashboard(self, url_path: str, title: str, config: Mapping[str, Any]) -> None:
        """`url_path` needs a hyphen."""
        await self.client.call(
            "lovelace/dashboards/create", url_path=url_path, title=title, icon="mdi:car-battery"
        )
        await self.client.call("lovelace/config/save", url_path=url_path, config=config)

    async def entity_ids(self, device: Device) -> dict[str, str]:
        """The enabled entities of a device, by key."""
        found = await self.client.call(
            "search/related", item_type="device", item_id=device.device_id
        )
        entries = await self.client.call(
            "config/entity_registry/get_entries", entity_ids=found.get("entity", [])
        )
        return {
            entry["unique_id"].partition("_")[2]: entity_id
            for entity_id, entry in entries.items()
            if entry and not entry["disabled_by"]
        }

    async def states(self, device: Device) -> dict[str, str]:
        """The states of a device's entities, by key."""
        entity_ids = await self.entity_ids(device)
        states = {each["entity_id"]: each["state"] for each in await self.client.call("get_states")}
        return {key: states[each] for key, each in entity_ids.items() if each in states}

    async def wait_for_state(
        self, device: Device, key: str, wanted: str | Callable[[str], bool], timeout: float = 30
    ) -> str:
        """Wait for a state that equals `wanted`, or that it accepts."""
        entity_id = state = None

        async def reached() -> str | None:
            nonlocal entity_id, state
            if entity_id := entity_id or (await self.entity_ids(device)).get(key):
                template = {"template": "{{ states(id) }}", "variables": {"id": entity_id}}
                state = (await self.client.post("/api/template", template)).decode()
                return state if (wanted(state) if callable(wanted) else state == wanted) else None
            return None

        try:
            return await until(reached, f"{key} to be as wanted", timeout)
        except ApiError as error:
            raise ApiError(f"{error}; it is {state}") from None

    async def wait_until_live(self, device: Device, timeout: float = 30) -> None:
        await self.wait_for_state(
            device, "voltage", lambda state: state not in ("unavailable", "unknown"), timeout
        )

    async def act(self, action: str, entity_id: str, **data: Any) -> None:
        """Perform an action, such as "switch.turn_off"."""
        domain, service = action.split(".")
        await self.client.call(
            "call_service",
            domain=domain,
            service=service,
            service_data={"entity_id": entity_id, **data},
        )

    async def call(self, action: str, device: Device, **data: Any) -> Any:
        """The response of one of the integration's actions."""
        result = await self.client.call(
            "call_service",
            domain=DOMAIN,
            service=action,
            service_data={"device_id": device.device_id, **data},
            return_response=True,
        )
        return result["response"]

    def complaints(self) -> list[str]:
        """Warnings, errors and deprecations that come from the integration or name it."""
        return [
            record
            for record in self.process.log()
            # Folders that tests make may have the name in them too.
            if DOMAIN in record.replace(str(self.process.folder), "")
            and not _HARMLESS.match(record)
        ]

    async def wait_for_advert(self, address: str) -> None:
        heard: set[str] = set()

        async def is_heard() -> bool:
            return address in heard

        subscription = await self.client.subscribe(
            "bluetooth/subscribe_advertisements",
            lambda event: heard.update(each["address"] for each in event.get("add", ())),
        )
        await until(is_heard, f"an advert of {address}")
        await self.client.unsubscribe(subscription)

    async def _device_of(self, entry_id: str) -> Device:
        async def registered() -> list[str] | None:
            found = await self.client.call(
                "search/related", item_type="config_entry", item_id=entry_id
            )
            return list(found.get("device", ()))

        return Device(entry_id, (await until(registered, "the device"))[0])

    async def _answers(self) -> bool:
        if not self.process.is_running:
            raise ApiError("Home Assistant stopped:\n" + "\n".join(self.process.log()[-5:]))
        try:
            await self.client.get("/manifest.json" if self.client.token else "/api/onboarding")
        except aiohttp.ClientError, ApiError:
            return False
        return True

    async def _has_started(self) -> bool:
        config = await self.client.call("get_config")
        if config["recovery_mode"]:
            raise ApiError("Home Assistant is in recovery mode:\n" + "\n".join(self.process.log()))
        return bool(config["state"] == "RUNNING")


def _entry_id(step: dict[str, Any]) -> str:
    if step["type"] != "create_entry":
        raise ApiError(f"{step['handler']} was not added: {step.get('errors') or step}")
    return str(step["result"]["entry_id"])


@asynccontextmanager
async def running_home(
    environment: Environment,
    folder: Path,
    *,
    port: int = 0,
    integrations: Iterable[Path] = (INTEGRATION,),
    configuration: dict[str, Any] | None = None,
    host_bluetooth: bool = False,
    adapter: Adapter | None = None,
) -> AsyncIterator[Home]:
    """A new, onboarded Home Assistant in `folder`, with links to `integrations`.

    A running `adapter` becomes its local Bluetooth adapter.
    """
    process = Process(environment, folder, port)
    process.configure(configuration or {})
    custom = folder / "custom_components"
    custom.mkdir(exist_ok=True)
    for integration in integrations:
        (custom / integration.name).symlink_to(integration)
    home = Home(process, host_bluetooth=host_bluetooth, adapter=adapter)
    try:
        await home.start()
        if adapter:
            await home.add_adapter(adapter)
        yield home
    finally:
        await home.close()
