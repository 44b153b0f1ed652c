"""The recorded frames in ../shared/captures, which are read in place and never committed."""

import json
import os
from pathlib import Path
from typing import Any

import pytest

CAPTURES = Path(__file__).resolve().parents[3] / "shared" / "captures"
FAMILIES = ("jk", "jbd", "humsienk", "tdt", "daly", "ant", "litime")
_FAMILY_OF_VENDOR = {"daly": "daly", "ant": "ant", "ant_leg": "ant", "redodo": "litime"}
_ABSENT = f"The captures are not at {CAPTURES}"


def capture_path(name: str) -> Path:
    """The file of a capture id, or of a list such as "jk-writes". Call it inside a test."""
    if not CAPTURES.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(_ABSENT)
    in_family = CAPTURES / name.partition("-")[0] / f"{name}.json"
    return in_family if in_family.exists() else CAPTURES / f"{name}.json"


def load_capture(name: str) -> Any:
    return json.loads(capture_path(name).read_text())


def capture_ids(*families: str) -> list[str]:
    """Ids to parametrize over. Without the captures, one id whose loading skips or fails."""
    paths = [path for family in families or FAMILIES for path in CAPTURES.glob(f"{family}/*.json")]
    return sorted(path.stem for path in paths) or ["absent"]


def recorded_adverts() -> list[tuple[dict[str, Any], str | None]]:
    """Every one, with the family that must offer it."""
    jk = load_capture("jk-adverts")
    adverts = [(each, "jk") for each in jk["adverts"]]
    for family in FAMILIES[1:]:
        for each in load_capture(f"{family}-adverts"):
            adverts.append((each, None if "not be offered" in each.get("note", "") else family))
    for each in (*jk["not_jk"], *load_capture("foreign-adverts")):
        # Its serial number was zeroed, which puts this one among packs with another protocol.
        is_early = each["name"] == "LT-12100BG-A00000"
        adverts.append((each, None if is_early else _FAMILY_OF_VENDOR.get(each["vendor"])))
    return adverts


def frames_of(state: dict[str, Any]) -> dict[int, bytes]:
    """The frames of a capture, or of one of its `more` entries, by type or register."""
    return {int(key, 16): bytes.fromhex(text) for key, text in state["frames"].items()}
