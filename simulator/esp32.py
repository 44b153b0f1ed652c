"""The radio of an ESP32: it dials one device at a time, is deaf meanwhile, and cannot give up."""

import asyncio
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from .peripheral import Advert, GattError, Peripheral
from .radio import VirtualRadio

DIAL_TIMEOUT = 20.0
# ESP-IDF's codes.
GATT_ERROR, PEER_HUNG_UP, CANCELLED = 133, 0x13, 0x100


@dataclass(slots=True)
class _Slot:
    report: Callable[[bool, int], None]
    notify: Callable[[int, bytes], None]
    state: Literal["queued", "dialling", "connected"] = "queued"
    is_wanted: bool = True
    dial: asyncio.Task[None] | None = None


class Esp32(VirtualRadio):
    """A device holds a slot from the request to connect until its link or attempt has ended."""

    def __init__(self, peripherals: Iterable[Peripheral] = (), *, slots: int = 3) -> None:
        super().__init__(peripherals)
        self.slots = slots
        self.connect_seconds = 0.02
        self.scans_actively = True
        self.on_slots_changed: Callable[[], None] = lambda: None
        self._taken: dict[str, _Slot] = {}
        self._dialler = asyncio.Lock()
        self._deaf_since: float | None = None
        self._was_deaf_for = 0.0

    @property
    def allocated(self) -> list[str]:
        return list(self._taken)

    @property
    def deaf_seconds(self) -> float:
        """How long it has been dialling, in all."""
        if self._deaf_since is None:
            return self._was_deaf_for
        return self._was_deaf_for + asyncio.get_running_loop().time() - self._deaf_since

    def hear(self) -> dict[str, Advert]:
        if self._deaf_since is not None:
            return {}
        return {
            address: advert.as_heard(active=self.scans_actively)
            for address, peripheral in self.peripherals.items()
            if (advert := peripheral.advert())
        }

    def is_connected(self, address: str) -> bool:
        return address in self._taken and self._taken[address].state == "connected"

    def open(
        self,
        address: str,
        report: Callable[[bool, int], None],
        notify: Callable[[int, bytes], None],
    ) -> None:
        """`report` is told whether the link is up, with an error code, at each change."""
        if slot := self._taken.get(address):
            slot.report, slot.notify = report, notify
            if slot.state == "connected":
                report(True, 0)
        elif len(self._taken) >= self.slots:
            report(False, 0)
        else:
            slot = self._taken[address] = _Slot(report, notify)
            slot.dial = asyncio.create_task(self._dial(address, slot))
            self.on_slots_changed()

    def close(self, address: str) -> None:
        """An attempt that has begun runs its course, and is hung up if it succeeds."""
        if (slot := self._taken.get(address)) and slot.state == "dialling":
            slot.is_wanted = False
        else:
            self._release(address)

    def lose_power(self) -> None:
        for address in self.allocated:
            self._release(address, clean=False)

    async def _dial(self, address: str, slot: _Slot) -> None:
        def hang_up() -> None:
            if self._taken.get(address) is slot:
                self._release(address, PEER_HUNG_UP)

        clock = asyncio.get_running_loop().time
        async with self._dialler:
            slot.state, self._deaf_since = "dialling", clock()
            try:
                async with asyncio.timeout(DIAL_TIMEOUT):
                    await asyncio.sleep(self.connect_seconds)
                    if address not in self.peripherals:
                        await asyncio.Event().wait()
                    await self.peripherals[address].connect(
                        lambda handle, data: slot.notify(handle, data), hang_up
                    )
            except (GattError, TimeoutError) as error:
                self._release(address, GATT_ERROR if isinstance(error, GattError) else CANCELLED)
                return
            finally:
                self._was_deaf_for, self._deaf_since = self.deaf_seconds, None
        slot.state = "connected"
        if slot.is_wanted and self._taken.get(address) is slot:
            slot.report(True, 0)
        else:
            self._release(address)

    def _release(self, address: str, error: int = 0, *, clean: bool = True) -> None:
        if not (slot := self._taken.pop(address, None)):
            return
        if slot.dial and slot.dial is not asyncio.current_task():
            slot.dial.cancel()
        if slot.state == "connected":
            self.peripherals[address].disconnect(clean)
        slot.report(False, error)
        self.on_slots_changed()
