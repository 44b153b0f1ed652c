"""Full, nearly empty, cut off, and which alarms are problems."""

import pytest

from custom_components.smart_bms.bms.analysis.pack_state import PackStateTracker
from custom_components.smart_bms.bms.families.jk.logs import decode_detail_log
from custom_components.smart_bms.bms.model.readings import Reading
from tests.support.captures import load_capture

OV, UV = "cell_overvoltage", "cell_undervoltage"
LIMIT = "cell_overvoltage_protection"


def reading(typical, *odd, level=50, current=0, alarms=(), **fields):
    """Sixteen cells at `typical`, but for the odd ones."""
    cells = (*odd, *[typical] * (16 - len(odd))) if typical else ()
    fields = {"full_capacity": 280, "charge_mosfet": True, "discharge_mosfet": True} | fields
    return Reading(
        cell_voltages=cells, state_of_charge=level, current=current, alarms=alarms, **fields
    )


def judge(*readings, settings=None, tracker=None):
    """The state after these, which come a second apart."""
    tracker = tracker or PackStateTracker()
    for now, each in enumerate(readings):
        tracker.update(now, each, settings or {})
    return tracker.state


@pytest.mark.parametrize("is_first_frame", [False, True])
def test_the_trips_of_a_real_log(is_first_frame):
    capture = load_capture("jk-overvoltage-log")
    records = decode_detail_log(map(bytes.fromhex, capture["frames"]), None)
    tracker, alarms, found = PackStateTracker(), (), {}
    for number, record in enumerate(records):
        if "overvoltage" in record["event"]:
            alarms = (OV,) if record["code"] >= 0x64 else ()
        highest, lowest = record["cell_voltage_max"], record["cell_voltage_min"]
        between = (record["voltage"] - highest - lowest) / 2
        frame = Reading(
            cell_voltages=(highest, between, between, lowest),
            state_of_charge=round(100 * record["remaining_capacity"] / record["full_capacity"]),
            alarms=alarms,
            **{key: record[key] for key in ("current", "full_capacity", "charge_mosfet")},
        )
        tracker = PackStateTracker() if is_first_frame else tracker
        found[record["index"]] = (alarms, tracker.update(60 * number, frame, {}).problems)
    for episode in capture["episodes"]:
        first, last = episode["records"]
        judged = [bool(found[n][1]) for n in range(first, last + 1) if found[n][0]]
        assert len(judged) >= 6
        assert set(judged) == {episode["is_fault"]}


@pytest.mark.parametrize(
    ("name", "is_problem"),
    [
        ("ant-old-16s-overvoltage", False),
        ("ant-24bh-14s-30ah-overvoltage", False),
        ("jk-b2a25srp-fw11.55", False),
        # It counts 100 %, with no cell above 3.30 V.
        ("jk-unknown-32s-8cell-overvoltage", True),
    ],
)
def test_recorded_packs_whose_cut_off_already_stands(name, is_problem):
    seen = load_capture(name)["expect"]
    frame = Reading(
        cell_voltages=tuple(seen["cell_voltages"]),
        state_of_charge=seen["state_of_charge"],
        alarms=(OV,),
    )
    assert bool(judge(frame).problems) is is_problem


@pytest.mark.parametrize(
    ("before", "typical", "odd", "current", "settings", "is_problem"),
    [
        (3.3, 3.34, [3.71], 17, {}, True),
        (3.3, 3.34, [3.71, 3.69], 17, {}, True),
        # A heavy charge lifts cells that are far from full.
        (3.3, 3.44, [3.66], 200, {}, True),
        (3.3, 3.47, [3.65], 10, {}, False),
        (3.3, 3.55, [3.65, 3.3, 0], 10, {}, False),
        (3.3, 3.55, [3.95], 10, {}, False),
        (3.3, 3.39, [3.45], 10, {LIMIT: 3.45}, False),
        (3.3, 3.39, [], 10, {LIMIT: 3.65}, True),
        (3.85, 3.7, [4.26], 10, {}, True),
        (3.85, 4.15, [4.21], 10, {}, False),
        (2.3, 2.3, [2.75], 10, {}, True),
        (2.3, 2.62, [2.71], 10, {}, False),
    ],
)
def test_only_the_other_cells_tell_a_fault_from_the_end_of_a_charge(
    before, typical, odd, current, settings, is_problem
):
    usual_limit = {3.3: 3.65, 3.85: 4.2, 2.3: 2.7}[before]
    tracker = PackStateTracker()
    tracker.update(-60, reading(before, level=60), {LIMIT: usual_limit})
    peak = reading(typical, *odd, level=47, current=current)
    # The board has set its level to 100 %, and the cells have relaxed.
    trip = reading(before, level=100, alarms=(OV,), charge_mosfet=False)
    state = judge(peak, trip, trip, settings=settings, tracker=tracker)
    assert (state.problems, state.charge_cut_off_by) == (((OV,), OV) if is_problem else ((), None))


