"""Time to empty and to full."""

from dataclasses import replace
from random import Random

import pytest

from custom_components.smart_bms.bms.analysis.runtime import RuntimeEstimator
from custom_components.smart_bms.bms.model.readings import Reading


def reading(current, remaining=60.0, full=100.0):
    return Reading(current=current, remaining_capacity=remaining, full_capacity=full)


def times(current_at, seconds, interval=2.0, remaining=60.0):
    """(time to empty, time to full) after each frame, with ±0.3 A of noise."""
    estimator, random, seen = RuntimeEstimator(), Random(1), []
    for frame in range(int(seconds / interval)):
        now = frame * interval
        current = current_at(now) + random.uniform(-0.3, 0.3)
        estimator.add(5000 + now, reading(current, remaining))
        seen.append((estimator.time_to_empty, estimator.time_to_full))
    return seen


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        (reading(-20), (180, None)),
        (reading(20), (None, 120)),
        (reading(-20, full=None), (180, None)),
        (reading(20, remaining=101), (None, 0)),
        (reading(20, full=None), (None, None)),
        (reading(20, full=0), (None, None)),
        (reading(0), (None, None)),
        (reading(-0.3), (None, None)),
        (reading(-0.8, remaining=600), (None, None)),
        (reading(None), (None, None)),
        (reading(-20, remaining=None), (None, None)),
    ],
)
def test_first_reading(first, expected):
    estimator = RuntimeEstimator()
    estimator.add(7, first)
    assert (estimator.time_to_empty, estimator.time_to_full) == expected


@pytest.mark.parametrize("interval", [0.5, 2, 60, 3600])
def test_noise_at_rest_gives_no_time(interval):
    assert set(times(lambda _: 0, 8 * 3600, interval, remaining=5)) == {(None, None)}


def test_a_standby_load_within_the_noise_is_found_and_kept():
    settled = times(lambda _: -0.25, 3600)[100:]
    assert [to_empty for to_empty, _ in settled] == pytest.approx([14400] * len(settled), rel=0.15)


def test_a_pulsing_load_gives_a_steady_time():
    seen = [to_empty for to_empty, _ in times(lambda t: -35 if t % 10 < 4 else -10, 900)[100:]]
    assert seen == pytest.approx([180] * len(seen), rel=0.05)


@pytest.mark.parametrize("interval", [0.5, 2, 5, 30])
@pytest.mark.parametrize(
    ("before", "after"), [(-1, -27.6), (-20, -60), (-80, -5), (-20, -26), (-20, -23), (40, -10)]
)
def test_a_lasting_change_is_followed_within_a_minute(interval, before, after):
    seen = times(lambda t: before if t < 600 else after, 780, interval)
    right = 60 * 60 / -after
    late = [to_empty for to_empty, _ in seen[int(655 / interval) + 1 :]]
    assert late == pytest.approx([right] * len(late), rel=0.07)
    # In between it shows nothing, rather than a time that fits neither load.
    between = [each for each, _ in seen[int(610 / interval) + 1 :] if each is not None]
    assert between == pytest.approx([right] * len(between), rel=0.25)


def test_a_load_that_keeps_changing_gives_no_time():
    assert set(times(lambda t: -60 if t % 50 < 25 else -5, 900)[30:]) == {(None, None)}


@pytest.mark.parametrize(
    ("level", "target", "minutes"), [(60, 80, 60), (None, 80, 60), (70, 80, 33), (85, 80, 0)]
)
def test_the_time_to_full_counts_to_the_limit(level, target, minutes):
    estimator = RuntimeEstimator()
    estimator.add(0, replace(reading(20), state_of_charge=level), target)
    assert estimator.time_to_full == pytest.approx(minutes)


@pytest.mark.parametrize(("then", "to_full"), [(0, None), (5, pytest.approx(480, rel=0.07))])
def test_the_old_time_goes_within_a_minute_when_the_flow_stops_or_turns(then, to_full):
    assert times(lambda t: -80 if t < 300 else then, 360)[-1] == (None, to_full)


def test_rare_readings_follow_the_latest():
    assert times(lambda t: -20 if t < 3000 else -60, 3600, 600)[-1][0] == pytest.approx(60, abs=1)


def test_reset_forgets_the_average():
    estimator = RuntimeEstimator()
    estimator.add(0, reading(-60))
    estimator.reset()
    assert estimator.time_to_empty is None
    estimator.add(1, reading(-20))
    assert estimator.time_to_empty == 180
