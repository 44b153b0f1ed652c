"""Findings about settings: the table's borders, the suggestions, and every recorded pack."""

import json
from dataclasses import replace

import pytest

from custom_components.smart_bms.bms.analysis.check_up.findings import (
    PackFacts,
    check_pack,
    risks_of,
)
from custom_components.smart_bms.bms.analysis.check_up.limits import limits_for, rated_current
from custom_components.smart_bms.bms.analysis.chemistry import CHEMISTRIES, LFP, LI_ION, LTO
from custom_components.smart_bms.bms.families.jbd import settings as jbd
from custom_components.smart_bms.bms.families.jk import settings as jk
from custom_components.smart_bms.bms.families.jk.device_info import Layout
from custom_components.smart_bms.bms.model.description import Description
from tests.support.captures import CAPTURES, capture_path

from .support import EPOCH, Watch, described, levels

OVER, UNDER = "cell_overvoltage_protection", "cell_undervoltage_protection"
COLD, HOT = "charge_undertemperature_protection", "charge_overtemperature_protection"
BALANCE = "balance_start_voltage"
FAMILIES = {"jk": (jk.TABLES[Layout.JK02_32S], jk.ORDERINGS), "jbd": (jbd.TABLE, jbd.ORDERINGS)}


def check(pack, chemistry=LFP, **facts):
    pack = described(pack) if isinstance(pack, dict) else pack
    return check_pack(PackFacts(description=pack, chemistry=chemistry, **facts), EPOCH)


@pytest.mark.parametrize(
    ("chemistry", "key", "expected"),
    [
        (LFP, COLD, {0: None, -0.1: "danger"}),
        (LI_ION, COLD, {0: None, -20: "danger"}),
        (LTO, COLD, {-30: None}),
        (None, COLD, {-30: None}),
        *((each, HOT, {60: None, 60.1: "advice"}) for each in (LFP, LI_ION, LTO, None)),
        (LFP, OVER, {3.4: None, 3.65: None, 3.651: "advice", 3.75: "advice", 3.751: "danger"}),
        (LI_ION, OVER, {4.25: None, 4.251: "danger"}),
        (LTO, OVER, {2.85: None, 2.851: "danger"}),
        (None, OVER, {4.35: None}),
        (LFP, UNDER, {3.1: None, 2.5: None, 2.499: "advice", 2.0: "advice", 1.999: "danger"}),
        (LI_ION, UNDER, {2.8: None, 2.799: "advice", 2.5: "advice", 2.499: "danger"}),
        (LTO, UNDER, {1.5: None, 1.499: "danger"}),
        (LFP, BALANCE, {3.35: None, 3.349: "advice"}),
        (LI_ION, BALANCE, {3.0: None}),
        (LFP, "disable_temperature_sensors", {False: None, True: "danger"}),
        (LTO, "disable_temperature_sensors", {True: "advice"}),
        (LI_ION, "enabled_probes", {1: None, 0: "danger"}),
        (LFP, "balancer_switch", {False: None}),
        (None, "max_discharge_current", {200: None, 200.5: "danger", None: None}),
    ],
)
def test_the_borders(chemistry, key, expected):
    for value, level in expected.items():
        found = check(described({key: value}, "JK-B2A24S20P"), chemistry)
        assert levels(found) == ({key: level} if level else {}), value


def test_a_rating_comes_only_from_a_model_that_states_one():
    ratings = {"JK_PB2A16S15P": 150, "JK_BD4A8S4P": 40, "JBD-SP04S034-L4S-200A-B-U": 200}
    ratings |= {"LH-SP15S001-P13S-30A": 30}
    ratings |= dict.fromkeys(("JK_B2A25SRP", "JK-B2A16S", "A5:C2:37:00:10:0A", "SP04S020A", None))
    ratings |= dict.fromkeys(("13S4P", "LFP-16S2P-200AH"))
    assert {model: rated_current(model) for model in ratings} == ratings


@pytest.mark.parametrize(
    ("per_cell", "whole", "level"),
    [(3.65, 17, None), (3.9, 14.6, None), (3.7, 17, "advice"), (3.9, 17, "danger")],
)
def test_a_limit_of_the_whole_pack_matters_only_where_the_cells_fails_too(per_cell, whole, level):
    key = "pack_overvoltage_protection"
    assert levels(check({OVER: per_cell, key: whole, "cell_count": 4})).get(key) == level


def test_what_cannot_be_changed_gets_no_advice_and_no_suggestion():
    values = {HOT: 70, COLD: -35}
    assert [each.key for each in check(values)] == [COLD, HOT]
    for found in (check(described(values, access=None)), check(values, can_write=False)):
        assert [(each.key, each.suggested) for each in found] == [(COLD, None)]


def test_a_risk_is_a_finding_that_the_change_brings():
    present = {COLD: -20, HOT: 70, UNDER: 2.6, OVER: 3.9}
    pack = PackFacts(description=described(present), chemistry=LFP)
    risks = risks_of(pack, present, {COLD: -10, UNDER: 1.5, OVER: 3.65})
    assert levels(risks) == {COLD: "danger", UNDER: "danger"}


