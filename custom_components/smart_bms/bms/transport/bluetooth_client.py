"""Getting and giving up a Bleak client, without harm to a pairing and without a leak."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import bleak_retry_connector
from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.service import BleakGATTServiceCollection
from bleak.exc import BleakError

from ..model.errors import LinkError
from . import bluez
from .base import CONNECT_TIMEOUT

_LOGGER = logging.getLogger(__name__)

# Beside its own errors, Bleak lets through those of D-Bus and of a proxy's socket.
RADIO_ERRORS = (BleakError, OSError, EOFError, AttributeError)


@dataclass(frozen=True, slots=True)
class Radio:
    """An adapter or proxy that has heard the device."""

    source: str
    device: BLEDevice
    free_slots: int
    holds_slot: bool = False
    scans_actively: bool = False

    @property
    def has_slot(self) -> bool:
        """Whether it has room for the device, or has given it a slot already."""
        return self.free_slots > 0 or self.holds_slot

    @property
    def bluez_path(self) -> str | None:
        """The device's object on a local adapter. None for a proxy."""
        details = self.device.details
        return details.get("path") if isinstance(details, dict) else None


async def dial(
    device: BLEDevice,
    on_disconnect: Callable[[BleakClient], None],
    may_clear_cache: Callable[[], Awaitable[bool]],
    *,
    source: str | None,
    use_cache: bool,
    pair: bool,
) -> BleakClient:
    """Make one attempt, through the radio named by `source` or else the host's choice."""
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            return await bleak_retry_connector.establish_connection(
                # Looked up late, because Home Assistant replaces this class.
                _guarded(bleak_retry_connector.BleakClientWithServiceCache),
                device,
                device.address,
                on_disconnect,
                max_attempts=1,
                use_services_cache=use_cache,
                pair=pair,
                may_clear_cache=may_clear_cache,
                source=source,
            )
    except bleak_retry_connector.BleakOutOfConnectionSlotsError as error:
        raise LinkError("no_slot") from error
    except (TimeoutError, bleak_retry_connector.BleakNotFoundError) as error:
        raise LinkError("out_of_range") from error
    except RADIO_ERRORS as error:
        # A proxy's client tells these apart by its words alone.
        if "Failed to get services" in str(error):
            raise LinkError("no_characteristics") from error
        if "Pairing failed" in str(error):
            raise LinkError("pairing_failed") from error
        raise LinkError("connect_failed") from error


async def hang_up(client: BleakClient | None, bluez_paths: Sequence[str]) -> None:
    """Disconnect. Even without a client, free a slot that a crash may have left taken."""
    # Again if bluetoothd crashes meanwhile: only a success closes Bleak's D-Bus connection.
    for _ in range(2 if bluez_paths else 1):
        await bluez.refresh(bluez_paths)
        try:
            if client:
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    await client.disconnect()
        except RADIO_ERRORS as error:
            _LOGGER.debug("Could not disconnect cleanly: %r", error)
        else:
            return


def describe_services(services: BleakGATTServiceCollection) -> list[dict[str, Any]]:
    """The GATT table, for diagnostics."""
    return [
        {
            "uuid": service.uuid,
            "handle": service.handle,
            "characteristics": [
                {"uuid": found.uuid, "handle": found.handle, "properties": list(found.properties)}
                for found in service.characteristics
            ],
        }
        for service in services
    ]


@cache
def _guarded(base: type[BleakClient]) -> type[BleakClient]:
    """A client class that asks before it clears the cache, and can keep to one radio."""

    class GuardedClient(base):  # type: ignore[valid-type,misc]
        def __init__(
            self,
            *args: Any,
            may_clear_cache: Callable[[], Awaitable[bool]],
            source: str | None,
            **kwargs: Any,
        ) -> None:
            super().__init__(*args, **kwargs)
            self._may_clear_cache = may_clear_cache
            self._only_source = source

        async def clear_cache(self) -> bool:
            """`establish_connection` also calls this of its own accord."""
            return await self._may_clear_cache() and await super().clear_cache()

        def _async_get_backend_for_ble_device(self, manager: Any, scanner: Any, *args: Any) -> Any:
            """Home Assistant asks this for each radio. It has no public way to choose one."""
            if self._only_source not in (None, scanner.source):
                return None
            return super()._async_get_backend_for_ble_device(manager, scanner, *args)

    return GuardedClient
