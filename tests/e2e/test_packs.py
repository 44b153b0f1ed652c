"""Packs in a real Home Assistant, on the newest release and on the oldest supported."""

import asyncio
import json

import pytest

from simulator.cable.home import try_port
from simulator.demo.dashboards import configure_energy
from simulator.home.client import ApiError
from simulator.home.home import until
from simulator.packs import create_pack
from simulator.replay import load_replay
from tests.support.captures import capture_path, load_capture

RECORDED = {
    "JK02_24S": "jk-b1a20s15p-fw10.07",
    "JK02_32S": "jk-pb2a16s15p-fw14.20",
    "JK04": "jk-b2a16s-fw3.3.0",
    "JBD": "jbd-sp04s034-fw8.0",
    "HUMSIENK": "humsienk-bmc04s001-640ah-v14",
    "TDT": "tdt-hs02-100ah-fw1.1",
}
LAYOUTS = (*RECORDED, "DALY_D2", "ANT", "LITIME")
MORE_RECORDED = (
    "daly-d2-4s-105ah",
    "daly-81-4s-180ah-no-probes",
    "daly-a5-16s-280ah",
    "ant-20ph-8s-245ah-charging",
    "ant-old-8s-charging",
    "litime-redodo-8s-100ah-discharging",
)
NUMBERS = ("voltage", "current", "state_of_charge", "remaining_capacity", "full_capacity", "cycles")
FLAGS = ("charge_mosfet", "discharge_mosfet", "balancing")


@pytest.fixture(scope="module")
async def proxy(home):
    return await home.add_proxy(slots=30)


@pytest.fixture(scope="module")
async def live(home, proxy):
    """Simulated packs of every family with their devices, by layout."""
    packs = [
        create_pack(layout, f"A5:C2:37:00:00:0{number}", demand=-12.0)
        for number, layout in enumerate(LAYOUTS)
    ]
    for pack in packs:
        proxy.add(pack)
    devices = await asyncio.gather(*map(home.add_pack, packs))
    return {pack.layout: (pack, device) for pack, device in zip(packs, devices, strict=True)}


def is_near(amperes):
    return lambda state: state not in ("unavailable", "unknown") and abs(float(state) - amperes) < 1


async def assert_shows(home, device, expected):
    cells = {f"cell_voltage_{n}": volts for n, volts in enumerate(expected["cell_voltages"], 1)}
    probes = {f"temperature_{n}": value for n, value in expected.get("temperatures", {}).items()}
    numbers = {key: expected[key] for key in NUMBERS if key in expected} | cells | probes
    flags = {key: "on" if expected[key] else "off" for key in FLAGS if key in expected}

    await home.wait_for_state(device, "cell_voltage_1", lambda state: state[0].isdigit())
    states = await home.states(device)
    assert {key: float(states[key]) for key in numbers} == pytest.approx(numbers, abs=0.0011)
    assert {key: states[key] for key in flags} == flags
    assert f"cell_voltage_{len(cells) + 1}" not in states


@pytest.mark.parametrize("layout", RECORDED)
async def test_recorded_pack_is_discovered_and_read(home, proxy, layout):
    expected = load_capture(RECORDED[layout])["expect"]
    pack = load_replay(capture_path(RECORDED[layout]))
    proxy.add(pack)

    async def is_offered():
        return pack.address in await home.discoveries()

    await until(is_offered, "the discovery")
    assert pack.connect_attempts == 0
    device = await home.add_pack(pack)

    await assert_shows(home, device, expected)

    async def is_identified():
        return any(
            (each["id"], each["model"], each["sw_version"])
            == (device.device_id, expected.get("model"), expected["software_version"])
            for each in await home.client.call("config/device_registry/list")
        )

    await until(is_identified, "the model and firmware in the device registry")
    assert not home.complaints()


async def test_recorded_daly_ant_and_litime_packs_are_discovered_and_read(home, proxy):
    async def add_and_read(name):
        pack = load_replay(capture_path(name))
        proxy.add(pack)
        device = await home.add_pack(pack)
        await assert_shows(home, device, load_capture(name)["expect"])
        assert not pack.writes
        await home.remove(device)

    await asyncio.gather(*map(add_and_read, MORE_RECORDED))


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD", "HUMSIENK", "DALY_D2", "ANT"])
async def test_switch_reaches_the_pack(home, live, layout):
    pack, device = live[layout]
    await home.wait_for_state(device, "charge_switch", "on")
    switch = (await home.entity_ids(device))["charge_switch"]

    await home.act("switch.turn_off", switch)

    assert not pack.battery.charge_switch
    assert pack.battery.discharge_switch
    assert (await home.states(device))["charge_switch"] == "off"
    await home.wait_for_state(device, "charge_mosfet", "off")


