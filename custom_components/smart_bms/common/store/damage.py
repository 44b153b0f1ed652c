"""Keeps a copy of a damaged file, and tells the owner where it is."""

from pathlib import Path

from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir
from homeassistant.util import dt as dt_util

from ...const import DOMAIN, LOGGER
from ..translation import literal
from .file import Content

_OUR_SUFFIX = ".damaged."
_HOME_ASSISTANT_SUFFIX = ".corrupt."


async def async_report_damage(
    hass: HomeAssistant, path: Path, content: Content, title: str
) -> None:
    """Raise a repair issue, and copy the file: beside itself, or else into the log."""
    copy = Path(f"{path}{_OUR_SUFFIX}{dt_util.utcnow():%Y%m%dT%H%M%S.%f}")
    original, place = content.original, str(copy)
    if original is not None and await hass.async_add_executor_job(_write, copy, original):
        LOGGER.warning("The stored data of %s was damaged, and is kept as %s", title, copy)
    else:
        place = "home-assistant.log"
        LOGGER.warning(
            "The stored data of %s was damaged. It was: %r", title, original or content.data
        )
    ir.async_create_issue(
        hass,
        DOMAIN,
        _issue_id(path),
        # Nothing is left to fix, but this lets the owner acknowledge it.
        is_fixable=True,
        is_persistent=True,
        severity=ir.IssueSeverity.WARNING,
        translation_key="storage_damaged",
        translation_placeholders={"title": title, "name": literal(title), "file": place},
    )


async def async_forget_damage(hass: HomeAssistant, path: Path) -> None:
    """Delete the copies of a file, and its repair issue."""
    await hass.async_add_executor_job(_remove_copies, path)
    ir.async_delete_issue(hass, DOMAIN, _issue_id(path))


def _issue_id(path: Path) -> str:
    return f"storage_damaged_{path.name}"


def _write(path: Path, content: bytes) -> bool:
    try:
        path.write_bytes(content)
    except OSError:
        return False
    return True


def _remove_copies(path: Path) -> None:
    for suffix in (_OUR_SUFFIX, _HOME_ASSISTANT_SUFFIX):
        for copy in path.parent.glob(f"{path.name}{suffix}*"):
            copy.unlink(missing_ok=True)
