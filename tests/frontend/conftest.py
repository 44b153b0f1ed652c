"""The browser's end of the WebSocket."""

import asyncio

import pytest
from homeassistant.setup import async_setup_component

from tests.support.home import DOMAIN, until


class Card:
    """A browser's end of one subscription."""

    def __init__(self, client):
        self.client = client
        self.devices = {}
        self.events = []
        self.results = asyncio.Queue()
        self.reader = asyncio.create_task(self._read())

    async def _read(self):
        async for message in self.client:
            message = message.json()
            if message["type"] == "result":
                self.results.put_nowait(message)
                continue
            self.events.append(message["event"])
            for device_id, change in message["event"].items():
                if change is None:
                    del self.devices[device_id]
                else:
                    self.devices.setdefault(device_id, {}).update(change)

    async def ask(self, command, **fields):
        await self.client.send_json_auto_id({"type": command, **fields})
        return await self.results.get()

    def __getitem__(self, device):
        return self.devices[device.device_id]


@pytest.fixture
async def connect(hass, radio, hass_ws_client, hass_access_token):
    cards = []

    async def connect(token=hass_access_token):
        cards.append(Card(await hass_ws_client(hass, token)))
        return cards[-1]

    assert await async_setup_component(hass, DOMAIN, {})
    yield connect
    for card in cards:
        await card.client.close()
        await card.reader


@pytest.fixture
def subscribe(connect):
    async def subscribe(*token, command="subscribe", **fields):
        card = await connect(*token)
        assert (await card.ask(f"{DOMAIN}/{command}", **fields))["success"]
        await until(lambda: card.events, within=1)
        return card

    return subscribe
