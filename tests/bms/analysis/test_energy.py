"""Energy totals and stored energy, against the simulator's truth."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from custom_components.smart_bms.bms.analysis.energy import EnergyMeter, StoredEnergy
from custom_components.smart_bms.bms.analysis.pack_state import PackStateTracker
from custom_components.smart_bms.bms.connection.reply_times import ReplyTimes
from custom_components.smart_bms.bms.model.readings import Reading
from custom_components.smart_bms.bms.model.serialization import from_json, to_json
from custom_components.smart_bms.common.options import Options
from custom_components.smart_bms.pack.derived import DerivedValues
from custom_components.smart_bms.pack.stored import PackFile
from simulator.battery import Battery
from simulator.profiles import DAY, solar_day

from .cycles import reading_of

# Cells, Ah, amperes of sun at noon and of the largest load, seconds between frames.
DAYS = [(16, 280, 90, 45, 0.5), (16, 280, 90, 45, 2), (4, 100, 10, 6, 2), (32, 100, 12, 6, 2)]


def metered(battery, seconds, interval):
    meter = EnergyMeter(max_gap=25)
    for _ in range(int(seconds / interval)):
        battery.step(interval)
        measured = battery.measure()
        meter.add(battery.time, round(measured.voltage, 2) * round(measured.current, 2))
    return meter


@pytest.mark.parametrize(("cells", "capacity", "peak", "load", "interval"), DAYS)
def test_a_day_of_cloud_and_load_steps(cells, capacity, peak, load, interval):
    battery = Battery(cells, capacity=capacity, demand=solar_day(3, peak=peak, load=load))
    meter = metered(battery, DAY, interval)
    assert min(battery.energy_charged, battery.energy_discharged) > 0.2
    assert meter.charged == pytest.approx(battery.energy_charged, rel=0.005)
    assert meter.discharged == pytest.approx(battery.energy_discharged, rel=0.005)


def night(amperes, interval):
    """Twelve hours on a 53 V pack whose current reads ±0.3 A off."""
    meter, random = EnergyMeter(max_gap=25), Random(2)
    for frame in range(int(12 * 3600 / interval) + 1):
        meter.add(frame * interval, 53 * (amperes + random.uniform(-0.3, 0.3)))
    return meter


@pytest.mark.parametrize("interval", [0.5, 2])
def test_noise_at_rest_is_not_energy(interval):
    # Counting every sample would give 0.048 kWh each way.
    meter = night(0, interval)
    assert max(meter.charged, meter.discharged) < 0.004


@pytest.mark.parametrize("interval", [0.5, 2])
def test_a_standby_load_smaller_than_the_noise_is_counted(interval):
    meter = night(-0.1, interval)
    assert meter.discharged == pytest.approx(0.1 * 53 * 12 / 1000, rel=0.03)
    assert meter.charged == 0


def test_a_reversal_counts_both_ways():
    meter = EnergyMeter(max_gap=25)
    meter.add(0, 3600)
    meter.add(2, -7200)
    assert (meter.charged, meter.discharged) == pytest.approx((0.001, 0.002))


@pytest.mark.parametrize("lost", ["gap", "interrupt", "clock", "no power"])
def test_nothing_is_counted_while_the_pack_is_not_heard(lost):
    meter = EnergyMeter(max_gap=25)
    meter.add(100, 3600)
    if lost == "interrupt":
        meter.interrupt()
    elif lost == "no power":
        meter.add(110, None)
        meter.add(120, float("nan"))
    back = {"interrupt": 101, "clock": 50}.get(lost, 130)
    meter.add(back, 3600)
    assert meter.charged == 0
    meter.add(back + 10, 3600)
    assert meter.charged == pytest.approx(0.01)


def test_restarts_lose_no_trickle():
    stored = None
    for _ in range(100):
        meter = EnergyMeter(25, stored)
        meter.add(0, -3.6)
        meter.add(20, -3.6)
        stored, _ = from_json(StoredEnergy, to_json(meter.stored))
    assert stored.discharged - stored.held == pytest.approx(0.002)
    assert stored.discharged > 0.001


@pytest.mark.parametrize("damage", [None, "7", -1, True, [], float("nan"), float("inf"), 10**400])
def test_one_damaged_total_does_not_cost_the_other(damage):
    stored, _ = from_json(StoredEnergy, {"charged": damage, "discharged": 12.5, "held": damage})
    assert EnergyMeter(25, stored).stored == StoredEnergy(0, 12.5, 0)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.floats(-5, 40), st.floats(-300, 300) | st.floats(-1e5, 1e5))))
def test_totals_never_fall(samples):
    meter, now = EnergyMeter(max_gap=25), 0
    for elapsed, power in samples:
        charged, discharged = meter.charged, meter.discharged
        now += elapsed
        meter.add(now, power)
        assert meter.charged >= charged
        assert meter.discharged >= discharged


def stored_energy(reading):
    derived = DerivedValues(PackFile(), Options.of({}), ReplyTimes())
    state = PackStateTracker().update(0, reading, {})
    return derived.entity_values(reading, (), state).get("stored_energy")


@pytest.mark.parametrize(("chemistry", "volts"), [("lifepo4", 3.2), ("li_ion", 3.65), ("lto", 2.3)])
@pytest.mark.parametrize("level", [0.15, 0.3, 0.5, 0.8, 0.98])
@pytest.mark.parametrize("amperes", [-100, 0, 100])
def test_stored_energy_ignores_the_load(chemistry, volts, level, amperes):
    battery = Battery(8, capacity=100, chemistry=chemistry, state_of_charge=level, demand=amperes)
    battery.step(30)
    expected = battery.remaining_capacity * 8 * volts / 1000
    assert stored_energy(reading_of(battery)) == pytest.approx(expected, abs=0.0006)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"state_of_charge": 50}, 0.64),
        ({"full_capacity": 100}, 0.64),
        ({"state_of_charge": 50, "cell_voltages": (3.3, 0, 3.3, 3.3)}, 0.64),
        ({"full_capacity": 0}, None),
        ({"state_of_charge": 50, "cell_voltages": ()}, None),
        ({"state_of_charge": 50, "remaining_capacity": None}, None),
    ],
)
def test_stored_energy_of_incomplete_readings(fields, expected):
    usual = {"voltage": 13.2, "current": 0, "remaining_capacity": 50, "cell_voltages": (3.3,) * 4}
    reading = Reading(**usual | fields)
    assert stored_energy(reading) == pytest.approx(expected)