@pytest.mark.parametrize(
    ("typical", "highest", "levels", "alarm", "is_problem"),
    [
        # Half-full Li-ion that is set to 100 % looks like full LiFePO4.
        (3.7, 4.26, (47, 100), OV, True),
        (3.55, 4.2, (100, 100), OV, True),
        (4.15, 4.26, (70, 100), OV, False),
        # Full LTO looks like empty LiFePO4.
        (2.62, 2.71, (70, 70), OV, False),
        (2.3, 2.75, (47, 100), OV, True),
        # The limit of the whole pack is set low.
        (3.4, 3.42, (70, 100), "pack_overvoltage", False),
        (3.3, 3.32, (70, 100), "pack_overvoltage", True),
        (3.38, 3.71, (70, 100), "pack_overvoltage", True),
    ],
)
def test_a_trip_of_a_pack_that_reports_no_limits(typical, highest, levels, alarm, is_problem):
    peak = reading(typical, highest, level=levels[0], current=10)
    trip = reading(typical, level=levels[1], alarms=(alarm,), charge_mosfet=False)
    assert bool(judge(peak, trip).problems) is is_problem


@pytest.mark.parametrize(
    ("typical", "level", "alarm", "is_problem"),
    [
        (None, 99, OV, False),
        (None, 60, OV, True),
        (3.38, 90, f"{OV}_warning", False),
        (3.3, 100, f"{OV}_warning", True),
        (3.5, 100, "pack_overvoltage", False),
        (3.5, 100, "charge_overtemperature", True),
        (3.5, 100, "unknown_30", True),
        (3.3, 50, "change_password_warning", False),
    ],
)
def test_what_else_counts_as_a_problem(typical, level, alarm, is_problem):
    assert bool(judge(reading(typical, level=level, alarms=(alarm,))).problems) is is_problem


@pytest.mark.parametrize(("seconds", "problems"), [(4, ()), (7, (OV,))])
def test_a_cut_off_has_a_moment_to_stop_the_charge(seconds, problems):
    charging = reading(3.5, 3.66, level=100, current=10, alarms=(OV,))
    stopped = reading(3.4, level=100, alarms=(OV,), charge_mosfet=False)
    assert judge(*[charging] * seconds, stopped).problems == problems


@pytest.mark.parametrize(("highest", "problems"), [(3.66, ()), (3.9, (OV,))])
def test_a_mosfet_that_shows_as_open_is_doubted_once_a_cell_is_overcharged(highest, problems):
    leaking = reading(3.5, highest, level=100, current=3.3, alarms=(OV,), charge_mosfet=False)
    assert judge(*[leaking] * 8).problems == problems


@pytest.mark.parametrize(("highest", "problems"), [(3.58, ()), (3.71, (OV,))])
def test_an_end_of_charge_from_before_an_outage_excuses_no_new_trip(highest, problems):
    tracker = PackStateTracker("lifepo4", [OV], [OV])
    assert judge(reading(3.33, highest, alarms=(OV,)), tracker=tracker).problems == problems