def usual_pack(family, chemistry, **changed):
    rows, orderings = FAMILIES[family]
    settings = {row.key: replace(row, spans_cells=4) if "pack_" in row.key else row for row in rows}
    pack = Description(settings=settings, orderings=orderings)
    limits = {key: limits_for(key, pack, chemistry) for key in settings}
    return replace(pack, values={k: each.suggested for k, each in limits.items() if each} | changed)


def is_in_order(pack, changes):
    return not any(each.is_broken({**pack.values, **changes}) for each in pack.orderings)


@pytest.mark.parametrize("chemistry", CHEMISTRIES.values(), ids=CHEMISTRIES)
@pytest.mark.parametrize("family", FAMILIES)
def test_suggestions_mend_a_pack_that_is_set_for_another_chemistry(family, chemistry):
    pack = usual_pack(family, chemistry)
    assert is_in_order(pack, {})
    assert check(pack, chemistry) == []
    for other in set(CHEMISTRIES.values()) - {chemistry}:
        pack = usual_pack(family, other)
        found = check(pack, chemistry)
        assert found
        for finding in found:
            assert is_in_order(pack, finding.suggested), finding
            mended = replace(pack, values={**pack.values, **finding.suggested})
            assert finding.key not in levels(check(mended, chemistry))


@pytest.mark.parametrize(("recovery", "expected"), [(-10, 5), (3, 5), (8, 8)])
def test_a_suggestion_has_its_recovery_value(recovery, expected):
    key = "charge_undertemperature_recovery"
    (finding,) = check(usual_pack("jk", LFP, **{COLD: -20, key: recovery}))
    assert finding.suggested == {COLD: 2, key: expected}


def test_nothing_is_suggested_that_a_read_only_setting_forbids():
    pack = usual_pack("jbd", LFP, **{UNDER: 1.9, "cell_undervoltage_recovery": 2.0})
    assert check(pack)[0].suggested
    locked = replace(pack.settings["cell_undervoltage_recovery"], access=None)
    pack = replace(pack, settings={**pack.settings, locked.key: locked})
    assert check(pack)[0].suggested is None


def recorded_findings():
    capture_path("jk-adverts")
    for path in sorted(CAPTURES.glob("*/*.json")):
        capture = json.loads(path.read_text())
        if path.parent.name == "wired" or "expect" not in capture:
            continue
        seen = capture["expect"]
        watch = Watch(seen.get("full_capacity"), **seen.get("settings") or {})
        probes = {int(n): value for n, value in (seen.get("temperatures") or {}).items()}
        cells = [each or None for each in seen.get("cell_voltages") or ()]
        fields = {key: seen.get(key) for key in ("current", "state_of_charge", "charge_mosfet")}
        watch.hold(120, cells, temperatures=probes, **fields)
        pack = described(watch.settings, seen.get("model"))
        yield path.stem, levels(check(pack, watch.states.chemistry, history=watch.history))


def test_every_recorded_pack():
    """As if each setting could be changed. A pack that is not named here gets no finding."""
    cold, hot, balance = {COLD: "danger"}, {HOT: "advice"}, {BALANCE: "advice"}
    currents = {f"{way}_overcurrent_protection": "danger" for way in ("charge", "discharge")}
    expected = {
        "daly-81-4s-180ah-no-probes": cold | hot | {OVER: "advice", UNDER: "advice"},
        "daly-d2-16s-310ah-low": cold | hot,
        "daly-d2-16s-balancer": balance,
        "daly-d2-4s-105ah": balance,
        # 230 A on a board of 200 A.
        "jbd-sp04s034-fw8.0": cold | hot | balance | currents,
        "jbd-sp04s034-v1.3-fw4.4": {OVER: "advice"},
        "jk-b1a20s15p-fw10.07": hot,
        "jk-b1a8s20p-fw11.287": hot,
        # The cells of these three are dead or not recorded, so their chemistry is unknown.
        "jk-b2a20s20p-fw11.288h": hot,
        "jk-b2a24s15p-fw10.07": hot,
        "jk-b2a8s20p-fw11.26": hot,
        "jk-b2a24s20p-fw10.02": balance,
        "jk-b2a25srp-fw11.55": cold | hot | balance,
        "jk-b2a8s20p-fw11.17": cold | hot | balance,
        "jk-b2a8s20p-fw11.50": cold | hot,
        "jk-b2a8s20p-fw19.10": cold | hot | balance,
        "jk-b2a8s20p-fw9.01m3": cold | hot | balance,
        "jk-bd6a17s6p-fw7.1.0h": hot | balance,
        "jk-bd6a20s6p-fw20.20-li-ion": cold | hot,
        "jk-pb2a16s15p-fw14.20": hot,
        "jk-pb2a16s15p-fw15.10": cold,
        "jk-pb2a16s20p-fw19.27": hot,
        "jk-unknown-32s-16cell-inverter": cold | hot,
    }
    found = dict(recorded_findings())
    assert len(found) > 100
    assert {name: each for name, each in found.items() if each} == expected
