"""What notifications say, in Home Assistant's language."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant

from ..bms.analysis.incidents.findings import Finding
from ..common.translation import event_words
from ..pack.incidents.summaries import sentence, summary_of


class Message(NamedTuple):
    """A pack's name stands only in the title, since Home Assistant reads the text as Markdown."""

    # A later message with the same tag replaces this one in Home Assistant's own list.
    tag: str
    title: str
    text: str


def trial_message(hass: HomeAssistant) -> Message:
    """For the panel's test button."""
    return Message("test", "Smart BMS", sentence(hass, "notify_test"))


def pack_message(hass: HomeAssistant, tag: str, topic: str, name: str, **figures: int) -> Message:
    """For a topic with a title and a text of its own."""
    title = sentence(hass, f"notify_{topic}_title", name=name)
    return Message(tag, title, sentence(hass, f"notify_{topic}", **figures))


def alarm_message(
    hass: HomeAssistant, tag: str, name: str, events: Iterable[Mapping[str, Any]]
) -> Message:
    """The alarm events have already put everything into words."""
    lines = (f"{event['description']}. {event['summary']}" for event in events)
    return Message(tag, sentence(hass, "notify_alarm_title", name=name), "\n".join(lines))


def incident_message(
    hass: HomeAssistant, tag: str, name: str, alarms: Iterable[str], finding: Finding
) -> Message:
    """For a trip that no alarm event has told of."""
    parts = (*(event_words(hass, "alarm", each) for each in alarms), summary_of(hass, finding))
    return Message(tag, sentence(hass, "notify_alarm_title", name=name), ". ".join(parts))
