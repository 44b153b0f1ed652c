"""Reading a backup: spellings, wrappings, vendors' files, limits, and a seeded fuzz."""

import base64
import json
import math
import random
import re

import pytest
import yaml

from custom_components.smart_bms.bms.families import VENDOR_READERS
from custom_components.smart_bms.bms.families.jbd.settings import ROWS as JBD
from custom_components.smart_bms.bms.families.jk.settings import TABLES
from custom_components.smart_bms.bms.model.errors import RequestError
from custom_components.smart_bms.bms.writing.backup.reader import read_backup
from simulator.packs import create_pack
from tests.support.vendor_files import as_base64, fig, jkcfg

JK = {row.key: row for row in TABLES["JK02_32S"]}
SETTINGS = {"cell_overvoltage_protection": 3.65, "short_circuit_delay": 1500, "float_mode": True}
BACKUP = {"version": 1, "layout": "JK02_32S", "address": "12:47:30:00:00:01", "settings": SETTINGS}
YAML, JSON = yaml.safe_dump(BACKUP), json.dumps(BACKUP, indent=2)


def values(pasted):
    backup = read_backup(pasted, {}, VENDOR_READERS)
    rows = JBD if backup.layout == "JBD" else JK
    return {key: backup.value_for(rows[key]) for key in backup.settings if key in rows}


def refusal(pasted):
    with pytest.raises(RequestError) as caught:
        values(pasted)
    return caught.value


def with_value(key, written):
    return BACKUP | {"settings": {key: written}}


def virtual_jkcfg():
    return jkcfg(create_pack("JK02_32S", "C8:47:80:00:00:01"))


