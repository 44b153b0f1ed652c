"""A BlueZ pairing agent for one device. Without one BlueZ refuses every pairing."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bleak.backends.bluezdbus.utils import get_dbus_authenticator
from dbus_fast import BusType, Message, MessageType
from dbus_fast.aio import MessageBus

from ..model.errors import LinkError

_AGENT_PATH = "/org/smart_bms/agent"
_BLUEZ_ERROR = "org.bluez.Error."
# A dial is often aborted once or twice.
_DIAL_ERRORS, _DIALS = ("Failed", "ConnectionAttemptFailed"), 3
_CALL_TIMEOUT = 5.0
# BlueZ answers `Disconnect` before the kernel reports the end, which would cancel a new pairing.
_TIME_TO_HANG_UP = 1.0
# A dial, and Bluetooth's own limit of 30 s for one pairing.
_PAIR_TIMEOUT = 50.0


class Agent:
    """Answers bluetoothd's questions about one device, and rejects those about any other.

    It never asks to be the default agent, but BlueZ treats it as that on a host that has no other.
    """

    def __init__(self, bus: MessageBus, device_path: str, passkey: str | None) -> None:
        self._bus = bus
        self._device_path = device_path
        self._passkey = passkey
        self._bluetoothd: str | None = None
        self.was_asked_for_passkey = False

    async def register(self) -> None:
        """Offer a keyboard, so that a device which has a passkey asks for it."""
        self._bus.add_message_handler(self._answer)
        reply = await self._call_manager("RegisterAgent", "os", "KeyboardOnly")
        if reply.message_type is MessageType.ERROR:
            raise LinkError("connect_failed")
        self._bluetoothd = reply.sender

    async def unregister(self) -> None:
        """Stop answering."""
        self._bluetoothd = None
        await self._call_manager("UnregisterAgent", "o")

    async def pair(self) -> None:
        """Dial, pair and hang up, or raise LinkError.

        BlueZ offers our keyboard only on a link that `Pair` itself makes. On any other it may pair
        without the passkey, and keep a key that the device does not accept.
        """
        try:
            for _ in range(_DIALS):
                await self._call_device("Disconnect", _CALL_TIMEOUT)
                await asyncio.sleep(_TIME_TO_HANG_UP)
                error = await self._call_device("Pair", _PAIR_TIMEOUT)
                if error not in _DIAL_ERRORS or self.was_asked_for_passkey:
                    break
        except TimeoutError:
            raise LinkError("out_of_range") from None
        finally:
            with suppress(OSError, EOFError):
                await self._call_device("Disconnect", _CALL_TIMEOUT)
        if error in ("", "AlreadyExists"):
            return
        if self.was_asked_for_passkey and self._passkey is None:
            raise LinkError("passkey_needed")
        if error in ("AuthenticationFailed", "AuthenticationRejected"):
            raise LinkError("wrong_passkey" if self.was_asked_for_passkey else "pairing_failed")
        raise LinkError("link_lost")

    async def _call_device(self, member: str, timeout: float) -> str:
        """Return the name of the error, if any."""
        call = Message("org.bluez", self._device_path, "org.bluez.Device1", member)
        async with asyncio.timeout(timeout):
            return ((await self._bus.call(call)).error_name or "").removeprefix(_BLUEZ_ERROR)

    async def _call_manager(self, member: str, signature: str, *more: str) -> Message:
        target = ("org.bluez", "/org/bluez", "org.bluez.AgentManager1", member)
        async with asyncio.timeout(_CALL_TIMEOUT):
            return await self._bus.call(
                Message(*target, signature=signature, body=[_AGENT_PATH, *more])
            )

    def _answer(self, call: Message) -> Message | None:
        if call.message_type is not MessageType.METHOD_CALL or call.path != _AGENT_PATH:
            return None
        if call.member in ("Cancel", "Release"):
            return Message.new_method_return(call)
        if call.sender == self._bluetoothd and call.body[:1] == [self._device_path]:
            if call.member == "RequestAuthorization":
                return Message.new_method_return(call)
            if call.member == "RequestPasskey":
                self.was_asked_for_passkey = True
                if self._passkey is not None:
                    return Message.new_method_return(call, "u", [int(self._passkey)])
        return Message.new_error(call, f"{_BLUEZ_ERROR}Rejected", "Rejected")


@asynccontextmanager
async def registered_agent(device_path: str, passkey: str | None) -> AsyncIterator[Agent]:
    """An agent on a D-Bus connection of its own, so that it cannot outlive the block."""
    bus = MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator())
    agent = Agent(bus, device_path, passkey)
    try:
        await bus.connect()
        await agent.register()
        yield agent
    finally:
        try:
            with suppress(OSError, EOFError):
                if bus.connected:
                    await agent.unregister()
        finally:
            bus.disconnect()
