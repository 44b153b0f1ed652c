"""The battery model."""

import pytest

from simulator.battery import NO_NOISE, Battery
from simulator.profiles import solar_day


def test_charge_and_energy_add_up():
    battery = Battery(4, capacity=100, health=1, state_of_charge=0.8, demand=-20)
    battery.step(3600)
    assert battery.remaining_capacity == pytest.approx(60)
    assert battery.energy_discharged == pytest.approx(4 * 3.29 * 20 / 1000, rel=0.01)
    assert battery.energy_charged == 0


@pytest.mark.parametrize("chemistry", ["lifepo4", "li_ion", "lto"])
def test_a_healthy_pack_fills_without_an_alarm(chemistry):
    battery = Battery(chemistry=chemistry, state_of_charge=0.8, demand=100)
    battery.step(2 * 3600)
    assert battery.current < 1
    assert battery.state_of_charge > 0.95
    assert not battery.trips


def test_undervoltage_stops_the_load_until_a_charge():
    battery = Battery(state_of_charge=0.05, demand=-100)
    battery.step(590)
    assert (battery.alarms, battery.current) == ({"cell_undervoltage"}, 0)
    assert battery.discharge_switch
    assert not battery.discharge_mosfet
    battery.demand = 50
    battery.step(590)
    assert battery.discharge_mosfet
    assert battery.trips == {"cell_undervoltage": 1}


def test_overcurrent_trips_after_its_delay_and_releases_by_time():
    battery = Battery(demand=-300)
    states = []
    for seconds in (10, 10, 50, 10):
        battery.step(seconds)
        states.append(battery.discharge_mosfet)
    assert states == [True, False, False, True]


def test_the_heater_lifts_a_cold_lockout():
    battery = Battery(demand=20)
    battery.set_temperature(-5)
    battery.step(60)
    assert (battery.alarms, battery.current) == ({"charge_undertemperature"}, 0)
    battery.heating_switch = True
    battery.step(3600)
    assert battery.current == 20


def test_reverse_current_closes_an_open_mosfet():
    battery = Battery(demand=-5)
    battery.charge_switch = False
    battery.step(1)
    assert not battery.charge_mosfet
    battery.reverse_conduction = True
    assert battery.charge_mosfet


def test_noise_is_seeded_and_bounded():
    first, second = (Battery(seed=3, demand=solar_day(3)) for _ in range(2))
    first.step(100)
    second.step(100)
    assert first.measure() == second.measure()
    errors = [first.measure().cells[0] - first.cell_voltages()[0] for _ in range(200)]
    assert 0.0015 < max(map(abs, errors)) <= 0.002
    first.noise = NO_NOISE
    assert first.measure().cells == first.cell_voltages()
