"""A pack's Bluetooth module: adverts, a GATT server and pairing, in Bumble."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from bumble import att, gatt, hci
from bumble.core import AdvertisingData
from bumble.device import Connection, Device, DeviceConfiguration
from bumble.host import Host
from bumble.pairing import PairingConfig, PairingDelegate
from bumble.transport.common import AsyncPipeSink

from simulator.peripheral import Advert, Characteristic, GattError, Peripheral

from .controller import Chip

if TYPE_CHECKING:
    from .adapter import LinuxAdapter

ADVERT_INTERVAL = 0.25
_LONGEST_ADVERT = 31
_GENERAL_DISCOVERABLE_LE_ONLY = b"\x06"
_OPEN = att.Attribute.READABLE | att.Attribute.WRITEABLE


def encode(advert: Advert) -> tuple[bytes, bytes]:
    """The advert and its scan response, which takes what does not fit."""
    kind = AdvertisingData.Type
    fields = [(kind.FLAGS, _GENERAL_DISCOVERABLE_LE_ONLY)]
    short_uuids = b"".join(
        int(each[4:8], 16).to_bytes(2, "little") for each in advert.service_uuids
    )
    if short_uuids:
        fields.append((kind.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS, short_uuids))
    for company, data in advert.manufacturer_data.items():
        fields.append((kind.MANUFACTURER_SPECIFIC_DATA, company.to_bytes(2, "little") + data))
    if advert.name:
        fields.append((kind.COMPLETE_LOCAL_NAME, advert.name.encode()[: _LONGEST_ADVERT - 2]))
    first = second = b""
    for field, data in fields:
        encoded = bytes((len(data) + 1, field)) + data
        is_held_back = field is kind.COMPLETE_LOCAL_NAME and advert.name_in_scan_response
        if is_held_back or len(first + encoded) > _LONGEST_ADVERT:
            second += encoded
        else:
            first += encoded
    return first, second


class _FixedPasskey(PairingDelegate):
    """Such a module claims a display. It hands out no identity key, as its address is public."""

    def __init__(self, passkey: str | None) -> None:
        io, keys = self.IoCapability, self.KeyDistribution.DISTRIBUTE_ENCRYPTION_KEY
        super().__init__(io.DISPLAY_OUTPUT_ONLY if passkey else io.NO_OUTPUT_NO_INPUT, keys, keys)
        self._passkey = int(passkey or 0)

    async def generate_passkey(self) -> int:
        return self._passkey


class Module:
    """Puts one virtual pack on the air. A lock on it refuses subscriptions without encryption."""

    def __init__(self, adapter: LinuxAdapter, pack: Peripheral, mtu: int) -> None:
        self._adapter, self._pack = adapter, pack
        self._chip = Chip(pack.address, link=adapter.air, public_address=pack.address)
        advert = pack.advert()
        config = DeviceConfiguration(
            name=(advert and advert.name) or "", gatt_service_enabled=False
        )
        self._device = Device(config=config, host=Host(self._chip, AsyncPipeSink(self._chip)))
        self._device.pairing_config_factory = self._pairing_config
        self._device.on(Device.EVENT_CONNECTION, self._on_connection)
        self._connection: Connection | None = None
        self._is_free = asyncio.Event()
        # By the pack's handles. Bumble numbers its attributes in its own way.
        self._attributes: dict[int, gatt.Characteristic[bytes]] = {}
        self._subscribed: set[int] = set()
        self._notifying: set[int] = set()
        server = self._device.gatt_server
        server.max_mtu = mtu
        server.on_att_write_command = self._write_without_response
        for service in pack.services():
            attributes = [self._attribute(each) for each in service.characteristics]
            server.add_service(gatt.Service(service.uuid, attributes))

    async def run(self) -> None:
        """Advertise whenever the pack does, and take a call that the adapter has waiting."""
        await self._device.power_on()
        adapter, address = self._adapter.chip, self._chip.public_address
        while True:
            # After a link has ended, the next advert goes out at once.
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_free.wait(), ADVERT_INTERVAL)
            self._is_free.clear()
            if self._chip.le_connections or not (advert := self._pack.advert()):
                continue
            adapter.hear(address, *encode(advert), advert.rssi)
            if adapter.is_dialling(address):
                with suppress(GattError, TimeoutError):
                    await self._accept()

    async def _accept(self) -> None:
        adapter, address = self._adapter.chip, self._chip.public_address
        # Bumble takes a call only while it advertises.
        if not self._device.is_advertising:
            await self._device.start_advertising(own_address_type=hci.OwnAddressType.PUBLIC)
        if adapter.is_dialling(address):
            async with asyncio.timeout(ADVERT_INTERVAL):
                await self._pack.connect(self._notify, self._hang_up)
            adapter.create_le_connection(address)

    def _on_connection(self, connection: Connection) -> None:
        self._connection = connection
        connection.on(Connection.EVENT_DISCONNECTION, self._on_disconnection)
        connection.on(
            Connection.EVENT_PAIRING, lambda _: self._adapter.paired.add(self._pack.address)
        )

    def _on_disconnection(self, _reason: int) -> None:
        self._connection = None
        self._subscribed.clear()
        self._notifying.clear()
        self._pack.disconnect()
        self._is_free.set()

    def _hang_up(self) -> None:
        adapter, address = self._adapter, self._chip.public_address
        reason = hci.HCI_ErrorCode.REMOTE_USER_TERMINATED_CONNECTION_ERROR
        for link in list(self._chip.le_connections.values()):
            self._chip.on_le_disconnected(link, reason)
        if self._pack.advert() is None:
            adapter.chip.time_out(address, adapter.supervision_seconds)
        elif other_end := adapter.chip.le_connections.get(address):
            adapter.chip.on_le_disconnected(other_end, reason)

    def _pairing_config(self, _: Connection) -> PairingConfig:
        lock = self._adapter.locks.get(self._pack.address)
        passkey = lock.passkey if lock else None
        return PairingConfig(
            mitm=passkey is not None,
            delegate=_FixedPasskey(passkey),
            identity_address_type=PairingConfig.AddressType.PUBLIC,
        )

    def _attribute(self, source: Characteristic) -> gatt.Characteristic[bytes]:
        handle, names = source.handle, ",".join(source.properties).upper().replace("-", "_")
        switch = att.AttributeValue[bytes](
            lambda _: bytes((handle in self._notifying, 0)), partial(self._subscribe, handle)
        )
        uuid = gatt.GATT_CLIENT_CHARACTERISTIC_CONFIGURATION_DESCRIPTOR
        self._attributes[handle] = attribute = gatt.Characteristic[bytes](
            source.uuid,
            gatt.Characteristic.Properties.from_string(names),
            _OPEN,
            att.AttributeValue(lambda _: b"", partial(self._write, handle)),
            [gatt.Descriptor(uuid, _OPEN, switch)] if "notify" in source.properties else [],
        )
        return attribute

    async def _subscribe(self, handle: int, connection: Connection, value: bytes) -> None:
        if self._pack.address in self._adapter.locks and not connection.is_encrypted:
            raise att.ATT_Error(att.ErrorCode.INSUFFICIENT_AUTHENTICATION)
        if not value[0]:
            self._notifying.discard(handle)
            return
        if handle not in self._subscribed:
            try:
                await self._pack.subscribe(handle)
            except GattError as error:
                raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED) from error
        self._subscribed.add(handle)
        self._notifying.add(handle)

    def _write(self, handle: int, _: Connection, value: bytes) -> None:
        try:
            self._pack.write(handle, value, True)
        except GattError as error:
            raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED) from error

    def _write_without_response(self, _: att.Bearer, request: att.ATT_Write_Command) -> None:
        for handle, attribute in self._attributes.items():
            if attribute.handle == request.attribute_handle:
                with suppress(GattError):
                    self._pack.write(handle, request.attribute_value, False)

    def _notify(self, handle: int, data: bytes) -> None:
        if not (connection := self._connection) or handle not in self._notifying:
            return
        size = connection.att_mtu - 3
        for start in range(0, len(data), size):
            notification = att.ATT_Handle_Value_Notification(
                attribute_handle=self._attributes[handle].handle,
                attribute_value=data[start : start + size],
            )
            self._device.gatt_server.send_gatt_pdu(connection, bytes(notification))
