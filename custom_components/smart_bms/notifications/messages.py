"""What notifications say, in Home Assistant's language."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ..bms.analysis.incidents.recorder import Trip
from ..bms.model.alarms import held_open
from ..common.translation import event_words
from ..pack.incidents.summaries import sentence, summary_of
from ..pack.last_known import StoredLevel

_PRODUCT = "Smart BMS"
# In bytes. A push message holds 4 kB in all, and some relays put the text in it twice.
_MAX_DIGEST_SIZE = 1500
_MAX_LINE_LENGTH = 300


class Urgency(StrEnum):
    """How loudly a phone announces a message."""

    QUIET = "quiet"
    NORMAL = "normal"
    URGENT = "urgent"


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """A notification. Names stand only in its title, since its text may be read as Markdown."""

    # A later message with the same tag replaces this one.
    tag: str
    title: str
    text: str
    # What stands for the text in a digest, if the title alone does not say enough.
    gist: str = ""
    urgency: Urgency = Urgency.NORMAL
    # What a tap opens, below the panel's own path.
    page: str = ""
    at: datetime = field(default_factory=dt_util.utcnow)


def trial_message(hass: HomeAssistant) -> Message:
    """The message of the panel's test button."""
    return Message(tag="test", title=_PRODUCT, text=sentence(hass, "notify_test"))


def pack_message(
    hass: HomeAssistant, device_id: str, name: str, topic: str, **figures: int
) -> Message:
    """The message for a topic with a title and a text of its own."""
    return Message(
        tag=f"{device_id}_{topic}",
        title=sentence(hass, f"notify_{topic}_title", name=name),
        text=sentence(hass, f"notify_{topic}", **figures),
        page=f"/{device_id}",
    )


def with_last_level(hass: HomeAssistant, message: Message, level: StoredLevel | None) -> Message:
    """Add the last known state of charge, if there is one."""
    if level is None:
        return message
    time = _local_time(dt_util.utc_from_timestamp(level.at))
    last = sentence(hass, "notify_last_level", level=round(level.state_of_charge), time=time)
    return replace(message, text=f"{message.text} {last}")


def trip_message(hass: HomeAssistant, device_id: str, name: str, trip: Trip) -> Message:
    """A trip's message: a line for each alarm, with what was measured."""
    lines, gists = [], []
    for finding in trip.findings:
        summary = summary_of(hass, finding)
        alarm = event_words(hass, "alarm", finding.alarm) if finding.alarm else None
        lines.append(f"{alarm}. {summary}" if alarm else summary)
        gists.append(f"{alarm}." if alarm else summary)
    if trip.cuts_power:
        lines.append(sentence(hass, "notify_cut"))
    alarms = tuple(finding.alarm for finding in trip.findings if finding.alarm)
    cuts_out = trip.cuts_power or held_open("charge_switch", alarms)
    return Message(
        tag=f"{device_id}_{alarms[0] if alarms else 'discharge'}",
        title=sentence(hass, f"notify_{'cut' if trip.cuts_power else 'alarm'}_title", name=name),
        text="\n".join(lines),
        gist=" ".join(gists),
        urgency=Urgency.URGENT if cuts_out else Urgency.NORMAL,
        page=f"/{device_id}/incidents/{trip.incident.id}",
    )


def power_back_message(hass: HomeAssistant, name: str, cut: Message, at: datetime) -> Message:
    """The follow-up to a power cut. It replaces that message, so it repeats the cause."""
    times = {"back": _local_time(at), "cut": _local_time(cut.at)}
    return Message(
        tag=cut.tag,
        title=sentence(hass, "notify_back_title", name=name),
        text=f"{sentence(hass, 'notify_back', **times)} {cut.gist}",
        urgency=Urgency.QUIET,
        page=cut.page,
        at=at,
    )


def dated(hass: HomeAssistant, message: Message) -> Message:
    """A copy that says when it happened, for a message that comes late."""
    when = sentence(hass, "notify_late", time=_local_time(message.at))
    return replace(message, text=f"{message.text}\n{when}")


def digest(hass: HomeAssistant, messages: Sequence[Message]) -> tuple[Message, int]:
    """Fold the first of a backlog into one message. Also return how many it holds."""
    lines = list(_digest_lines(messages))
    included = messages[: len(lines)]
    urgencies = {each.urgency for each in included}
    folded = Message(
        tag=f"digest_{included[0].at.timestamp()}",
        title=sentence(hass, "notify_digest_title"),
        text="\n".join(lines),
        urgency=max(urgencies, key=list(Urgency).index),
    )
    return folded, len(included)


def _digest_lines(messages: Sequence[Message]) -> Iterator[str]:
    size = 0
    for each in messages:
        line = f"{_local_time(each.at)} {each.title}. {each.gist}".strip()[:_MAX_LINE_LENGTH]
        size += len(line.encode())
        if size > _MAX_DIGEST_SIZE:
            return
        yield line


def _local_time(moment: datetime) -> str:
    """The time as text, in Home Assistant's zone, and with the date unless that is today."""
    local = dt_util.as_local(moment)
    return f"{local:%H:%M}" if local.date() == dt_util.now().date() else f"{local:%Y-%m-%d %H:%M}"
