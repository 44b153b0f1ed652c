"""Packs that advertise one name."""

import asyncio

from simulator.packs import create_pack
from tests.support.home import answer


async def test_packs_with_one_name_can_be_told_apart(hass, radio):
    addresses = ("A4:C1:37:00:00:01", "A4:C1:37:00:00:02", "A4:C1:37:00:01:02", "A4:C1:37:01:00:02")
    titles = []
    for address in addresses:
        radio.add(create_pack("JBD", address, name="xiaoxiang BMS"))
        await asyncio.sleep(3)
        (flow,) = hass.config_entries.flow.async_progress()
        assert flow["context"]["title_placeholders"]["name"] not in titles[:1]
        entry = (await answer(hass, flow))["result"]
        titles.append(entry.title)
        await hass.config_entries.async_unload(entry.entry_id)
    assert titles == [
        "xiaoxiang BMS",
        "xiaoxiang BMS (00:02)",
        "xiaoxiang BMS (01:02)",
        "xiaoxiang BMS (A4:C1:37:01:00:02)",
    ]
