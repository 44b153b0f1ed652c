"""A bank's charge limit and its place on the Energy dashboard, on both releases."""

import asyncio
from datetime import UTC, datetime, timedelta

from simulator.home.home import DOMAIN, until
from simulator.packs import create_pack


async def test_a_series_bank_is_limited_and_keeps_its_graph(home):
    high, low = (
        create_pack("JK02_32S", f"A4:C1:37:00:09:0{n}", cells=4, state_of_charge=level, demand=10)
        for n, level in ((1, 0.85), (2, 0.5))
    )
    await home.add_proxy([high, low])
    bank = await home.add_bank(
        "House", [await home.add_pack(each) for each in (high, low)], "series"
    )
    await home.wait_for_state(bank, "charge_limit", "100")
    await home.act("number.set_value", (await home.entity_ids(bank))["charge_limit"], value=80)
    await until(lambda: asyncio.sleep(0, not high.battery.charge_switch), "the stop")
    for cell in low.battery.cells:
        cell.pinned_voltage = 2.85

    await _rename_the_power_sensor(home, bank)
    await until(lambda: asyncio.sleep(0, high.battery.charge_switch), "the resume", 60)


async def _rename_the_power_sensor(home, bank):
    call = home.client.call
    await home.wait_for_state(bank, "energy_charged", lambda state: state[0].isdigit())
    await call(f"{DOMAIN}/energy/add", device_id=bank.device_id)
    (source,) = (await call("energy/get_prefs"))["energy_sources"]
    # As the dashboard's own editor does, which puts it through this release's schema.
    await call("energy/save_prefs", energy_sources=[source])
    if not (await call("get_config"))["version"].startswith("2026.3"):
        assert source["capacity"] == 7.02

    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=3)
    metadata = {
        "statistic_id": source["stat_rate"],
        "source": "recorder",
        "name": None,
        "mean_type": 1,
        "has_sum": False,
        "unit_class": "power",
        "unit_of_measurement": "W",
    }
    past = [{"start": hour.isoformat(), "mean": 123.0}]
    await call("recorder/import_statistics", metadata=metadata, stats=past)
    power = source["power_config"]["stat_rate_inverted"]
    await call("config/entity_registry/update", entity_id=power, new_entity_id="sensor.shed_power")

    async def graph_goes_on():
        (source,) = (await call("energy/get_prefs"))["energy_sources"]
        rate = source["stat_rate"]
        found = await call(
            "recorder/statistics_during_period",
            start_time=hour.isoformat(),
            statistic_ids=[rate],
            period="hour",
        )
        states = {each["entity_id"]: each["state"] for each in await call("get_states")}
        return (
            source.get("power_config") == {"stat_rate_inverted": "sensor.shed_power"}
            and found.get(rate, [{}])[0].get("mean") == 123
            and states.get(rate, "").startswith("-")
            and [each for each in states if each.endswith("_inverted")] == [rate]
        )

    await until(graph_goes_on, "the old hours and the live power under one id")
