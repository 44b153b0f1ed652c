"""Where a driver reports."""

from dataclasses import replace

from ..model.description import Description
from ..model.journal import Journal
from ..model.readings import Identity, Reading
from ..model.settings import Values
from .reply_times import ReplyTimes


class Listener:
    """Receives a driver's reports, and keeps the pack's description between connections."""

    def __init__(self, pack_id: str) -> None:
        self.journal = Journal(pack_id)
        self.reply_times = ReplyTimes()
        self._description = Description()

    @property
    def description(self) -> Description:
        """What the pack is and has, as last reported."""
        return self._description

    def on_description(self, description: Description) -> None:
        """Store a new description."""
        self._description = description
        self.on_change()

    def on_identity(self, identity: Identity) -> None:
        """Store the model and versions."""
        self.on_description(replace(self._description, identity=identity))

    def on_values(self, values: Values) -> None:
        """Store some settings' values. Cheap when nothing has changed."""
        known = self._description.values
        if changed := {key: new for key, new in values.items() if known.get(key, new) != new}:
            self.on_description(replace(self._description, values={**known, **changed}))

    def on_reading(self, reading: Reading, read_at: float) -> None:
        """Handle a reading, with the event loop's time."""

    def on_change(self) -> None:
        """The description has changed, or what the driver's memory keeps over a restart."""

    def on_board_password(self, password: str | None) -> None:
        """The board has accepted another password."""
