"""Where a message can go: Home Assistant's own list, phones, notify entities and actions."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from homeassistant.components import persistent_notification
from homeassistant.components.notify import NotifyEntityFeature  # type: ignore[attr-defined]
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import ATTR_ENTITY_ID, ATTR_SUPPORTED_FEATURES, STATE_UNAVAILABLE, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import issue_registry as ir

from ..common.translation import literal
from ..const import DOMAIN
from .messages import Message
from .phones import MOBILE_APP, action_of, async_push, takes_push

HOME_ASSISTANT = "persistent_notification"

_TO_ENTITY = "send_message"
_GONE = "notification_target_gone"
_SEND_TIMEOUT = 30.0
# The Android app reads HTML, and the others would show an escape as it is.
_NO_MARKUP = str.maketrans("<>", "\u2039\u203a")


class Target(NamedTuple):
    """Something that takes messages."""

    # The name of its notify action, or its entity id.
    address: str
    name: str
    # What stays the same when it is renamed: a phone's entry id, or an entity's registry id.
    key: str | None = None
    phone: ConfigEntry | None = None


class Targets:
    """Finds targets by id. An id is the address that a target had when it was chosen."""

    def __init__(self, hass: HomeAssistant, keys: Mapping[str, str]) -> None:
        self._hass = hass
        # By the id of each chosen target that has one.
        self.keys = dict(keys)

    @callback
    def async_available(self) -> dict[str, Target]:
        """The targets that exist now, by id."""
        ids = {key: target_id for target_id, key in self.keys.items()}
        found: dict[str, Target] = {}
        for target in _discover(self._hass):
            is_taken = target.address in self.keys or target.address in found
            new_id = f"{target.address}_{target.key}".lower() if is_taken else target.address
            found[ids.get(target.key or "", new_id)] = target
        return found

    @callback
    def async_remember(self, chosen: Iterable[str]) -> None:
        """Note the keys of these targets, and forget all others."""
        keys = {key: each.key for key, each in self.async_available().items()} | self.keys
        self.keys = {each: key for each in chosen if (key := keys.get(each))}

    @callback
    def async_migrate(self, chosen: list[str]) -> list[str]:
        """Return the ids for targets that were stored by their address alone.

        An action stood for every phone of its name, and for a phone that has been renamed since.
        """
        available, ids = self.async_available(), []
        for address in chosen:
            phones = {key: each for key, each in available.items() if each.phone}
            named = [key for key, each in phones.items() if each.address == address]
            once_named = [
                key
                for key, each in phones.items()
                if each.phone and action_of(each.phone.title) == address
            ]
            ids += named or once_named or [address]
        return list(dict.fromkeys(ids))

    @callback
    def async_report_gone(self, chosen: Iterable[str]) -> None:
        """Raise or clear the repair issue about chosen targets that no longer exist."""
        available = self.async_available()
        if not (gone := [each for each in chosen if each not in available]):
            ir.async_delete_issue(self._hass, DOMAIN, _GONE)
            return
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            _GONE,
            is_fixable=False,
            severity=ir.IssueSeverity.WARNING,
            translation_key=_GONE,
            translation_placeholders={"targets": literal(", ".join(gone))},
        )

    async def async_send(self, target_id: str, message: Message) -> None:
        """Return once the target has taken the message, and raise otherwise."""
        hass = self._hass
        if target_id == HOME_ASSISTANT:
            async_show_in_list(hass, message)
            return
        if (target := self.async_available().get(target_id)) is None:
            raise HomeAssistantError("It no longer exists")
        title, text = message.title.translate(_NO_MARKUP), message.text.translate(_NO_MARKUP)
        async with asyncio.timeout(_SEND_TIMEOUT):
            if target.phone:
                await async_push(hass, target.phone, replace(message, title=title, text=text))
            else:
                await _async_notify(hass, target.address, title, text)


@callback
def async_show_in_list(hass: HomeAssistant, message: Message) -> None:
    """Put a message in Home Assistant's own list."""
    persistent_notification.async_create(hass, message.text, message.title, list_id(message))


def list_id(message: Message) -> str:
    """A message's id in Home Assistant's own list."""
    return f"{DOMAIN}_{message.tag}"


def _discover(hass: HomeAssistant) -> Iterator[Target]:
    yield Target(HOME_ASSISTANT, "Home Assistant")
    actions = hass.services.async_services_for_domain(Platform.NOTIFY).keys()
    names = Counter[str]()
    for phone in hass.config_entries.async_entries(MOBILE_APP, include_disabled=False):
        name = str(phone.data.get("device_name"))
        if takes_push(phone) or ("app_data" not in phone.data and action_of(name) in actions):
            names[name] += 1
            label = name if names[name] == 1 else f"{name} ({names[name]})"
            yield Target(action_of(name), label, phone.entry_id, phone)
    registry = er.async_get(hass)
    for state in hass.states.async_all(Platform.NOTIFY):
        entity = registry.async_get(state.entity_id)
        if entity is None or entity.platform != MOBILE_APP:
            yield Target(state.entity_id, state.name, entity.id if entity else None)
    # Where there are phones, the action `notify` only reaches them all once more.
    covered = {HOME_ASSISTANT, _TO_ENTITY, *map(action_of, names), *(["notify"] if names else [])}
    for action in sorted(actions - covered):
        yield Target(action, f"{Platform.NOTIFY}.{action}")


async def _async_notify(hass: HomeAssistant, address: str, title: str, text: str) -> None:
    action, data = address, {"title": title, "message": text}
    if state := hass.states.get(address):
        # The action would pass over such an entity in silence.
        if state.state == STATE_UNAVAILABLE:
            raise HomeAssistantError("It is unavailable")
        if not state.attributes.get(ATTR_SUPPORTED_FEATURES, 0) & NotifyEntityFeature.TITLE:
            data = {"message": f"{title}\n{text}"}
        action, data[ATTR_ENTITY_ID] = _TO_ENTITY, address
    await hass.services.async_call(Platform.NOTIFY, action, data, blocking=True)
