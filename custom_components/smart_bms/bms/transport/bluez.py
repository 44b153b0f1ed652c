"""What BlueZ itself says about a device. Bleak's copy of that is wrong after bluetoothd crashes."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from bleak.backends.service import BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak_retry_connector.bleak_manager import get_global_bluez_manager_with_timeout
from dbus_fast import Message, MessageType, unpack_variants

_LOGGER = logging.getLogger(__name__)

_DEVICE = "org.bluez.Device1"
_ERROR = "org.freedesktop.DBus.Error."
_DAEMON_DOWN = {f"{_ERROR}{name}" for name in ("ServiceUnknown", "NameHasNoOwner", "NoReply")}
_NO_SUCH_DEVICE = {f"{_ERROR}{name}" for name in ("UnknownObject", "UnknownInterface")}
_TIMEOUT = 2.0
_TIME_TO_PAIR, _TIME_TO_FINISH_PAIRING, _POLL_INTERVAL = 300.0, 5.0, 1.0
# Bleak offers no public way to do this, so its next release may break it.
_FAILURES = (AttributeError, EOFError, OSError)


@dataclass(frozen=True, slots=True)
class Status:
    """One device on one adapter."""

    # The name of bluetoothd on the bus, which changes with each start. None while it is down.
    daemon: str | None
    is_known: bool = False
    is_connected: bool = False
    is_paired: bool = False


async def ask(path: str) -> Status | None:
    """The device's status, or None if BlueZ cannot be asked."""
    manager = await get_global_bluez_manager_with_timeout()
    if manager is None:
        return None
    call = Message(
        "org.bluez",
        path,
        "org.freedesktop.DBus.Properties",
        "GetAll",
        signature="s",
        body=[_DEVICE],
    )
    try:
        async with asyncio.timeout(_TIMEOUT):
            reply = await manager._bus.call(call)  # type: ignore[union-attr]
    except _FAILURES as error:
        _LOGGER.debug("Could not ask BlueZ about %s: %r", path, error)
        return None
    if reply.message_type is MessageType.METHOD_RETURN:
        found = unpack_variants(reply.body[0])
        return Status(
            reply.sender,
            is_known=True,
            is_connected=bool(found.get("Connected")),
            is_paired=bool(found.get("Paired") or found.get("Bonded")),
        )
    if reply.error_name in _NO_SUCH_DEVICE:
        return Status(reply.sender)
    return Status(None) if reply.error_name in _DAEMON_DOWN else None


async def refresh(paths: Iterable[str]) -> list[Status | None]:
    """The status on each adapter. Also tells Bleak of each link that ended without a signal.

    Until then Bleak holds the link's slot and D-Bus connection, and takes the link for alive.
    """
    statuses = []
    for path in paths:
        statuses.append(status := await ask(path))
        if status and not status.is_connected:
            await _report_disconnection(path)
    return statuses


async def is_connected(paths: Iterable[str]) -> bool:
    """Whether any adapter has a link to the device, whoever made it."""
    statuses = [await ask(path) for path in paths]
    return any(status and status.is_connected for status in statuses)


async def resolved_services(paths: Iterable[str]) -> BleakGATTServiceCollection | None:
    """The services of a link on a local adapter, if there is one.

    A busy bluetoothd says that it has resolved them before it has announced them all, so the
    client's own list can be short. The reply to any question comes after the last of them.
    """
    for path in paths:
        status, manager = await ask(path), await get_global_bluez_manager_with_timeout()
        if manager and status and status.is_connected:
            with suppress(BleakError, KeyError, *_FAILURES):
                async with asyncio.timeout(_TIMEOUT):
                    return await manager.get_services(path, False, None)
    return None


async def is_unpaired(paths: Iterable[str]) -> bool:
    """Whether every adapter knows the device and has no pairing with it."""
    statuses = [await ask(path) for path in paths]
    return all(status and status.is_known and not status.is_paired for status in statuses)


async def wait_while_pairing(paths: Sequence[str]) -> None:
    """Wait until another client's link has ended or is paired, as `bluetoothctl` keeps it up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_TIME_TO_PAIR):
            while await is_connected(paths):
                if not await is_unpaired(paths):
                    await asyncio.sleep(_TIME_TO_FINISH_PAIRING)
                    return
                await asyncio.sleep(_POLL_INTERVAL)


async def _report_disconnection(path: str) -> None:
    if (manager := await get_global_bluez_manager_with_timeout()) is None:
        return
    try:
        if properties := manager._properties.get(path, {}).get(_DEVICE):
            properties.update(Connected=False, ServicesResolved=False)
        for watcher in list(manager._device_watchers.get(path, ())):
            watcher.on_connected_changed(False)
    except _FAILURES as error:
        _LOGGER.debug("Could not correct Bleak's view of %s: %r", path, error)
