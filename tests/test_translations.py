"""The languages agree, and nothing that the code can say is missing from them."""

import json
import re
from collections import defaultdict
from pathlib import Path

import pytest
import yaml
from homeassistant.util import slugify

from custom_components.smart_bms.bms.families.humsienk import readings as humsienk
from custom_components.smart_bms.bms.families.jbd import readings as jbd
from custom_components.smart_bms.bms.families.jbd.settings import TABLE
from custom_components.smart_bms.bms.families.jk.readings import ALARMS
from custom_components.smart_bms.bms.families.jk.settings import TABLES
from custom_components.smart_bms.bms.families.tdt import readings as tdt
from custom_components.smart_bms.bms.model.settings import Kind
from custom_components.smart_bms.bms.writing.backup.values import normalized

INTEGRATION = Path(__file__).parents[1] / "custom_components" / "smart_bms"


def flatten(tree, prefix=""):
    if not isinstance(tree, dict):
        return {prefix.lstrip("."): tree}
    return {
        k: v for key, branch in tree.items() for k, v in flatten(branch, f"{prefix}.{key}").items()
    }


def load(name):
    return flatten(json.loads((INTEGRATION / name).read_text()))


def placeholders(text):
    return set(re.findall(r"{(\w+)}", text))


ENGLISH = load("translations/en.json")
LANGUAGES = sorted(INTEGRATION.glob("translations/*.json"))
in_every_language = pytest.mark.parametrize("path", LANGUAGES, ids=lambda path: path.stem)


def test_the_frontend_has_the_same_languages():
    frontend = INTEGRATION.parents[1].glob("frontend/src/translations/*.json")
    assert {path.name for path in frontend} == {path.name for path in LANGUAGES}


@in_every_language
def test_keys_and_placeholders_match(path):
    texts = load(path)
    assert all(text.strip() for text in texts.values())
    assert {key: placeholders(text) for key, text in texts.items()} == {
        key: placeholders(text) for key, text in ENGLISH.items()
    }


@in_every_language
def test_no_apostrophe_hides_a_placeholder(path):
    """Home Assistant's frontend formats with ICU, where '{ starts literal text."""
    assert [key for key, text in load(path).items() if "'{" in text] == []


@in_every_language
def test_entities_with_different_names_in_english_get_different_ids(path):
    meanings = defaultdict(set)
    for key, text in load(path).items():
        if name := re.fullmatch(r"entity\.(\w+)\.\w+\.name", key):
            meanings[name[1], slugify(text)].add(ENGLISH[key])
    assert [names for names in meanings.values() if len(names) > 1] == []


def test_a_choice_s_name_means_one_choice_in_all_languages():
    """A backup may name it in any of them."""
    meanings = defaultdict(set)
    for path in LANGUAGES:
        for key, text in load(path).items():
            if choice := re.fullmatch(r"entity\.select\.(\w+)\.state\.(\w+)", key):
                meanings[choice[1], normalized(text)].add(choice[2])
    assert [choices for choices in meanings.values() if len(choices) > 1] == []


def test_every_error_has_a_message():
    source = "".join(path.read_text() for path in INTEGRATION.rglob("*.py"))
    calls = re.findall(r"(?:Link|Request|Write)Error\(\s*([^,()]+)", source)
    keys = {key for call in calls for key in re.findall(r'"(\w+)"', call)}
    assert len(keys) > 40
    assert {key for key in keys if f"exceptions.{key}.message" not in ENGLISH} == set()


def test_every_alarm_is_named():
    names = {*ALARMS["JK02_32S"].names, *jbd.ALARM_NAMES, *humsienk.ALARM_NAMES, *tdt.ALARM_NAMES}
    wanted = {f"entity.binary_sensor.alarm_{name}.name" for name in names}
    wanted |= {f"entity.event.alarm.state_attributes.alarm.state.{name}" for name in names}
    assert wanted - ENGLISH.keys() == set()


def test_every_writable_setting_and_choice_is_named():
    platforms = {Kind.NUMBER: "number", Kind.SWITCH: "switch", Kind.CHOICE: "select"}
    wanted = set()
    for row in (*TABLE, *(row for table in TABLES.values() for row in table)):
        if row.access and not row.is_calibration:
            prefix = f"entity.{platforms[row.kind]}.{row.key}"
            wanted |= {
                f"{prefix}.name",
                *(f"{prefix}.state.{name}" for name in row.choices.values()),
            }
    assert wanted - ENGLISH.keys() == set()


def test_every_action_and_field_is_described_and_has_an_icon():
    icons = load("icons.json")
    for action, details in yaml.safe_load((INTEGRATION / "services.yaml").read_text()).items():
        assert f"services.{action}.service" in icons
        for part in ("", *(f".fields.{field}" for field in details["fields"])):
            assert {
                f"services.{action}{part}.{text}" for text in ("name", "description")
            } <= ENGLISH.keys()


def test_every_icon_belongs_to_an_entity():
    entities = {key.rsplit(".default")[0] for key in load("icons.json") if key.endswith(".default")}
    assert {f"{entity}.name" for entity in entities} - ENGLISH.keys() == set()