FORMS = {
    "rest": {"changed_states": [], "service_response": BACKUP},
    "websocket": json.dumps({"id": 7, "result": {"context": {"id": "x"}, "response": BACKUP}}),
    "action": yaml.safe_dump({"action": "smart_bms.restore_settings", "data": {"backup": YAML}}),
    "list": [BACKUP],
    "quoted": json.dumps(JSON),
    "python": repr(BACKUP),
    "tabs": YAML.replace("  ", "\t").replace(": ", ":\t"),
    "one tab": YAML.replace("  ", "\t", 1),
    "upper case": YAML.upper(),
    "spaced keys": YAML.replace("_o", " O").replace("_m", "-m"),
    "forum": f"Here it is:\n```yaml\n{YAML}```\nThanks: me",
    "mail": "> " + YAML.strip().replace("\n", "\n> "),
    "documents": f"---\n{YAML}---\n",
    "typeset": re.sub(r'"(.*?)"', "\u201c\\1\u201d", JSON),
    "commented": "// Shed\n" + JSON.replace("true", "true, // on"),
    "alias": YAML.replace("version: 1", "version: *one").replace("true", "&one 1"),
    "misread mark": ("\ufeff" + YAML).encode().decode("cp1252"),
    "misread utf-16": YAML.encode("utf-16").decode(errors="replace"),
    "code page": f"# Küche\n{YAML}".encode("cp1252"),
    "data url": "data:application/json;base64," + as_base64(JSON.encode()),
    **{
        encoding: as_base64(YAML.encode(encoding))
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_backup(form):
    assert values(FORMS[form]) == SETTINGS
    assert read_backup(FORMS[form], {}, VENDOR_READERS).address == BACKUP["address"]


@pytest.mark.parametrize(
    ("key", "written", "value"),
    [
        ("cell_overvoltage_protection", "3.650", 3.65),
        ("cell_overvoltage_protection", "3,650", 3.65),
        ("cell_overvoltage_protection", "3,65 V", 3.65),
        ("design_capacity", "280.000", 280),
        ("design_capacity", "0.500", 0.5),
        ("design_capacity", "1.280,5", 1280.5),
        ("design_capacity", "1,280.5Ah", 1280.5),
        ("max_charge_current", "1.500", 1.5),
        ("short_circuit_delay", "1\u202f500 \xb5s", 1500),
        ("short_circuit_delay", "1'500", 1500),
        ("short_circuit_delay", "1.000.000", 1_000_000),
        ("short_circuit_delay", 1500.0, 1500),
        ("charge_undertemperature_protection", "\u221210,5 °C", -10.5),
        ("float_mode", "Aus", False),
        ("can_protocol", "Victron", 4),
        ("dry1_trigger", False, 0),
    ],
)
def test_a_value_with_one_meaning_is_read(key, written, value):
    assert values(with_value(key, written)) == {key: value}


@pytest.mark.parametrize(
    ("key", "written", "error"),
    [
        ("short_circuit_delay", "1.500", "backup_ambiguous_number"),
        ("short_circuit_delay", "1,500", "backup_ambiguous_number"),
        ("short_circuit_delay", "1.234", "backup_ambiguous_number"),
        ("short_circuit_delay", 1.5, "backup_ambiguous_number"),
        ("design_capacity", "2.500", "backup_ambiguous_number"),
        ("max_discharge_current", "1.200 A", "backup_ambiguous_number"),
        ("cell_overvoltage_protection", "3650 mV", "backup_bad_value"),
        ("design_capacity", "1.50.0", "backup_bad_value"),
        ("design_capacity", "1e999", "backup_bad_value"),
        ("can_protocol", "", "backup_bad_value"),
        ("can_protocol", "4.5", "backup_bad_value"),
        ("can_protocol", "Tesla", "not_a_choice"),
    ],
)
def test_a_doubtful_value_is_refused(key, written, error):
    pasted = with_value(key, written)
    assert refusal(pasted).key == error
    if isinstance(written, str):
        assert refusal(yaml.safe_dump(pasted).replace("'", "")).key == error


def test_no_value_that_we_write_ourselves_is_in_doubt():
    chance = random.Random(1)
    numbers = [row for row in JK.values() if row.maximum]
    for _ in range(100):
        settings = {
            row.key: row.nearest(chance.uniform(row.minimum, min(row.maximum, 25)))
            for row in numbers
        }
        assert values(json.dumps(BACKUP | {"settings": settings})) == settings


def test_two_backups_or_two_spellings_of_a_key_are_refused():
    assert refusal(f"{YAML}---\n{YAML}").key == "backup_several"
    assert refusal(BACKUP | {"LAYOUT": "JBD"}).key == "backup_duplicate_key"


def test_a_fig_file_survives_pasting():
    text = fig().decode()
    expected = values(fig())
    assert (expected["short_circuit_recovery_time"], expected["gps_cutoff_delay"]) == (5, 10)
    for pasted in (
        " ".join(text.split()),
        text.upper().replace("        ", "\t"),
        f"My pack\n```\n{text}Password 765828\n```",
        json.dumps({"backup": text}),
        text.replace("DGJBD", "嘉佰达").encode("gbk"),
        base64.encodebytes(text.encode("utf-16")).decode(),
    ):
        assert values(pasted) == expected


def test_a_fig_file_for_a_large_pack_counts_in_larger_units():
    read = values(re.sub(r"(BatteryConfig +)15", r"\g<1>4111", fig().decode()))
    assert (read["design_capacity"], read["discharge_overcurrent_protection"]) == (1000, 1300)


@pytest.mark.parametrize(
    ("old", "new", "error", "placeholders"),
    [
        ("3650", "3.65", "backup_file_bad_line", {"line": "22", "key": "CellOverVoltage"}),
        ("3650", "3 650", "backup_file_bad_line", {"line": "22", "key": "CellOverVoltage"}),
        ("3650", "65536", "backup_file_bad_line", {"line": "22", "key": "CellOverVoltage"}),
        (" 176", " 256", "backup_file_bad_line", {"line": "44", "key": "HardTime"}),
        ("PackNum", "Cells", "backup_file_incomplete", {"key": "PackNum"}),
        ("52536", "13000", "backup_file_damaged", {}),
    ],
)
def test_a_damaged_fig_file_is_refused_without_a_quote(old, new, error, placeholders):
    refused = refusal(fig().decode().replace(old, new))
    assert (refused.key, refused.placeholders) == (error, {"kind": ".fig", **placeholders})


def test_two_fig_files_are_refused():
    assert refusal(fig() + fig("overkill-16s")).key == "backup_duplicate_key"


def test_a_jkcfg_file_is_refused_for_any_changed_byte_or_cut():
    whole = virtual_jkcfg()
    unpadded = base64.urlsafe_b64encode(whole).decode().rstrip("=")
    assert values(unpadded) == values(whole) != {}
    for index in range(4, len(whole), 3):
        changed = whole[:index] + bytes([whole[index] ^ 0x10]) + whole[index + 1 :]
        assert refusal(changed).key == refusal(whole[:index]).key == "backup_file_damaged"


def test_a_jkcfg_file_whose_frames_disagree_is_refused():
    balancer = jkcfg(create_pack("JK04", "C8:47:80:00:00:02"))
    assert refusal(balancer[:300] + virtual_jkcfg()[300:]).key == "backup_file_unknown_layout"


def nested_aliases(levels, width):
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * width)}]" for n in range(1, levels)]
    return "\n".join(["a0: &a0 [x]", *lines, f"? *a{levels - 1}", ": x"])


