"""A connection over Bluetooth LE."""

import asyncio
import logging
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import bleak_retry_connector
from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.backends.service import BleakGATTServiceCollection
from bleak.uuids import normalize_uuid_16

from ..model.errors import LinkError
from . import bluez
from .base import Route, Transport
from .bluetooth_client import RADIO_ERRORS, Radio, describe_services, dial, hang_up

_LOGGER = logging.getLogger(__name__)

SUBSCRIBE_TIMEOUT = 8.0
SEND_TIMEOUT = 3.0
# An active scan reports a device once in 10.24 s, and Linux dials only on such a report.
_ACTIVE_SCAN_PERIOD = 11.0
# BlueZ takes 2 s to end a link, which is longer than an unload may wait.
DISCONNECT_TIMEOUT, HURRIED_DISCONNECT_TIMEOUT = 3.0, 1.2

_WRITABLE = {"write", "write-without-response"}


@dataclass(frozen=True, slots=True)
class Advert:
    """The parts of an advertisement that tell families apart."""

    address: str
    name: str
    service_uuids: Sequence[str]
    manufacturer_data: Mapping[int, bytes]

    @property
    def manufacturer_ids(self) -> frozenset[int]:
        """The manufacturer ids, without their data."""
        return frozenset(self.manufacturer_data)


@dataclass(frozen=True, slots=True)
class GattLayout:
    """Where a family talks, as 16-bit UUIDs."""

    service: int
    notify: int
    write: int
    # A third characteristic and what it must be told first, on the modules that have it.
    unlock: tuple[int, bytes] | None = None
    # For a characteristic that offers both ways to write.
    prefers_response: bool = False


class BluetoothRoute(Route):
    """The host's adapters and proxies, for one address."""

    has_signal_strength = True

    def __init__(self, layouts: Sequence[GattLayout]) -> None:
        self.layouts = layouts
        # The GATT table as last seen.
        self.gatt: list[dict[str, Any]] = []
        # Once is enough, and the owner cannot pair with a device that BlueZ has forgotten.
        self.may_remove_from_bluez = True
        # If so, the next dial is left to any radio, in case the pack has been moved.
        self.paired_adapter_failed = False

    @abstractmethod
    def in_range(self) -> Sequence[Radio]:
        """The radios that can connect and have heard the device lately, the nearest first."""

    @abstractmethod
    def on_attempt(self, bluetoothd: str | None) -> None:
        """Called before each attempt, with the bus name of the bluetoothd that has answered."""

    def bluez_paths(self) -> list[str]:
        """The device's objects on the local adapters."""
        return [path for radio in self.in_range() if (path := radio.bluez_path)]

    def radios(self) -> set[str]:
        return {radio.source for radio in self.in_range()}

    def has_proxy(self) -> bool:
        return any(radio.bluez_path is None for radio in self.in_range())

    def holds_slot(self) -> bool:
        return any(radio.holds_slot for radio in self.in_range())

    def free_slots(self) -> dict[str, int]:
        return {radio.source: radio.free_slots + radio.holds_slot for radio in self.in_range()}

    def dial_delay(self) -> float:
        is_slow = any(radio.bluez_path and radio.scans_actively for radio in self.in_range())
        return _ACTIVE_SCAN_PERIOD if is_slow else 0.0

    async def has_local_link(self) -> bool:
        return await bluez.is_connected(self.bluez_paths())

    async def wait_for_manual_pairing(self) -> None:
        await bluez.wait_while_pairing(self.bluez_paths())

    def transport(self) -> BluetoothTransport:
        return BluetoothTransport(self)


