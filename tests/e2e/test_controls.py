"""Settings, backups, passwords and taking turns, through the real proxy stack."""

import asyncio

import pytest

from simulator.home.client import ApiError
from simulator.home.home import DOMAIN, until
from simulator.packs import LAYOUTS, create_pack

OVERVOLTAGE = "cell_overvoltage_protection"


async def issues(home):
    listed = (await home.client.call("repairs/list_issues"))["issues"]
    return {issue["translation_key"] for issue in listed if issue["domain"] == DOMAIN}


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_a_setting_is_changed_refused_and_restored(home, layout):
    pack = create_pack(layout, f"A4:C1:37:00:01:{len(home.proxies):02X}")
    await home.add_proxy([pack])
    device = await home.add_pack(pack)
    await home.set_options(device, access="settings")
    await home.wait_for_state(device, OVERVOLTAGE, lambda state: state[0].isdigit())
    backup = await home.call("get_settings", device)
    number = (await home.entity_ids(device))[OVERVOLTAGE]

    await home.act("number.set_value", number, value=3.61)
    assert pack.settings[OVERVOLTAGE] == float((await home.states(device))[OVERVOLTAGE]) == 3.61
    with pytest.raises(ApiError, match=r"highest value allowed is 3\.8 V"):
        await home.act("number.set_value", number, value=4.2)
    pack.faults.writes = "not_kept"
    with pytest.raises(ApiError, match=r"ignored the write.*reads back as 3\.61"):
        await home.act("number.set_value", number, value=3.62)
    pack.faults.clear()

    result = await home.call("restore_settings", device, backup=backup, apply=True)
    assert result["changed"] == [OVERVOLTAGE]
    assert pack.settings[OVERVOLTAGE] == backup["settings"][OVERVOLTAGE]
    assert await home.call("get_log", device)
    await home.remove(device)


async def test_eight_packs_share_three_slots(start_home):
    packs = [create_pack(LAYOUTS[n % 5], f"A4:C1:37:00:02:{n:02X}") for n in range(8)]
    async with start_home() as home:
        await home.add_proxy(packs, slots=3)
        devices = []
        for pack in packs:
            devices.append(await home.add_pack(pack))
            await home.set_options(devices[-1], connection="take_turns", update_interval=15)
            await until(lambda pack=pack: asyncio.sleep(0, not pack.connected), "a free slot")
        turns = [pack.connections for pack in packs]

        async def all_had_two_more_turns():
            return all(pack.connections >= had + 2 for pack, had in zip(packs, turns, strict=True))

        await until(all_had_two_more_turns, "two rounds", timeout=120)
        await home.act("switch.turn_off", (await home.entity_ids(devices[3]))["charge_switch"])
        assert not packs[3].battery.charge_switch
        for device in devices:
            assert float((await home.states(device))["voltage"]) > 10
        assert not await issues(home)