@pytest.mark.parametrize(
    ("low", "seconds", "is_empty"),
    [
        (reading(2.85, level=85), 12, True),
        (reading(2.85, level=85), 3, False),
        (reading(3.25, 2.7, level=85), 12, True),
        (reading(3.3, 0, level=85), 12, False),
        (reading(3.3, 0, level=85, alarms=(UV,)), 12, False),
        (reading(3.1, current=-280), 12, False),
        # Cold or old cells under a heavy load, and empty ones at an inverter's cut-off.
        (reading(2.97, level=80, current=-280), 12, False),
        (reading(3.05, level=80, current=-140), 12, False),
        (reading(3.0, level=85, current=-140), 12, True),
        (reading(3.3, level=0), 12, False),
        (reading(3.2, alarms=(UV,)), 1, True),
        (reading(None, level=8), 12, True),
    ],
)
def test_nearly_empty_is_a_low_that_lasts(low, seconds, is_empty):
    assert judge(reading(3.3), *[low] * seconds).is_nearly_empty is is_empty


@pytest.mark.parametrize(
    ("readings", "limit", "name"),
    [
        ([reading(2.85, level=85)], None, "lifepo4"),
        ([reading(2.6, level=85)], None, None),
        ([reading(2.6, level=85)], 3.65, "lifepo4"),
        ([reading(3.3, level=60)], 4.2, "lifepo4"),
        ([reading(3.5, level=100), reading(3.3, level=90)], 4.2, "lifepo4"),
        ([reading(3.5, level=47), reading(3.3, level=90)], None, "lifepo4"),
        ([reading(3.3), reading(2.3, level=0)], None, "lifepo4"),
        ([reading(3.3), reading(3.85, level=100)], 3.65, "lifepo4"),
        ([reading(4.0, level=85), reading(3.3, level=85)], None, "li_ion"),
        ([reading(3.65, level=100)], 4.2, "li_ion"),
        ([reading(3.3, level=3)], 4.2, "li_ion"),
        ([reading(2.3, level=10)], None, "lto"),
        ([reading(1.47, level=0)], 4.2, None),
    ],
)
def test_no_wrong_level_or_limit_changes_the_chemistry(readings, limit, name):
    chemistry = judge(*readings, settings={LIMIT: limit}).chemistry
    assert (chemistry and chemistry.name) == name


@pytest.mark.parametrize(
    ("cell", "level", "limits", "name"),
    [
        (2.3, 60, (1.8, 3.65), "lto"),
        (2.3, 85, (2.5, 3.65), "lifepo4"),
        (2.3, 0, (2.0, 3.65), "lifepo4"),
        (1.8, 0, (2.5, 3.65), None),
        (1.7, 0, (1.8, 2.7), "lto"),
    ],
)
def test_the_cut_off_tells_lto_from_a_cell_that_has_run_down(cell, level, limits, name):
    settings = dict(zip(("cell_undervoltage_protection", LIMIT), limits, strict=True))
    chemistry = judge(reading(cell, level=level), settings=settings).chemistry
    assert (chemistry and chemistry.name) == name


@pytest.mark.parametrize(("override", "is_empty"), [("li_ion", True), ("other", False)])
def test_the_owners_word_rules(override, is_empty):
    tracker = PackStateTracker()
    tracker.chemistry_override = override
    assert judge(*[reading(3.05)] * 12, tracker=tracker).is_nearly_empty is is_empty


@pytest.mark.parametrize(
    ("alarm", "fields", "switch", "is_cut_off"),
    [
        (UV, {"discharge_mosfet": False}, True, True),
        (UV, {"current": 20}, True, True),
        (UV, {"current": -20}, True, False),
        ("mosfet_overtemperature", {"discharge_mosfet": False}, None, True),
        ("mosfet_overtemperature", {"discharge_mosfet": False}, False, False),
        ("unknown_9", {"discharge_mosfet": False}, True, True),
        ("wire_resistance", {"discharge_mosfet": False}, True, False),
    ],
)
def test_a_cut_off_names_its_alarm(alarm, fields, switch, is_cut_off):
    state = judge(reading(3.3, alarms=(alarm,), **fields), settings={"discharge_switch": switch})
    assert state.discharge_cut_off_by == (alarm if is_cut_off else None)
