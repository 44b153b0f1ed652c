"""Puts errors, alarms and untrusted names into words."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.core import HomeAssistant, async_get_hass
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers.translation import async_get_cached_translations

from ..bms.model.errors import BmsError, RequestError
from ..bms.model.settings import SideEffect
from ..const import DOMAIN

_MARKDOWN = re.compile(r"[!-/:-@\[-`{-~]")
# By the first word of a command: its action, and the field that picks it.
_ACTIONS_WITH_VARIANTS = {
    "calibrate": ("calibrate", "quantity"),
    "preset": ("load_preset", "chemistry"),
}


def literal(name: str) -> str:
    """Escape a name, so that it does not act as Markdown or HTML in a dialog."""
    return _MARKDOWN.sub(r"\\\g<0>", name)


def translated(error: BmsError) -> HomeAssistantError:
    """The error as a translatable Home Assistant exception."""
    kind = ServiceValidationError if isinstance(error, RequestError) else HomeAssistantError
    return kind(
        translation_domain=DOMAIN,
        translation_key=error.key,
        translation_placeholders=_placeholders(async_get_hass(), error),
    )


def error_words(hass: HomeAssistant, error: BmsError) -> str:
    """An error's translated message, to put inside a response or another error."""
    message = cached_text(hass, "exceptions", f"{error.key}.message") or error.key
    return message.rstrip(".").format_map(defaultdict(str, _placeholders(hass, error)))


def cached_text(hass: HomeAssistant, category: str, path: str, domain: str = DOMAIN) -> str | None:
    """One of the translations, in Home Assistant's language."""
    words = async_get_cached_translations(hass, hass.config.language, category, domain)
    return words.get(f"component.{domain}.{category}.{path}")


def _placeholders(hass: HomeAssistant, error: BmsError) -> dict[str, str]:
    """An error's placeholders, with names in place of keys. A backup's `key` stays as written."""
    worded = dict(error.placeholders)
    setting = worded.get("setting")
    for field, text in error.placeholders.items():
        match field:
            case "setting" | "other" | "command" | "changed":
                worded[field] = ", ".join(_name(hass, key) for key in text.split(", "))
            case "alarms":
                worded[field] = ", ".join(event_words(hass, "alarm", a) for a in text.split(", "))
            case "needed":
                worded[field] = cached_text(hass, "selector", f"access.options.{text}") or text
            case "value" | "found" if setting:
                worded[field] = _state(hass, setting, text)
            case "choices" if setting:
                pairs = (each.partition(" ") for each in text.split(", "))
                worded[field] = ", ".join(
                    f"{number} ({_state(hass, setting, name)})" for number, _, name in pairs
                )
    return worded


def _name(hass: HomeAssistant, key: str) -> str:
    """A command's name, or a setting's name with its key, which is what a backup calls it."""
    if name := _command_name(hass, key):
        return f'"{name}"'
    for platform in ("switch", "number", "select", "sensor"):
        if name := cached_text(hass, "entity", f"{platform}.{key}.name"):
            return f'"{name}" ({key})'
    return key


def _command_name(hass: HomeAssistant, key: str) -> str | None:
    """The name of a command's button, of its action, or of the action's field."""
    kind, _, variant = key.partition("_")
    if kind in _ACTIONS_WITH_VARIANTS:
        action, field = _ACTIONS_WITH_VARIANTS[kind]
        if option := cached_text(hass, "selector", f"{field}.options.{variant}"):
            # The brackets list the families that have it.
            return f"{cached_text(hass, 'services', f'{action}.name')}: {option.partition(' (')[0]}"
    return (
        cached_text(hass, "entity", f"button.{key}.name")
        or cached_text(hass, "services", f"{key}.name")
        or cached_text(hass, "services", f"calibrate.fields.{key}.name")
    )


def _state(hass: HomeAssistant, setting: str, text: str) -> str:
    """The name of a choice or of a switch's position. A number stays as it is."""
    return (
        cached_text(hass, "entity", f"select.{setting}.state.{text}")
        or cached_text(hass, "entity_component", f"_.state.{text}", "switch")
        or text
    )


@contextmanager
def translated_errors() -> Iterator[None]:
    """Raise our errors as Home Assistant's.

    It wraps everything that a user or an automation calls.
    """
    try:
        yield
    except BmsError as error:
        raise translated(error) from error


def warning_words(hass: HomeAssistant, *side_effects: SideEffect) -> str:
    """What else a write does, in Home Assistant's language."""
    return " ".join(
        cached_text(hass, "exceptions", f"{each}.message") or each for each in side_effects
    )


def event_words(hass: HomeAssistant, attribute: str, value: str) -> str:
    """An alarm's name or an event type, in Home Assistant's language."""
    prefix = f"event.alarm.state_attributes.{attribute}.state"
    if value.startswith("unknown_"):
        unknown = cached_text(hass, "entity", f"{prefix}.unknown") or "unknown"
        return f"{unknown} {value.removeprefix('unknown_')}"
    return cached_text(hass, "entity", f"{prefix}.{value}") or value
