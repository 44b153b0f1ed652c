"""The recorder's hourly means stay true, although most frames never reach it.

`STATISTICS=day` runs all 24 hours instead of one.
"""

import asyncio
import os
from datetime import timedelta
from unittest.mock import patch

import pytest
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
    do_adhoc_statistics,
    statistics_during_period,
)

from simulator.profiles import house, solar_day
from tests.support.home import SETTLE, add_pack

# The one hour is at dusk, when charge and discharge nearly cancel and every error shows.
FIRST_HOUR, HOURS = (0, 24) if os.environ.get("STATISTICS") == "day" else (16.5, 1)


def net_energy(battery):
    return battery.energy_charged - battery.energy_discharged


@pytest.fixture
def mock_recorder_before_hass(async_test_recorder):
    """Home Assistant's fixtures have to come in this order."""


@pytest.fixture
def recorder_config():
    return {"commit_interval": 3600}


@pytest.mark.timeout(60 * HOURS + 120)
async def test_the_hourly_mean_of_power_is_true(recorder_mock, hass, radio):
    sun, load = solar_day(1, peak=130, load=0, start_hour=FIRST_HOUR), house(1)
    pack = {"demand": lambda at: sun(at) + load(at), "capacity": 560}
    start = dt_util.start_of_local_day() + timedelta(days=2)
    ahead = start.timestamp() - SETTLE - hass.loop.time()
    truths = []
    with patch("homeassistant.helpers.entity.timer", lambda: hass.loop.time() + ahead):
        device = await add_pack(radio, "JK02_32S", pack=pack)
        for hour in range(HOURS):
            before = net_energy(device.pack.battery)
            await asyncio.sleep(start.timestamp() + 3600 * (hour + 1) - ahead - hass.loop.time())
            truths.append(1000 * (net_energy(device.pack.battery) - before))
    await async_wait_recording_done(hass)
    for minutes in range(0, 60 * HOURS, 5):
        do_adhoc_statistics(hass, start=dt_util.as_utc(start) + timedelta(minutes=minutes))
    await async_wait_recording_done(hass)

    power = device.entity_id("power")
    hours = statistics_during_period(hass, start, statistic_ids={power})[power]
    means = [hour["mean"] for hour in hours]
    for mean, truth in zip(means, truths, strict=True):
        print(f"{truth:7.1f} W, recorded as {mean:7.1f} W")
    one_ampere = device.number("voltage")
    assert means == pytest.approx(truths, rel=0.02, abs=one_ampere)
