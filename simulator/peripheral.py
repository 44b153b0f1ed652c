"""What a virtual radio needs from a virtual pack."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Advert:
    """One advertisement, scan response included."""

    name: str | None
    service_uuids: tuple[str, ...]
    manufacturer_data: Mapping[int, bytes]
    rssi: int = -60
    name_in_scan_response: bool = True

    def as_heard(self, *, active: bool) -> Advert:
        """A passive scan asks for no scan response."""
        return self if active or not self.name_in_scan_response else replace(self, name=None)


@dataclass(frozen=True, slots=True)
class Characteristic:
    """A GATT characteristic. One that can notify has its descriptor at `handle + 1`."""

    uuid: str
    handle: int
    # Bleak's names: "read", "write", "write-without-response", "notify".
    properties: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Service:
    """A GATT service."""

    uuid: str
    handle: int
    characteristics: tuple[Characteristic, ...]


class GattError(Exception):
    """The pack refused a connection, a subscription or a write."""


class Peripheral(Protocol):
    """A pack as seen from the air. It takes one client, and keeps time by the running loop."""

    @property
    def address(self) -> str:
        """Upper case, with colons."""

    def advert(self) -> Advert | None:
        """The present advert, or None while connected, asleep or out of range."""

    def services(self) -> tuple[Service, ...]:
        """The GATT table."""

    async def connect(
        self, notify: Callable[[int, bytes], None], hang_up: Callable[[], None]
    ) -> None:
        """Accept a client. May raise GattError, or wait until cancelled.

        `notify` takes a handle and one notification; `hang_up` says that the pack ended the link.
        """

    async def subscribe(self, handle: int) -> None:
        """Turn notifications on. May raise GattError, or wait until cancelled."""

    def write(self, handle: int, data: bytes, response: bool) -> None:
        """Take one GATT write. May raise GattError."""

    def disconnect(self, clean: bool = True) -> None:
        """The client has gone. Harmless without one."""
