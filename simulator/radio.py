"""What every virtual radio has: packs in its range, and pairings with them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .peripheral import GattError, Peripheral, Service


@dataclass(frozen=True, slots=True)
class Lock:
    """How a pack treats a radio that it is not paired with."""

    symptom: Literal["no_characteristics", "refuse_subscribe"] = "no_characteristics"
    # Six digits.
    passkey: str | None = None


class VirtualRadio:
    """Everything is by address, in upper case with colons."""

    def __init__(self, peripherals: Iterable[Peripheral] = ()) -> None:
        self.peripherals: dict[str, Peripheral] = {}
        self.locks: dict[str, Lock] = {}
        self.paired: set[str] = set()
        for peripheral in peripherals:
            self.add(peripheral)

    def add[P: Peripheral](self, peripheral: P) -> P:
        """Bring a pack into range."""
        if peripheral.address in self.peripherals:
            raise ValueError(f"Two packs have the address {peripheral.address}")
        self.peripherals[peripheral.address] = peripheral
        return peripheral

    def services(self, address: str) -> tuple[Service, ...]:
        if self.symptom(address) == "no_characteristics":
            return ()
        return self.peripherals[address].services()

    async def subscribe(self, address: str, handle: int) -> None:
        if self.symptom(address):
            raise GattError("Insufficient authentication")
        await self.peripherals[address].subscribe(handle)

    def pair(self, address: str, passkey: str | None = None) -> None:
        if self.locks.get(address, Lock()).passkey not in (None, passkey):
            raise GattError("Authentication failed")
        self.paired.add(address)

    def symptom(self, address: str) -> str | None:
        """That of the pack's lock, until it is paired."""
        lock = self.locks.get(address)
        return lock.symptom if lock and address not in self.paired else None
