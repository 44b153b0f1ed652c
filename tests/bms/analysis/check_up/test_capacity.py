"""The measured capacity: how exact it is, and which discharges count."""

import pytest

from .capacity_figures import measure, score
from .support import Watch

FULL, EMPTY = (3.5,) * 4, (2.8,) * 4


def discharge(watch, ampere_hours, cells=EMPTY, **fields):
    watch.hold(10).hold(20, FULL, state_of_charge=100)
    watch.hold(ampere_hours * 90, every=30, current=-40)
    return watch.hold(20, cells, state_of_charge=10, **fields)


def test_seeded_packs_with_a_sensor_that_is_1_percent_off():
    _, within_5_percent, within_stated, _ = score()
    assert min(within_5_percent, within_stated) >= 95


@pytest.mark.parametrize("chemistry", ["lifepo4", "li_ion", "lto"])
def test_a_discharge_need_not_reach_the_cut_off(chemistry):
    error, stated = measure(1, chemistry, rates=(0.1, 0.3), stop="nearly_empty")
    assert abs(error) <= min(stated, 0.05)


def test_the_uncertainty_covers_cells_that_hold_more_at_the_bottom():
    """By some makers' tables, 3.1 V is 12 %."""
    (measured,) = discharge(Watch(), 88, (3.1,) * 4).history.capacities
    assert measured.capacity * (1 + measured.uncertainty) >= 100


def test_cells_that_only_a_strong_charge_made_look_full_are_no_start():
    watch = Watch().hold(10).hold(20, (3.48,) * 4, current=50, state_of_charge=75)
    watch.hold(70 * 90, every=30, current=-40).hold(20, EMPTY, state_of_charge=5)
    assert watch.history.capacities == []


def test_a_low_capacity_needs_two_discharges_running():
    watch = discharge(Watch(), 70)
    (measured,) = watch.history.capacities
    assert (measured.counted, measured.capacity) == pytest.approx((70, 71), abs=0.3)
    assert watch.findings == {}
    assert discharge(watch, 70).findings == {"capacity_low": "advice"}
    assert discharge(watch, 85).findings == {}


@pytest.mark.parametrize("gap", ["link", "slow_turn", "no_current"])
def test_a_discharge_with_a_gap_does_not_count(gap):
    watch = Watch().hold(10).hold(20, FULL).hold(3600, every=30, current=-40)
    if gap == "link":
        watch.tracker.interrupt()
    else:
        watch.hold(600, every=600) if gap == "slow_turn" else watch.hold(5, current=None)
    watch.hold(3600, every=30, current=-40).hold(20, EMPTY, state_of_charge=10)
    assert watch.history.capacities == []


@pytest.mark.parametrize(
    ("ampere_hours", "cells", "fields"),
    [
        (5, EMPTY, {}),
        (50, (2.7, 3.29, 3.29, 3.29), {}),
        (50, (3.0,) * 4, {"current": -100}),
        (70, EMPTY, {"temperatures": {1: -5}}),
    ],
    ids=["unseen charge", "one cell sags", "all sag under load", "cold"],
)
def test_what_only_looks_empty_is_no_measurement(ampere_hours, cells, fields):
    assert discharge(Watch(), ampere_hours, cells, **fields).history.capacities == []
