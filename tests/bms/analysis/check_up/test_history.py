"""Findings about behaviour, and the past that they rest on."""

import pytest

from custom_components.smart_bms.bms.analysis.check_up.findings import Member, PackFacts, check_bank
from custom_components.smart_bms.bms.analysis.check_up.history import HistoryTracker
from custom_components.smart_bms.bms.analysis.check_up.load_sharing import LoadSharing
from custom_components.smart_bms.bms.analysis.chemistry import LFP
from custom_components.smart_bms.bms.model.readings import Reading

from .support import EPOCH, Watch, described, levels

EMPTY, FULL, RUNAWAY = (3.0,) * 4, (3.46, 3.47, 3.47, 3.48), (3.34, 3.35, 3.35, 3.62)
HOUR, DAY = 3600, 86400


def charge(watch, cells):
    return watch.hold(20).hold(20, cells, current=3, state_of_charge=100)


def test_a_wrong_level_stands_until_it_is_put_right():
    watch = Watch().hold(10).hold(55, EMPTY, state_of_charge=85, current=-10)
    assert watch.findings == {}
    assert watch.hold(10, EMPTY, state_of_charge=85).findings == {"charge_level_wrong": "danger"}
    assert watch.hold(600, (3.2,) * 4, state_of_charge=90, current=15).findings
    assert watch.hold(10, EMPTY, state_of_charge=5).findings == {}
    assert watch.hold(90, EMPTY, state_of_charge=40).findings
    assert charge(watch, FULL).findings == {}


@pytest.mark.parametrize(
    ("cells", "fields"),
    [(EMPTY, {"state_of_charge": 39}), (EMPTY, {"current": -25}), ((2.8, 3.3, 3.3, 3.3), {})],
)
def test_a_low_level_a_heavy_load_or_one_low_cell_is_no_wrong_level(cells, fields):
    assert Watch().hold(10).hold(300, cells, **fields).findings == {}


def test_thirty_days_without_a_full_charge_must_have_been_observed():
    watch = Watch().hold(29 * DAY, every=HOUR)
    watch.tracker.interrupt()
    assert watch.hold(10 * DAY, every=10 * DAY).findings == {}
    assert watch.hold(DAY + HOUR, every=HOUR).findings == {"no_full_charge": "advice"}
    assert charge(watch, FULL).findings == {}
    assert Watch().hold(31 * DAY, (3.9,) * 4, every=HOUR).findings == {}


@pytest.mark.parametrize(
    ("fields", "is_harmed"),
    [
        ({}, True),
        ({"temperatures": {1: 0, 2: 4}}, False),
        ({"current": 0.4}, False),
        ({"current": -20}, False),
        ({"charge_mosfet": False}, False),
        ({"heating": True}, False),
        ({"heating": True, "current": 30}, True),
        ({"heating": True, "extras": {"heater_current": 5.8}}, False),
        ({"heating": True, "extras": {"heater_current": 2}}, True),
        ({"cells": (2.3,) * 4}, False),
    ],
)
def test_charging_below_freezing(fields, is_harmed):
    fields = {"current": 6, "temperatures": {1: 3, 2: -2}} | fields
    watch = Watch().hold(20, **fields)
    assert watch.findings == {}
    assert watch.hold(20, **fields).findings == dict.fromkeys(
        ["charged_below_freezing"] * is_harmed, "danger"
    )
    assert watch.hold(8 * DAY, every=DAY).findings == {}


def test_three_uneven_charges_running():
    watch = Watch(balancer_switch=False)
    assert charge(watch, FULL).findings == {}
    assert charge(charge(watch, RUNAWAY), RUNAWAY).findings == {"balancer_switch": "advice"}
    assert charge(watch, RUNAWAY).findings.keys() == {"balancer_switch", "cells_unbalanced"}
    assert charge(watch, FULL).findings == {}
    assert [end.delta for end in watch.history.charges] == [0.02, 0.28, 0.28, 0.28, 0.02]


def test_one_charge_is_one_entry_through_its_float_and_a_restart():
    watch = charge(Watch(), (3.43, 3.44, 3.44, 3.55))
    began = watch.history.last_full
    watch.hold(600, FULL, state_of_charge=100).hold(600, (3.37,) * 4, state_of_charge=99)
    watch.tracker = HistoryTracker(watch.history)
    watch.hold(600, (3.43,) * 4, state_of_charge=100)
    assert [end.delta for end in watch.history.charges] == [0.02]
    assert watch.history.last_full == began
    assert watch.hold(HOUR, FULL, state_of_charge=100).history.last_full == began + HOUR


def test_the_past_is_bounded():
    watch = Watch()
    for _ in range(100):
        charge(watch, FULL).hold(HOUR, every=120, current=-90).hold(20, EMPTY, state_of_charge=3)
    assert (len(watch.history.charges), len(watch.history.capacities)) == (90, 24)


def test_records_keep_their_place_and_date():
    watch = Watch().hold(5, (3.3, None, 3.1, 3.4), temperatures={1: 20, 3: -4}, state_of_charge=12)
    records = watch.hold(60, temperatures={1: 31, 3: 20}).history.records
    assert {key: (each.value, each.number, each.at - EPOCH) for key, each in records.items()} == {
        "lowest_cell": (3.1, 3, 5),
        "highest_cell": (3.4, 4, 5),
        "lowest_temperature": (-4, 3, 5),
        "highest_temperature": (31, 1, 10),
        "lowest_state_of_charge": (12, None, 5),
    }


def member(name, kind="jk", access=2, **values):
    facts = PackFacts(description=described(values, access=access), chemistry=LFP)
    return Member(name, name, kind, facts)


def test_only_changeable_protection_limits_of_like_members_are_compared():
    def differ(key, **keywords):
        second = member("b", **keywords, **{key: 2})
        return levels(check_bank([member("a", access=None, **{key: 1}), second], {}))

    assert differ("cell_overvoltage_protection") == {"settings_differ": "advice"}
    assert differ("max_charge_current")
    assert not differ("device_address")
    assert not differ("cell_overvoltage_protection", kind="jbd")
    assert not differ("cell_overvoltage_protection", access=None)


@pytest.mark.parametrize(
    ("small", "large", "mosfet", "is_uneven"),
    [
        (-10, -30, True, False),
        (-4, -36, True, True),
        (4, 36, True, True),
        (0, -10, True, False),
        (0, -40, False, False),
    ],
)
def test_a_share_goes_by_capacity_over_an_hour_of_real_load(small, large, mosfet, is_uneven):
    readings = {
        "a": Reading(current=small, full_capacity=100, discharge_mosfet=mosfet),
        "b": Reading(current=large, full_capacity=300),
    }
    sharing = LoadSharing()
    shares = [sharing.add(60, readings) for _ in range(70)]
    assert not any(shares[:59])
    found = check_bank([member("a"), member("b")], shares[-1] or {})
    assert [each.facts["name"] for each in found] == ["a"] * is_uneven
