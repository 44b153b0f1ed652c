"""The weak-cell detector, on simulated packs."""

import json
import pickle
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from custom_components.smart_bms.bms.analysis.chemistry import LFP
from custom_components.smart_bms.bms.analysis.weak_cell import WeakCellDetector
from custom_components.smart_bms.bms.model.readings import Reading

from .cycles import Bench, Conditions, reading_of, score

both_faults = pytest.mark.parametrize("fault", ["high_resistance", "low_capacity"])


def restarted(detector):
    return WeakCellDetector(json.loads(json.dumps(detector.as_dict(), allow_nan=False)))


def convicted(fault):
    bench = Bench(1, fault, cells=8).cycle()
    assert bench.detector.verdict == bench.expected
    return bench


@both_faults
def test_names_the_cell_within_one_cycle_in_95_of_100_runs(fault):
    found, wrong = score(fault)
    assert found >= 95
    assert wrong <= 1


def test_names_a_cell_in_at_most_1_of_100_healthy_packs():
    assert score(None)[1] <= 1


@pytest.mark.parametrize("imbalance", [0.06, 0.12])
@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_a_cell_that_is_only_out_of_balance_is_not_blamed(imbalance, seed):
    assert Bench(seed, None, Conditions(imbalance=imbalance)).cycle().cycle().named == {None}


def test_a_low_cell_that_the_balancer_then_fills_is_not_blamed():
    bench = Bench(0)
    bench.cell.state_of_charge -= 0.08
    bench.discharge()
    battery = bench.battery
    battery.demand = 0
    for _ in range(4 * 60):
        battery.step(60)
        bench.cell.state_of_charge += 2 / 60 / bench.cell.capacity
        bench.detector.add(battery.time, replace(reading_of(battery), balance_current=2.0), LFP)
    bench.run(1, lambda: battery.state_of_charge > 0.5)
    bench.charge()
    assert bench.named == {None}


@both_faults
def test_cells_read_at_another_moment_than_the_current(fault):
    # Far more than JBD's 0.1 s, so that many steps fall between the two.
    assert score(fault, Conditions(skew=2.5), [0, 1, 3, 4]) == (4, 0)


@both_faults
@pytest.mark.parametrize("chemistry", ["li_ion", "lto"])
def test_other_chemistries(fault, chemistry):
    assert score(fault, Conditions(chemistry=chemistry), [1, 3]) == (2, 0)


@both_faults
def test_no_verdict_at_rest(fault):
    bench = Bench(1, fault)
    bench.run(0, lambda: bench.battery.time > 3600)
    assert bench.named == {None}


def test_one_end_alone_is_no_evidence_and_survives_a_restart():
    bench = Bench(1, "low_capacity")
    bench.discharge()
    assert bench.named == {None}
    bench.detector = restarted(bench.detector)
    bench.battery.time = 0
    bench.charge()
    assert bench.detector.verdict == bench.expected


@both_faults
def test_a_verdict_survives_a_restart_and_further_cycles(fault):
    bench = convicted(fault)
    before = bench.detector.as_dict()
    bench.detector = restarted(bench.detector)
    assert bench.detector.as_dict() == before
    bench.named.clear()
    assert bench.cycle().cycle().named == {bench.expected}


@both_faults
def test_a_verdict_clears_after_the_cell_is_replaced(fault):
    bench = convicted(fault)
    sound = next(cell for cell in bench.battery.cells if cell is not bench.cell)
    bench.cell.capacity, bench.cell.resistance = sound.capacity, sound.resistance
    bench.cell.state_of_charge = sound.state_of_charge
    assert bench.cycle().cycle().cycle().detector.verdict is None
    assert not bench.blamed_wrongly


def test_another_cell_count_starts_afresh_but_an_odd_frame_does_not():
    bench = convicted("high_resistance")
    detector, now, usual = bench.detector, bench.battery.time, reading_of(bench.battery)
    fewer = replace(usual, cell_voltages=usual.cell_voltages[:4])
    for reading in [fewer, usual, Reading(), replace(usual, current=None)] * 5:
        detector.add(now := now + 2, reading, LFP)
    assert detector.verdict == bench.expected

    smaller = Bench(3, "low_capacity", cells=4)
    smaller.detector = detector
    smaller.run(0, lambda: smaller.battery.time > 20)
    assert detector.verdict is None
    assert smaller.cycle().detector.verdict == smaller.expected


def test_two_cells_are_too_few_to_compare():
    assert Bench(1, "high_resistance", cells=2).cycle().named == {None}


def test_memory_does_not_grow():
    bench, sizes = Bench(0), []
    for _ in range(5):
        bench.discharge()
        bench.charge()
        sizes.append(len(pickle.dumps(bench.detector)))
    assert max(sizes) < 1.1 * sizes[0]


def damaged_copies(value, damage):
    """The stored data with one part at a time replaced or left out."""
    yield damage
    if isinstance(value, dict):
        for key, part in value.items():
            yield {name: kept for name, kept in value.items() if name != key}
            yield from (value | {key: copy} for copy in damaged_copies(part, damage))
    elif isinstance(value, list):
        yield value[1:]
        yield [damage, *value[1:]]


@pytest.mark.parametrize("damage", ["text", [], {}, float("nan"), float("inf"), 10**400, True])
def test_damaged_stored_data_is_dropped_whole(damage):
    stored = convicted("low_capacity").detector.as_dict()
    fresh = WeakCellDetector().as_dict()
    for copy in damaged_copies(stored, damage):
        assert WeakCellDetector(copy).as_dict() == fresh


readings = st.builds(
    Reading,
    current=st.none() | st.sampled_from([-500.0, -50.0, 0.0, 50.0]),
    state_of_charge=st.none() | st.integers(0, 100),
    full_capacity=st.sampled_from([None, 0.0, 0.001, 100.0]),
    cell_voltages=st.just(()) | st.tuples(*[st.sampled_from([0.0, 3.0, 3.29, 3.3, 3.6])] * 4),
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.sampled_from([-5, 0, 0.5, 30, 3600]), readings), max_size=20))
def test_any_stream_leaves_figures_that_can_be_stored(stream):
    detector, now = WeakCellDetector(), 0
    for elapsed, reading in stream:
        for _ in range(3):
            detector.add(now := now + elapsed, reading, LFP)
    assert restarted(detector).as_dict() == detector.as_dict()