async def test_write_that_the_pack_ignores_is_an_error(home, live):
    pack, device = live["JK02_24S"]
    await home.wait_for_state(device, "charge_switch", "on")
    pack.faults.writes = "not_kept"

    with pytest.raises(ApiError, match="'translation_domain': 'smart_bms'"):
        await home.act("switch.turn_off", (await home.entity_ids(device))["charge_switch"])

    assert pack.writes
    assert (await home.states(device))["charge_switch"] == "on"


async def test_energy_dashboard_accepts_a_pack_and_a_bank(home, live):
    members = [live[layout][1] for layout in ("JK02_24S", "JK02_32S")]
    batteries = [live["JBD"][1], await home.add_bank("Bank", members)]
    await configure_energy(home, batteries)
    # The power sensors that the dashboard derives.
    for source in (await home.client.call("energy/get_prefs"))["energy_sources"]:
        await until(lambda source=source: has_state(home, source["stat_rate"]), "a power sensor")

    result = await home.client.call("energy/validate")

    # The recorder compiles its first statistics at the next multiple of five minutes.
    issues = [
        [issue for issue in source if issue["type"] != "statistics_not_defined"]
        for source in result["energy_sources"]
    ]
    assert issues == [[], []]
    recordable = await home.client.call("recorder/list_statistic_ids", statistic_type="sum")
    for battery in batteries:
        entities = await home.entity_ids(battery)
        totals = {entities["energy_charged"], entities["energy_discharged"]}
        assert totals <= {each["statistic_id"] for each in recordable}


async def has_state(home, entity_id):
    return any(each["entity_id"] == entity_id for each in await home.client.call("get_states"))


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD", "HUMSIENK", "TDT"])
async def test_diagnostics_download_replays_as_a_running_pack(home, proxy, layout, tmp_path):
    original = load_replay(
        capture_path(RECORDED[layout]), f"A5:C2:37:00:01:0{LAYOUTS.index(layout)}"
    )
    expected = load_capture(RECORDED[layout])["expect"]
    proxy.add(original)
    device = await home.add_pack(original)
    await assert_shows(home, device, expected)
    download = tmp_path / "diagnostics.json"
    download.write_text(
        json.dumps(await home.client.get(f"/api/diagnostics/config_entry/{device.entry_id}"))
    )
    await home.remove(device)

    copy = load_replay(download)
    proxy.add(copy)

    await assert_shows(home, await home.add_pack(copy), expected)


async def test_every_pack_recovers_after_the_proxy_is_killed(home, proxy, live):
    connected = [pack for pack in proxy.peripherals.values() if pack.connected]
    await proxy.kill()
    assert not any(pack.connected for pack in connected)
    await asyncio.gather(
        *(home.wait_for_state(device, "voltage", "unavailable", 25) for _, device in live.values())
    )
    for pack, _ in live.values():
        pack.battery.demand = -30.0

    await proxy.start()

    # The ESPHome integration's own back-off decides how soon it finds the proxy again.
    await asyncio.gather(*(home.wait_until_live(device, 90) for _, device in live.values()))
    for layout, (_, device) in live.items():
        if layout != "JK04":
            await home.wait_for_state(device, "current", is_near(-30))

    async def all_are_back():
        return all(pack.connected for pack in connected)

    await until(all_are_back, "the recorded packs")


async def test_packs_come_back_after_a_restart_with_their_totals(home, live):
    _, device = live["JK02_32S"]
    before = await home.wait_for_state(
        device, "energy_discharged", lambda state: state[0].isdigit() and float(state) > 0, 90
    )
    for pack, _ in live.values():
        pack.battery.demand = 5.0

    await home.restart()

    await asyncio.gather(*(home.wait_until_live(each) for _, each in live.values()))
    assert float((await home.states(device))["energy_discharged"]) >= float(before)


async def test_cables_are_offered_or_say_what_they_need(home, tmp_path):
    step = await try_port(home, str(tmp_path / "absent"))
    if home.process.environment.version.startswith("2026.3."):
        assert step["reason"] == "cable_needs_update"
    else:
        assert step["errors"] == {"base": "port_missing"}
        await home.client.request("DELETE", f"/api/config/config_entries/flow/{step['flow_id']}")
