"""Takes a backup from an action call or an upload, and keeps its passcodes from being stored."""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.families import VENDOR_READERS
from ..bms.writing.backup.format import Backup
from ..bms.writing.backup.reader import ChoiceNames, read_backup
from ..bms.writing.backup.values import folded

_FIELD = "backup"
_OUR_FORMAT = re.compile(r"settings[\"']?:")


class _Withheld(str):
    """Prints and serializes as a placeholder."""

    __slots__ = ("content",)
    content: object


def withhold_vendor_file(data: Any) -> Any:
    """A schema's first step. It changes the caller's data on purpose.

    Home Assistant puts that very dictionary into its database, its traces and its debug log.
    """
    if type(data) is dict and _may_hold_passcodes(pasted := data.get(_FIELD)):
        data[_FIELD] = withheld = _Withheld("**REDACTED**")
        withheld.content = pasted
    return data


def _may_hold_passcodes(pasted: object) -> bool:
    if pasted is None or isinstance(pasted, _Withheld):
        return False
    if isinstance(pasted, str):
        return not _OUR_FORMAT.search(pasted)
    return not (isinstance(pasted, dict) and "settings" in pasted)


async def async_read_backup(hass: HomeAssistant, pasted: object) -> Backup:
    """Take a mapping, a text, a file's bytes or their base64. Errors name the cause."""
    content = pasted.content if isinstance(pasted, _Withheld) else pasted
    # A closure, since asyncio's debug log shows a job's arguments.
    return await hass.async_add_executor_job(
        lambda: read_backup(content, _choice_names(), VENDOR_READERS)
    )


@cache
def _choice_names() -> ChoiceNames:
    """In every language, since a backup may come from someone else."""
    names: dict[str, dict[str, str]] = {}
    for path in sorted(Path(__file__).parents[1].glob("translations/*.json")):
        for key, select in json.loads(path.read_bytes())["entity"]["select"].items():
            shown = {folded(name): choice for choice, name in select.get("state", {}).items()}
            names.setdefault(key, {}).update(shown)
    return names