def holding_itself():
    backup = dict(BACKUP)
    backup["model"] = backup
    return backup


EXCESSES = {
    "text": (lambda: YAML + "#" * 100_000, "backup_too_large"),
    "mapping": (lambda: BACKUP | {"model": ["x" * 60_000] * 2}, "backup_too_large"),
    "json nesting": (lambda: '{"a":' + "[" * 99_000, "backup_too_deep"),
    "yaml nesting": (lambda: "a: " + "[" * 99_000, "backup_too_deep"),
    "cycle": (holding_itself, "backup_too_deep"),
    "items": (lambda: "a:\n" + "- x\n" * 20_000, "backup_too_many_items"),
    "nested aliases": (lambda: nested_aliases(10, 9), "backup_too_many_items"),
    "shared lists": (
        lambda: yaml.safe_load(nested_aliases(15, 9).partition("?")[0]),
        "backup_too_many_items",
    ),
    "aliases": (lambda: nested_aliases(2, 101), "backup_too_many_aliases"),
    "digits": (lambda: YAML.replace("1500", "1" * 90_000 + "x"), "backup_value_too_long"),
    "json digits": (lambda: JSON.replace("1500", "1" * 90_000), "backup_value_too_long"),
    "integer": (lambda: with_value("design_capacity", 1 << 10**6), "backup_value_too_long"),
    "version": (lambda: BACKUP | {"version": 1 << 10**6}, "backup_version"),
    "key": (lambda: BACKUP | {1 << 10**6: 1}, "backup_unknown_key"),
    "alias of itself": (lambda: "a: &a [*a]", "backup_unreadable"),
    "layers": (
        lambda: as_base64(base64.b64encode(base64.b64encode(base64.b64encode(YAML.encode())))),
        "backup_not_a_mapping",
    ),
}


@pytest.mark.parametrize("excess", EXCESSES)
def test_a_backup_beyond_a_limit_is_refused_by_name(excess):
    make, error = EXCESSES[excess]
    with pytest.raises(RequestError) as caught:
        read_backup(make(), {}, VENDOR_READERS)
    assert caught.value.key == error


SPLINTERS = [
    *(bytes([byte]) for byte in b"[]{}:,-?&*!|>'\"#%@\t\n\r\0\xff\x85 .=09e"),
    *(b"&a ", b"*a ", b"!!python/object ", b"---\n", b"```", b"\\ud800", b"<<: ", b"NaN", b"null"),
    *(b"settings: ", b"backup: ", b"\xef\xbb\xbf", b"9" * 5000),
]
ODDITIES = [None, True, math.nan, -math.inf, 1e308, 10**5000, "", "\ud800", b"\xff", (), {1}, {}]


def mutated(chance, data):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        piece = chance.choice([chance.choice(SPLINTERS), data[at // 2 : at // 2 + 30], b""])
        data = data[:at] + piece + data[at + chance.choice([0, 0, 1, 5, 40]) :]
    return chance.choice([data, data.decode(errors="surrogateescape"), as_base64(data)])


def odd_mapping(chance):
    odd = chance.choice(ODDITIES)
    odd = chance.choice([odd, odd, [odd], {"settings": odd}, {None: odd}])
    if chance.random() < 0.5:
        return with_value(chance.choice(list(JK)), odd)
    return BACKUP | {chance.choice([*BACKUP, "model", 1, None]): odd}


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_input_gives_finite_values_or_an_error_fit_to_show(seed):
    chance, outcomes = random.Random(seed), set()
    samples = [YAML.encode(), JSON.encode(), YAML.encode("utf-16"), fig(), virtual_jkcfg()]
    secrets = create_pack("JK02_32S", "C8:47:80:00:00:01").secrets
    for _ in range(1500):
        is_mapping = chance.random() < 0.2
        pasted = odd_mapping(chance) if is_mapping else mutated(chance, chance.choice(samples))
        try:
            read = values(pasted)
        except RequestError as error:
            outcomes.add(error.key)
            for text in error.placeholders.values():
                assert text.isprintable()
                assert len(text) < 400
                assert not any(secret in text for secret in secrets)
        else:
            outcomes.add("read")
            assert all(map(math.isfinite, read.values()))
    assert outcomes > {"read", "backup_unreadable", "backup_bad_value", "backup_file_damaged"}
