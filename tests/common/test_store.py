"""The typed store, on a real disk."""

import asyncio
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, Any, Literal

import pytest
from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE
from homeassistant.core import CoreState

from custom_components.smart_bms.bms.model.serialization import between, from_json, to_json
from custom_components.smart_bms.common.store import Migration, Subject, TypedStore
from tests.support.clock import virtual_time
from tests.support.disk import full_disk
from tests.support.watching import issues

type Level = Annotated[int, between(20, 100)]


class Colour(StrEnum):
    RED = "red"


@dataclass(frozen=True)
class Item:
    at: datetime
    origin: Literal["edit", "restore"] = "edit"
    value: float | None = None


@dataclass(frozen=True)
class Sample:
    level: Level = 100
    on: bool = False
    colour: Colour | None = None
    items: tuple[Item, ...] = ()
    names: frozenset[str] = frozenset()
    extras: dict[str, Any] = field(default_factory=dict)


@dataclass
class OldSample:
    share: float = 1.0


ITEM = Item(datetime(2026, 1, 2, tzinfo=UTC), "restore", 1.5)
FULL = Sample(80, True, Colour.RED, (ITEM,), frozenset("ab"), {"x": [1, {"y": None}]})


@pytest.fixture
def hass_storage():
    """In place of the fixture that keeps stores in memory."""


@pytest.fixture
def hass_config_dir(tmp_path):
    (tmp_path / ".storage").mkdir()
    return str(tmp_path)


@pytest.fixture
def file(tmp_path):
    return tmp_path / ".storage" / "smart_bms.sample"


@pytest.fixture
async def new_store(hass):
    migration = Migration(1, OldSample, lambda old: Sample(level=round(old.share * 100)))
    with virtual_time(hass.loop):
        yield lambda: TypedStore(
            hass, Subject("sample", "Sample"), Sample, version=2, migrations=[migration]
        )


def level_in(file):
    return json.loads(file.read_text())["data"]["level"]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"level": 19, "on": True}, Sample(on=True)),
        ({"level": True}, Sample()),
        ({"level": 80.5}, Sample()),
        ({"on": 1, "level": 80.0}, Sample(level=80)),
        ({"colour": "blue"}, Sample()),
        ({"colour": []}, Sample()),
        ({"names": ["a", 1, []]}, Sample(names=frozenset("a"))),
        ({"names": "a"}, Sample()),
        ({"items": [{}, {"at": "0001-01-01T00:00+10:00"}, to_json(ITEM)]}, Sample(items=(ITEM,))),
        (
            {"items": [to_json(ITEM) | {"origin": "x", "value": "1"}]},
            Sample(items=(Item(ITEM.at),)),
        ),
        ({"extras": {"a": 1, "b": [10**30], "c": float("inf")}}, Sample(extras={"a": 1})),
        ([], Sample()),
    ],
)
def test_only_the_damaged_part_is_lost(data, expected):
    assert from_json(Sample, data) == (expected, True)


def test_an_absent_or_unknown_key_is_no_damage():
    assert from_json(Sample, {"on": True, "later": 1}) == (Sample(on=True), False)


async def test_what_is_saved_is_loaded_and_only_a_change_is_written(hass, new_store, file):
    store = new_store()
    assert await store.async_save(await store.async_load())
    assert not file.exists()
    assert await store.async_save(FULL)
    assert await new_store().async_load() == FULL
    with full_disk():
        assert await store.async_save(FULL)
    assert not issues(hass)


async def test_a_failed_save_is_reported_outlives_a_reload_and_is_retried(hass, new_store, file):
    assert await new_store().async_save(Sample(level=50))
    with full_disk():
        assert not await new_store().async_save(FULL)
        await asyncio.sleep(100)
        assert (await new_store().async_load(), level_in(file)) == (FULL, 50)
        assert issues(hass) == {"storage_not_saved"}
    await asyncio.sleep(31)
    assert (level_in(file), issues(hass)) == (80, set())


async def test_a_retry_does_not_bring_back_a_removed_file(hass, new_store, file):
    with full_disk():
        await new_store().async_save(FULL)
    await new_store().async_remove()
    await asyncio.sleep(100)
    assert (file.exists(), issues(hass)) == (False, set())


async def test_the_last_of_many_saves_wins(new_store, file):
    store = new_store()
    loading = asyncio.create_task(store.async_load())
    for level in range(20, 30):
        await asyncio.sleep(0)
        store.save_soon(Sample(level=level))
    assert await store.async_save(Sample(level=29))
    await loading
    assert level_in(file) == 29


@pytest.mark.parametrize("state", [CoreState.running, CoreState.stopping])
async def test_what_is_unsaved_gets_a_last_try_at_shutdown(hass, new_store, file, state):
    hass.set_state(state)
    with full_disk():
        assert not await new_store().async_save(FULL)
    hass.set_state(CoreState.final_write)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_FINAL_WRITE)
    await hass.async_block_till_done()
    assert level_in(file) == 80


@pytest.mark.parametrize(
    ("data", "level", "reported"),
    [
        ({"share": 0.6}, 60, set()),
        ({"share": "x"}, 100, {"storage_damaged"}),
        ({"share": 0.6, "other": float("nan")}, 60, {"storage_damaged"}),
    ],
)
async def test_an_earlier_version_is_migrated(hass, new_store, file, data, level, reported):
    file.write_text(json.dumps({"version": 1, "data": data}))
    assert await new_store().async_load() == Sample(level=level)
    assert (json.loads(file.read_text())["version"], level_in(file)) == (2, level)
    assert issues(hass) == reported


async def test_a_file_that_is_no_json_is_left_to_home_assistant(hass, new_store, file):
    file.write_text("{ cut")
    store = new_store()
    assert (await store.async_load(), store.was_damaged, issues(hass)) == (Sample(), True, set())
    assert len(list(file.parent.glob("*.corrupt.*"))) == 1
    await store.async_remove()
    assert not list(file.parent.glob("smart_bms.*"))
