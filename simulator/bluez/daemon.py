"""A fake bluetoothd with one adapter. How its messages travel is up to a subclass."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import count
from typing import Any

from dbus_fast import Message, MessageType

from simulator.peripheral import Advert, GattError, Peripheral
from simulator.radio import Lock, VirtualRadio

from .device import MTU, Device, advertised
from .objects import ADAPTER, AGENTS, MONITORS, BluezError, Objects, variants

ADVERT_INTERVAL = 1.0
# Home Assistant takes an adapter that hears nothing for dead.
THERMOMETER = "02:00:00:00:FF:01"
_TEMPORARY_TIMEOUT = 30.0
# Linux then starts an active scan anew, which empties the controller's filter for duplicates.
_ACTIVE_SCAN_SECONDS = 10.24
_ROOT = "/org/bluez"
_UNKNOWN_OBJECT = "org.freedesktop.DBus.Error.UnknownObject"
_UNKNOWN_METHOD = "org.freedesktop.DBus.Error.UnknownMethod"

# A signature, a body and file descriptors.
type _Reply = tuple[str, list[Any], list[int]] | None


def thermometer_advert(second: int) -> Advert:
    return Advert(None, (), {0xFFFE: bytes((second // 10 % 256,))})


class Bluetoothd(VirtualRadio, ABC):
    """Its attributes may be changed at any time."""

    address = "02:00:00:00:AD:01"
    # Not hci0, which Home Assistant's attempts at recovery would look for in the kernel.
    path = "/org/bluez/hci7"

    def __init__(self, peripherals: Iterable[Peripheral] = ()) -> None:
        super().__init__(peripherals)
        self.connect_seconds = 0.3
        self.resolve_seconds = 0.3
        self.supervision_seconds = 10.0
        # How many attempts end in le-connection-abort-by-local before each that succeeds.
        self.aborts = 0
        # Whether a device that was only connected to, not paired, is known after a restart.
        self.stores_unpaired = True
        self.active_scans = 0
        self.removed: list[str] = []
        self.objects = Objects(self._emit)
        self.devices: dict[str, Device] = {}
        self.dialler = asyncio.Lock()
        # Path and capability, by client.
        self.agents: dict[str, tuple[str, str]] = {}
        self._reported: set[str] = set()
        self._scan_ends_at = 0.0
        self._stored: set[str] = set()
        self._discovering: set[str] = set()
        self._monitors: set[tuple[str, str]] = set()
        self.scanning: asyncio.Task[None] | None = None

    @property
    def is_running(self) -> bool:
        return self.scanning is not None

    @property
    def scans_actively(self) -> bool:
        return bool(self._discovering)

    def remember(self, address: str) -> None:
        self._stored.add(address)

    async def pair_by_hand(self, address: str, seconds: float) -> None:
        """As with `bluetoothctl`, taking that long over the passkey. The link stays up."""

        async def enter_passkey() -> None:
            await asyncio.sleep(seconds)
            self.pair(address, self.locks.get(address, Lock()).passkey)

        await self.devices[address].pair(enter_passkey())

    async def ask_agent(self, client: str, member: str, address: str) -> Message:
        """A question about a device, such as RequestPasskey."""
        path, device = self.agents[client][0], self.devices[address].path
        call = Message(client, path, "org.bluez.Agent1", member, signature="o", body=[device])
        return await self._call_client(call)

    def can_dial(self, address: str) -> bool:
        """Linux dials on the report of an advert, and an active scan reports a device once."""
        return self.peripherals[address].advert() is not None and not self._is_filtered(address)

    def restart_scan(self) -> None:
        """As after each new link."""
        self._reported.clear()
        self._scan_ends_at = asyncio.get_running_loop().time() + _ACTIVE_SCAN_SECONDS

    def listen_for(self, address: str) -> None:
        """Take the pack's advert, if it sends one and a client is scanning."""
        if (self._discovering or self._monitors) and (advert := self.peripherals[address].advert()):
            self._hear(address, advert)

    async def answer(self, call: Message) -> Message:
        """Signals that are still to be sent go out before the reply."""
        for device in self.devices.values():
            device.announce_services()
        try:
            signature, body, descriptors = await self._serve(call) or ("", [], [])
        except BluezError as error:
            return Message.new_error(call, error.name, str(error))
        except GattError:
            text = "Operation failed with ATT error: 0x05"
            return Message.new_error(call, "org.bluez.Error.Failed", text)
        return Message.new_method_return(call, signature, body, descriptors)

    def forget_client(self, client: str) -> None:
        """Its agent, scans and subscriptions end, but not its links."""
        self.agents.pop(client, None)
        self._stop_discovery(client)
        self._monitors = {each for each in self._monitors if each[0] != client}
        for device in self.devices.values():
            device.stop_notify(client)

    @abstractmethod
    def _emit(self, signal: Message) -> None: ...

    @abstractmethod
    async def _call_client(self, call: Message) -> Message: ...

    def _boot(self) -> None:
        """Known devices come back without RSSI or GATT objects, and nobody is scanning."""
        adapter = {"Address": self.address, "Name": "BlueZ", "Modalias": "usb:v1D6Bp0246d0557"}
        adapter_state = {"Powered": True, "Roles": ["central"]}
        self.objects.add(_ROOT, {AGENTS: {}})
        self.objects.add(self.path, {ADAPTER: adapter | adapter_state, MONITORS: {}})
        if not self.stores_unpaired:
            self._stored.clear()
        for address in sorted(self._stored | self.paired):
            self.devices[address] = Device(self, address)
        self.scanning = asyncio.create_task(self._scan())

    def _die(self) -> None:
        """No signal is sent. The kernel hangs up each link."""
        if self.scanning:
            self.scanning.cancel()
            self.scanning = None
        for device in self.devices.values():
            device.drop()
        for state in (self.devices, self.objects.tree, self._discovering, self._monitors):
            state.clear()
        self.agents.clear()

    async def _scan(self) -> None:
        for tick in count():
            await asyncio.sleep(ADVERT_INTERVAL)
            if self._discovering or self._monitors:
                self._hear(THERMOMETER, thermometer_advert(tick))
            for address in self.peripherals:
                self.listen_for(address)
            oldest = asyncio.get_running_loop().time() - _TEMPORARY_TIMEOUT
            for address, device in list(self.devices.items()):
                is_kept = device.dial or address in self._stored or address in self.paired
                if device.heard_at < oldest and not is_kept:
                    self.objects.remove(self.devices.pop(address).path)

    def _is_filtered(self, address: str) -> bool:
        if asyncio.get_running_loop().time() >= self._scan_ends_at:
            self.restart_scan()
        return self.scans_actively and address in self._reported

    def _hear(self, address: str, advert: Advert) -> None:
        device = self.devices.get(address)
        if self._is_filtered(address):
            return
        # The report of a device that is being waited for starts its dial.
        if not (device and device.dial):
            self._reported.add(address)
        advert = advert.as_heard(active=self.scans_actively)
        if device:
            device.hear(advert, active=self.scans_actively)
        else:
            self.devices[address] = Device(self, address, **advertised(advert))

    async def _serve(self, call: Message) -> _Reply:
        path, tree = call.path or "", self.objects.tree
        if call.member == "GetManagedObjects":
            return "a{oa{sa{sv}}}", [{each: self.objects.describe(each) for each in tree}], []
        if path not in tree:
            raise BluezError(_UNKNOWN_OBJECT, f'Method "{call.member}" doesn\'t exist')
        match call.member, call.body:
            case "GetAll", [interface]:
                return "a{sv}", [variants(tree[path][interface])], []
            case "Set", [interface, name, value]:
                self.objects.update(path, interface, **{name: value.value})
            case "RegisterAgent", [agent, capability]:
                self.agents[call.sender or ""] = (agent, capability)
            case "UnregisterAgent", _:
                self.agents.pop(call.sender or "", None)
            case _ if path == self.path:
                self._serve_adapter(call)
            case _:
                return await self._serve_device(self._device_at(path), call)
        return None

    def _serve_adapter(self, call: Message) -> None:
        client = call.sender or ""
        match call.member, call.body:
            case "SetDiscoveryFilter", _:
                pass
            case "StartDiscovery", _:
                self.active_scans += 1
                self.restart_scan()
                self._discovering.add(client)
            case "StopDiscovery", _ if client in self._discovering:
                self._stop_discovery(client)
            case "StopDiscovery", _:
                raise BluezError("Failed", "No discovery started")
            case "RegisterMonitor", [monitor]:
                self._monitors.add((client, monitor))
            case "UnregisterMonitor", [monitor] if (client, monitor) in self._monitors:
                self._monitors.remove((client, monitor))
            case "RemoveDevice", [path] if path in self.objects.tree:
                self._remove(self._device_at(path))
            case "UnregisterMonitor" | "RemoveDevice", _:
                raise BluezError("DoesNotExist", "Does Not Exist")
            case _:
                raise BluezError(_UNKNOWN_METHOD, f"No method {call.member}")

    async def _serve_device(self, device: Device, call: Message) -> _Reply:
        client, path = call.sender or "", call.path or ""
        handle = 0 if path == device.path else int(path[-4:], 16)
        match call.member, call.body:
            case "Connect", _:
                await device.connect()
            case "Disconnect", _:
                await device.disconnect()
            case "Pair", _:
                # A link that is up already keeps the capability that it was made with.
                has_keyboard = device.link is None
                await device.pair(self._authenticate(client, device.address, has_keyboard))
            case "StartNotify", _:
                await device.start_notify(handle, client, acquire=False)
            case "AcquireNotify", _:
                return "hq", [0, MTU], await device.start_notify(handle, client, acquire=True)
            case "StopNotify", _:
                device.stop_notify(client, handle)
            case "WriteValue", [data, options]:
                await device.write(handle, bytes(data), response=options["type"].value == "request")
            case _:
                raise BluezError(_UNKNOWN_METHOD, f"No method {call.member}")
        return None

    async def _authenticate(self, client: str, address: str, has_keyboard: bool) -> None:
        """It takes an agent even without a passkey: the caller's, or else the oldest."""
        await asyncio.sleep(0.5)
        if not self.agents:
            raise GattError("No agent available")
        client = client if client in self.agents else next(iter(self.agents))
        passkey = None
        has_keyboard &= "Keyboard" in self.agents[client][1]
        if self.locks.get(address, Lock()).passkey and has_keyboard:
            reply = await self.ask_agent(client, "RequestPasskey", address)
            if reply.message_type is MessageType.METHOD_RETURN:
                passkey = f"{reply.body[0]:06}"
        self.pair(address, passkey)

    def _device_at(self, path: str) -> Device:
        return self.devices[path.split("/")[4].removeprefix("dev_").replace("_", ":")]

    def _stop_discovery(self, client: str) -> None:
        if self._discovering == {client}:
            for device in self.devices.values():
                device.update(RSSI=None)
        self._discovering.discard(client)

    def _remove(self, device: Device) -> None:
        """The pairing goes with it."""
        device.drop()
        device.update(Connected=False, ServicesResolved=False)
        self.objects.remove(self.devices.pop(device.address).path)
        self.removed.append(device.address)
        self.paired.discard(device.address)
        self._stored.discard(device.address)
