"""The content of the notifications' file."""

from dataclasses import dataclass, field
from datetime import datetime

from .choices import Choices
from .messages import Message
from .outbox import Queued


@dataclass(frozen=True, slots=True, kw_only=True)
class NotificationsFile(Choices):
    """One file, so that a message and the note that it was sent reach the disk together."""

    # What each chosen target stands for. None in a file from before targets had keys.
    target_keys: dict[str, str] | None = None
    # The lasting troubles that were told.
    told: list[str] = field(default_factory=list)
    # By device id: the message of a power cut whose end is still to be told.
    power_cuts: dict[str, Message] = field(default_factory=dict)
    # Incidents up to this time have been dealt with.
    handled_until: datetime | None = None
    outbox: list[Queued] = field(default_factory=list)
    # What stands in Home Assistant's own list.
    listed: list[Message] = field(default_factory=list)
