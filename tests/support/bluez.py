"""The fake bluetoothd under the real bleak and habluetooth, in process and on virtual time.

Only the D-Bus is replaced: a dbus-daemon would go on in real time while the virtual clock jumps.
"""

import asyncio
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from itertools import count
from unittest.mock import patch

from bleak.backends.bluezdbus import manager as bleak_manager
from bleak.backends.bluezdbus.version import BlueZFeatures
from bleak_retry_connector.bleak_manager import get_global_bluez_manager_with_timeout
from dbus_fast import Message
from habluetooth import get_manager
from pytest_homeassistant_custom_component.common import MockConfigEntry

from simulator.bluez.daemon import Bluetoothd

_USERS_OF_THE_BUS = (
    "bleak.backends.bluezdbus.client",
    "bleak.backends.bluezdbus.manager",
    "custom_components.smart_bms.bms.transport.bluez_agent",
)
_numbers = count(1)


class Adapter(Bluetoothd):
    """Has the members of `Radio` that the tests' helpers use."""

    def __init__(self, hass) -> None:
        super().__init__()
        self.hass = hass
        self.packs, self.source = self.peripherals, self.address
        self.name = ""
        self.buses: list[_Bus] = []
        self.calls: dict[asyncio.Task, Message] = {}
        # Whether Bleak misses even the signals of a daemon that starts.
        self.starts_unnoticed = False
        self._is_muted = False

    @property
    def connected(self) -> list[str]:
        """The addresses with a link or an attempt."""
        return [address for address, each in self.devices.items() if each.link or each.dial]

    @property
    def allocated(self) -> list[str]:
        """The addresses to which Home Assistant has given a slot."""
        return get_manager().async_current_allocations(self.address)[0].allocated

    def turn_on(self) -> None:
        if not self.is_running:
            self.name = f":1.{next(_numbers)}"
            self._is_muted = self.starts_unnoticed
            self._boot()
            self._is_muted = False

    def turn_off(self) -> None:
        """A crash."""
        self._die()
        for call in self.calls:
            call.cancel()

    async def _call_client(self, call: Message) -> Message:
        call.sender, call.serial = call.sender or self.name, next(_numbers)
        (bus,) = (each for each in self.buses if each.name == call.destination)
        return next(filter(None, (handler(call) for handler in bus.handlers)))

    def _emit(self, signal: Message) -> None:
        for bus in () if self._is_muted else self.buses:
            for handler in bus.handlers:
                self.hass.loop.call_soon(handler, signal)


class _Bus:
    """One connection, with what its users need of dbus_fast's MessageBus."""

    def __init__(self, adapter: Adapter, **_) -> None:
        self.handlers = []
        self._adapter = adapter
        self.name = f":1.{next(_numbers)}"

    @property
    def connected(self) -> bool:
        return self in self._adapter.buses

    async def connect(self):
        self._adapter.buses.append(self)
        return self

    def disconnect(self) -> None:
        if self.connected:
            self._adapter.buses.remove(self)
            self._adapter.forget_client(self.name)

    async def wait_for_disconnect(self) -> None:
        assert not self.connected

    def add_message_handler(self, handler) -> None:
        self.handlers.append(handler)

    def export(self, *_) -> None:
        """Nothing calls back."""

    unexport = export

    async def call(self, message: Message) -> Message:
        if not self.connected:
            raise EOFError
        message.sender, message.serial = self.name, next(_numbers)
        if message.destination != "org.bluez":
            return Message.new_method_return(message)
        if not self._adapter.is_running:
            return Message.new_error(message, "org.freedesktop.DBus.Error.ServiceUnknown", "Gone")
        # The daemon carries on if the caller is cancelled.
        answer = asyncio.create_task(self._adapter.answer(message))
        self._adapter.calls[answer] = message
        answer.add_done_callback(self._adapter.calls.pop)
        await asyncio.wait((answer,))
        if answer.cancelled():
            return Message.new_error(message, "org.freedesktop.DBus.Error.NoReply", "Crashed")
        reply = answer.result()
        reply.sender = self._adapter.name
        return reply

    send = call


@asynccontextmanager
async def local_adapter(hass):
    """Enter it before Bluetooth is set up, which then finds the adapter's entry."""
    adapter = Adapter(hass)
    details = {"address": adapter.address, "passive_scan": True, "manufacturer": "Virtual"}
    with ExitStack() as patches:
        for module in _USERS_OF_THE_BUS:
            patches.enter_context(patch(f"{module}.MessageBus", partial(_Bus, adapter)))
        for each in (
            patch.object(get_global_bluez_manager_with_timeout, "_has_dbus_socket", None),
            patch.multiple(BlueZFeatures, checked_bluez_version=True, supported_version=True),
            patch("bluetooth_adapters.systems.linux.LinuxAdapters.adapters", {"hci7": details}),
        ):
            patches.enter_context(each)
        entry = MockConfigEntry(domain="bluetooth", unique_id=adapter.address)
        entry.add_to_hass(hass)
        adapter.turn_on()
        try:
            yield adapter
        finally:
            await hass.config_entries.async_unload(entry.entry_id)
            adapter.turn_off()
            bleak_manager._global_instances.pop(hass.loop, None)
