"""Runs a driver against a virtual pack with no radio or Home Assistant between, which is cheap."""

import asyncio
from contextlib import suppress

from custom_components.smart_bms.bms.connection.driver import DriverConfig
from custom_components.smart_bms.bms.connection.listener import Listener
from custom_components.smart_bms.bms.families import FAMILIES
from custom_components.smart_bms.bms.model.errors import LinkError
from custom_components.smart_bms.bms.transport.base import Transport
from simulator.battery import NO_NOISE
from simulator.packs import create_pack

ADDRESS = "40:17:10:00:00:01"
PLAIN = {"capacity": 100, "health": 1, "noise": NO_NOISE}


def plain_pack(layout, **options):
    return create_pack(layout, ADDRESS, **PLAIN | options)


class _Wire(Transport):
    def __init__(self, pack):
        super().__init__()
        self._pack = pack

    async def connect(self):
        await self._pack.connect(lambda _, data: self._receive(data), self._hang_up)
        self.was_connected = True

    async def listen(self, receive):
        self._receive = receive
        await self._pack.subscribe(self._pack.gatt.notify_handle)

    async def send(self, data):
        self._require_open()
        self._pack.write(self._pack.gatt.write_handle, data, False)

    def _hang_up(self):
        self._closed.set_result(None)


class Direct(Listener):
    """Collects what the drivers of one pack report. Each `run` is one connection."""

    def __init__(self, pack):
        super().__init__(pack.address)
        self.pack, self.readings, self.times = pack, [], []
        self._family = FAMILIES[pack.family]
        self.memory = self._family.memory()

    def on_reading(self, reading, read_at):
        self.readings.append(reading)
        self.times.append(read_at)

    async def run(self, seconds=8):
        """Return the last reading."""
        wire = _Wire(self.pack)
        driver = self._family.driver(wire, DriverConfig(pack_id=ADDRESS), self, self.memory)
        await wire.connect()
        try:
            await wire.listen(driver.receive)
            await driver.handshake()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await driver.run()
        finally:
            self.pack.disconnect()
        if not self.readings:
            raise LinkError("silent")
        return self.readings[-1]


async def read(pack, seconds=8):
    return await Direct(pack).run(seconds)
