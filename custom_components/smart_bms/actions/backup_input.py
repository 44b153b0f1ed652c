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
from ..bms.writing.backup.values import normalized

_FIELD = "backup"
_OUR_FORMAT = re.compile(r"settings[\"']?:")


class _Redacted(str):
    """A pasted backup that prints and serializes as a placeholder."""

    __slots__ = ("content",)
    content: object


def redact_vendor_file(data: Any) -> Any:
    """Hide a pasted file's passcodes, as a schema's first step.

    It changes the caller's data on purpose: Home Assistant puts that very dictionary into its
    database, its traces and its debug log.
    """
    if type(data) is dict and _may_hold_passcodes(pasted := data.get(_FIELD)):
        data[_FIELD] = redacted = _Redacted("**REDACTED**")
        redacted.content = pasted
    return data


def _may_hold_passcodes(pasted: object) -> bool:
    if pasted is None or isinstance(pasted, _Redacted):
        return False
    if isinstance(pasted, str):
        return not _OUR_FORMAT.search(pasted)
    return not (isinstance(pasted, dict) and "settings" in pasted)


async def async_read_backup(hass: HomeAssistant, pasted: object) -> Backup:
    """Parse a backup in the executor. Errors name the cause."""
    content = pasted.content if isinstance(pasted, _Redacted) else pasted
    # A closure, since asyncio's debug log shows a job's arguments.
    return await hass.async_add_executor_job(
        lambda: read_backup(content, _choice_names(), VENDOR_READERS)
    )


@cache
def _choice_names() -> ChoiceNames:
    """The shown names of all choices, in every language: a backup may be someone else's."""
    names: dict[str, dict[str, str]] = {}
    for path in sorted(Path(__file__).parents[1].glob("translations/*.json")):
        for key, select in json.loads(path.read_bytes())["entity"]["select"].items():
            shown = {normalized(name): choice for choice, name in select.get("state", {}).items()}
            names.setdefault(key, {}).update(shown)
    return names
