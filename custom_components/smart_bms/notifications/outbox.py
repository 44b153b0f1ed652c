"""Keeps each message until every target has taken it."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from homeassistant.components import persistent_notification
from homeassistant.core import HomeAssistant, callback

from ..const import DOMAIN, LOGGER
from .messages import Message, Urgency, dated, digest
from .targets import HOME_ASSISTANT, Targets, async_show_in_list, list_id

MAX_QUEUED = 40
# A longer backlog is folded into digests.
_MAX_SINGLE = 3
# In s: between the first tries, and between those after five minutes.
_FIRST_DELAY, _LATER_DELAY = 15.0, 60.0
_FIRST_TRIES = 20


@dataclass(slots=True, eq=False)
class Queued:
    """A message, and the targets that have yet to take it."""

    STORED: ClassVar = ("message", "targets")

    message: Message
    targets: list[str]
    is_late: bool = False
    # It stands in Home Assistant's own list meanwhile.
    is_shown: bool = False


class Outbox:
    """Sends to each target in order. No target holds up another."""

    def __init__(
        self, hass: HomeAssistant, targets: Targets, on_change: Callable[[], None]
    ) -> None:
        """`on_change` is called when `queued` or `listed` should be saved."""
        self._hass = hass
        self._targets = targets
        self._on_change = on_change
        self.queued: list[Queued] = []
        # What is in Home Assistant's own list as its only or its chosen place, by its id there.
        self.listed: dict[str, Message] = {}
        self._senders: dict[str, tuple[asyncio.Task[None], asyncio.Event]] = {}
        self._stop_listening = persistent_notification.async_register_callback(hass, self._on_list)

    @callback
    def async_restore(self, queued: Iterable[Queued], listed: Iterable[Message]) -> None:
        """Take up what was stored. Home Assistant's own list does not survive a crash."""
        for message in listed:
            self.listed[list_id(message)] = message
            async_show_in_list(self._hass, dated(self._hass, message))
        self.queued = [Queued(each.message, each.targets, is_late=True) for each in queued]
        self._wake({target for each in self.queued for target in each.targets})

    @callback
    def async_stop(self) -> None:
        """Stop sending. What is queued waits for the next start, and the list is emptied."""
        self._stop_listening()
        self.listed.clear()
        for task, _ in self._senders.values():
            task.cancel()

    @callback
    def async_post(self, message: Message, targets: Collection[str], *, is_late: bool) -> None:
        """Queue a message. Without a target it goes to Home Assistant's own list."""
        if HOME_ASSISTANT in targets or not targets:
            self.listed.pop(list_id(message), None)
            self.listed[list_id(message)] = message
            self.listed = dict(list(self.listed.items())[-MAX_QUEUED:])
            async_show_in_list(self._hass, dated(self._hass, message) if is_late else message)
        if others := [each for each in targets if each != HOME_ASSISTANT]:
            self.queued.append(Queued(message, others, is_late))
            if len(self.queued) > MAX_QUEUED:
                self.queued.remove(min(self.queued, key=self._worth))
        self._on_change()
        self._wake(others)

    @callback
    def async_keep_only(self, targets: Collection[str]) -> None:
        """Drop what waits for any other target."""
        for each in self.queued:
            each.targets = [target for target in each.targets if target in targets]
        self.queued = [each for each in self.queued if each.targets]

    def _worth(self, queued: Queued) -> tuple[bool, int]:
        """A rank for dropping: a message that a newer one repeats, and then the least urgent."""
        message, newer = queued.message, self.queued[self.queued.index(queued) + 1 :]
        is_repeated = any(
            (each.message.tag, each.message.title, each.message.gist)
            == (message.tag, message.title, message.gist)
            for each in newer
        )
        return not is_repeated, list(Urgency).index(message.urgency)

    @callback
    def _on_list(
        self, change: persistent_notification.UpdateType, items: Mapping[str, object]
    ) -> None:
        if change is persistent_notification.UpdateType.REMOVED and self.listed.keys() & items:
            self.listed = {key: each for key, each in self.listed.items() if key not in items}
            self._on_change()

    def _wake(self, targets: Iterable[str]) -> None:
        for target in targets:
            if target in self._senders and not self._senders[target][0].done():
                self._senders[target][1].set()
            else:
                wake = asyncio.Event()
                sending = self._async_send_all(target, wake)
                task = self._hass.async_create_background_task(sending, f"{DOMAIN} notify")
                self._senders[target] = (task, wake)

    def _waiting_for(self, target: str) -> list[Queued]:
        return [each for each in self.queued if target in each.targets]

    async def _async_send_all(self, target: str, wake: asyncio.Event) -> None:
        failures = 0
        while waiting := self._waiting_for(target):
            wake.clear()
            message, count = self._next_message(waiting)
            try:
                await self._targets.async_send(target, message)
            # A notify action of another integration may raise anything.
            except Exception as error:
                if not failures:
                    LOGGER.info("Could not notify %s, and will keep trying: %r", target, error)
                failures += 1
                self._show_meanwhile(self._waiting_for(target))
                with suppress(TimeoutError):
                    delay = _FIRST_DELAY if failures < _FIRST_TRIES else _LATER_DELAY
                    await asyncio.wait_for(wake.wait(), delay)
            else:
                failures = 0
                self._mark_taken(target, waiting[:count], in_full=count == 1)

    def _next_message(self, waiting: list[Queued]) -> tuple[Message, int]:
        """The message to send next, and how many of the waiting ones it stands for."""
        first = waiting[0]
        if len(waiting) > _MAX_SINGLE and first.is_late:
            return digest(self._hass, [each.message for each in waiting])
        return dated(self._hass, first.message) if first.is_late else first.message, 1

    def _show_meanwhile(self, waiting: list[Queued]) -> None:
        for each in waiting:
            each.is_late = True
            if not each.is_shown and list_id(each.message) not in self.listed:
                each.is_shown = True
                async_show_in_list(self._hass, dated(self._hass, each.message))

    def _mark_taken(self, target: str, taken: list[Queued], *, in_full: bool) -> None:
        for each in taken:
            each.targets = [other for other in each.targets if other != target]
        self.queued = [each for each in self.queued if each.targets]
        # After a digest the list keeps the details.
        if in_full and taken[0].is_shown:
            key = list_id(taken[0].message)
            if key not in {*self.listed, *(list_id(each.message) for each in self.queued)}:
                persistent_notification.async_dismiss(self._hass, key)
        self._on_change()