class BluetoothTransport(Transport):
    """Notifications in, writes out."""

    def __init__(self, route: BluetoothRoute) -> None:
        super().__init__()
        self._route = route
        self._client: BleakClient | None = None
        self._services = BleakGATTServiceCollection()
        self._writable: BleakGATTCharacteristic | None = None
        self._seen_paths: set[str] = set()
        self._prefers_response = False
        self.layouts = route.layouts

    @property
    def is_open(self) -> bool:
        return super().is_open and self._client is not None and self._client.is_connected

    @property
    def has_characteristics(self) -> bool:
        """Whether the device shows any. One that wants to be paired may not."""
        return bool(self._services.characteristics)

    @property
    def _bluez_paths(self) -> list[str]:
        """All paths seen so far, since Home Assistant may forget a device while it is connected."""
        self._seen_paths.update(self._route.bluez_paths())
        return sorted(self._seen_paths)

    async def connect(self) -> None:
        """Connect, through the paired adapter if there is one: no other radio has the key."""
        route = self._route
        has_failed, route.paired_adapter_failed = route.paired_adapter_failed, False
        paired = None if has_failed else await self._paired_adapter()
        try:
            await self.connect_through(paired)
        finally:
            route.paired_adapter_failed = paired is not None and not self.was_connected

    async def connect_through(self, radio: Radio | None, *, pair: bool = False) -> None:
        """Connect through that radio, or through the host's choice."""
        try:
            self._client = await dial(
                await self._prepare_dial(),
                self._on_disconnect,
                self._may_clear_cache,
                source=radio.source if radio else None,
                # Bleak's copy of BlueZ's services outlives the bluetoothd that had them.
                use_cache=not self._bluez_paths,
                pair=pair,
            )
        except LinkError as error:
            if error.key == "no_slot" and not self._route.in_range():
                raise LinkError("out_of_range") from error
            raise
        self.was_connected = True
        on_adapter = await bluez.resolved_services(self._bluez_paths)
        client = self._open_client()
        self._services = on_adapter or client.services
        self._route.gatt = describe_services(self._services)

    async def pair(self) -> None:
        """Have a proxy pair on this link. A local adapter needs an agent instead."""
        await self._open_client().pair()
        await self.forget_services()

    def first_offered(self, layouts: Iterable[GattLayout]) -> GattLayout | None:
        """The first of these layouts that the device has."""
        return next((layout for layout in layouts if all(self._characteristics_of(layout))), None)

    def lock_of(self, layout: GattLayout) -> BleakGATTCharacteristic | None:
        """Where this layout is unlocked, if the device has that."""
        return self._find(layout.service, layout.unlock[0], _WRITABLE) if layout.unlock else None

    async def listen(self, receive: Callable[[bytes], None]) -> None:
        client = self._open_client()
        if (layout := self.first_offered(self.layouts)) is None:
            await self.forget_services()
            raise LinkError("no_characteristics")
        notifying, self._writable = self._characteristics_of(layout)
        assert notifying
        self._prefers_response = layout.prefers_response
        if layout.unlock and (lock := self.lock_of(layout)):
            try:
                await self._write(lock, layout.unlock[1], response="write" in lock.properties)
            except LinkError as error:
                if isinstance(error.__cause__, TimeoutError):
                    raise await self._explain_timeout() from error
                raise

        def on_notification(_: BleakGATTCharacteristic, data: bytearray) -> None:
            if not self._closed.done():
                receive(bytes(data))

        try:
            async with asyncio.timeout(SUBSCRIBE_TIMEOUT):
                await client.start_notify(notifying, on_notification)
        except RADIO_ERRORS as error:
            await bluez.refresh(self._bluez_paths)
            if not client.is_connected:
                raise LinkError("link_lost") from error
            if isinstance(error, TimeoutError):
                raise await self._explain_timeout() from error
            await self._clear_proxy_cache()
            raise LinkError("subscribe_failed") from error
        self._route.may_remove_from_bluez = True

    async def send(self, data: bytes) -> None:
        """Write in the mode that the characteristic offers; some packs take only one."""
        if (writable := self._writable) is None:
            raise LinkError("no_characteristics")
        modes = _WRITABLE.intersection(writable.properties)
        response = self._prefers_response if modes == _WRITABLE else "write" in modes
        await self._write(writable, data, response=response)

    async def close(self) -> None:
        """Hang up cleanly, since some packs stay silent after anything else."""
        client, self._client = self._client, None
        await super().close()
        if client is None and not self._seen_paths:
            return
        # A task of its own, so that neither our deadline nor a cancellation cuts it short.
        disconnect = asyncio.create_task(hang_up(client, self._bluez_paths))
        is_hurried = (task := asyncio.current_task()) is not None and task.cancelling()
        await asyncio.wait(
            (disconnect,), timeout=HURRIED_DISCONNECT_TIMEOUT if is_hurried else DISCONNECT_TIMEOUT
        )

    async def forget_services(self) -> None:
        """Clear the service cache. A stale one looks like a pack without its characteristics."""
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await self._client.clear_cache()  # type: ignore[union-attr]
        except RADIO_ERRORS as error:
            _LOGGER.debug("Could not clear the service cache: %r", error)

    async def _paired_adapter(self) -> Radio | None:
        radios = self._route.in_range()
        for radio in radios if len(radios) > 1 else ():
            status = await bluez.ask(radio.bluez_path) if radio.bluez_path else None
            if status and status.is_paired and radio.has_slot:
                return radio
        return None

    async def _explain_timeout(self) -> LinkError:
        """The error for a request that hung: a faded link, or BlueZ lacks a key that it needs."""
        statuses = await bluez.refresh(self._bluez_paths)
        may_need_pairing = any(
            each and each.is_connected and not each.is_paired for each in statuses
        )
        return LinkError("subscribe_timeout" if may_need_pairing else "link_lost")

    async def _clear_proxy_cache(self) -> None:
        """Clear the service cache, but not BlueZ's, which has resolved them on this very link."""
        if await self._is_on_proxy():
            await self.forget_services()

    async def _is_on_proxy(self) -> bool:
        statuses = await bluez.refresh(self._bluez_paths)
        return self.is_open and all(each and not each.is_connected for each in statuses)

    async def _may_clear_cache(self) -> bool:
        """Whether the service cache may be cleared. BlueZ removes the device, with its pairing."""
        if await self._is_on_proxy():
            return True
        route, paths = self._route, self._bluez_paths
        if not (route.may_remove_from_bluez and paths and await bluez.is_unpaired(paths)):
            return False
        route.may_remove_from_bluez = False
        return True

    async def _prepare_dial(self) -> BLEDevice:
        route = self._route
        radios = route.in_range()
        statuses = await bluez.refresh(self._bluez_paths)
        bluetoothd = next((each.daemon for each in statuses if each and each.daemon), None)
        route.on_attempt(bluetoothd)
        if not radios:
            raise LinkError("out_of_range")
        if not route.has_proxy() and all(each and not each.is_known for each in statuses):
            raise LinkError("out_of_range" if bluetoothd or not statuses else "connect_failed")
        if local := next((radio for radio in radios if radio.bluez_path), None):
            # One left by a crash would hold the pack's only connection.
            await bleak_retry_connector.close_stale_connections(local.device)
        if not any(route.free_slots().values()):
            raise LinkError("no_slot")
        return radios[0].device

    async def _write(self, target: BleakGATTCharacteristic, data: bytes, *, response: bool) -> None:
        client = self._open_client()
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await client.write_gatt_char(target, data, response=response)
        except RADIO_ERRORS as error:
            raise LinkError("link_lost") from error

    def _on_disconnect(self, _: BleakClient) -> None:
        # Attempts that fail inside establish_connection also end here.
        if self._client is not None and not self._closed.done():
            self._closed.set_result(None)

    def _open_client(self) -> BleakClient:
        self._require_open()
        assert self._client
        return self._client

    def _characteristics_of(self, layout: GattLayout) -> tuple[BleakGATTCharacteristic | None, ...]:
        notifying = self._find(layout.service, layout.notify, {"notify"})
        return notifying, self._find(layout.service, layout.write, _WRITABLE)

    def _find(self, service: int, uuid: int, abilities: set[str]) -> BleakGATTCharacteristic | None:
        # By ability too, since one JK module has two characteristics with the same UUID.
        wanted = (normalize_uuid_16(service), normalize_uuid_16(uuid))
        for found in self._services.characteristics.values():
            if (found.service_uuid, found.uuid) == wanted and abilities & set(found.properties):
                return found
        return None
