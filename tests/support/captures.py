"""The recorded frames in ../shared/captures, which are read in place and never committed."""

import json
import os
from pathlib import Path
from typing import Any

import pytest

CAPTURES = Path(__file__).resolve().parents[3] / "shared" / "captures"
FAMILIES = ("jk", "jbd", "humsienk", "tdt")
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


def frames_of(state: dict[str, Any]) -> dict[int, bytes]:
    """The frames of a capture, or of one of its `more` entries, by type or register."""
    return {int(key, 16): bytes.fromhex(text) for key, text in state["frames"].items()}
