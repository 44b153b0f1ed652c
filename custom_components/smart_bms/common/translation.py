"""Puts errors, alarms and untrusted names into words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.core import HomeAssistant, async_get_hass
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers.translation import async_get_cached_translations

from ..bms.model.errors import BmsError, RequestError
from ..bms.model.settings import SideEffect
from ..const import DOMAIN

_MARKDOWN = re.compile(r"[!-/:-@\[-`{-~]")


def literal(name: str) -> str:
    """Keep a name from acting as Markdown or HTML in a dialog."""
    return _MARKDOWN.sub(r"\\\g<0>", name)


def translated(error: BmsError) -> HomeAssistantError:
    """The same error in Home Assistant's terms."""
    kind = ServiceValidationError if isinstance(error, RequestError) else HomeAssistantError
    return kind(
        translation_domain=DOMAIN,
        translation_key=error.key,
        translation_placeholders={
            field: _in_words(field, text) for field, text in error.placeholders.items()
        },
    )


def _in_words(field: str, text: str) -> str:
    """A setting gets its name, and keeps its key, which is what a backup calls it."""
    hass = async_get_hass()
    language = hass.config.language
    if field in ("setting", "other", "command"):
        words = async_get_cached_translations(hass, language, "entity", DOMAIN)
        for platform in ("switch", "number", "select", "button"):
            if name := words.get(f"component.{DOMAIN}.entity.{platform}.{text}.name"):
                return f'"{name}" ({text})'
    if field in ("value", "found") and text in ("on", "off"):
        words = async_get_cached_translations(hass, language, "entity_component", "switch")
        return words.get(f"component.switch.entity_component._.state.{text}", text)
    return text


@contextmanager
def translated_errors() -> Iterator[None]:
    """For everything that a user or an automation calls."""
    try:
        yield
    except BmsError as error:
        raise translated(error) from error


def warning_words(hass: HomeAssistant, *side_effects: SideEffect) -> str:
    """What else a write does, in Home Assistant's language."""
    words = async_get_cached_translations(hass, hass.config.language, "exceptions", DOMAIN)
    return " ".join(
        words.get(f"component.{DOMAIN}.exceptions.{each}.message", each) for each in side_effects
    )


def event_words(hass: HomeAssistant, attribute: str, value: str) -> str:
    """An alarm's name or an event type, in Home Assistant's language."""
    words = async_get_cached_translations(hass, hass.config.language, "entity", DOMAIN)
    prefix = f"component.{DOMAIN}.entity.event.alarm.state_attributes.{attribute}.state"
    if value.startswith("unknown_"):
        return f"{words.get(f'{prefix}.unknown', 'unknown')} {value.removeprefix('unknown_')}"
    return words.get(f"{prefix}.{value}", value)
