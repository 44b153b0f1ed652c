"""A pack's last known state of charge, for when it is away."""

from dataclasses import dataclass
from time import time
from typing import Annotated, Any

from ..bms.model.serialization import between

# In s. While the level stands, a resting pack's file is not rewritten for the time alone.
_REFRESH_INTERVAL = 3600


@dataclass(frozen=True, slots=True)
class StoredLevel:
    """A state of charge in %, and the Unix time at which it was read."""

    state_of_charge: Annotated[float, between(0, 100)]
    at: Annotated[float, between(0, 2**33)]


class LastKnown:
    """The last state of charge that one pack reported."""

    def __init__(self, stored: StoredLevel | None) -> None:
        self.level = self._stored = stored

    def update(self, state_of_charge: float | None) -> None:
        """Keep the state of charge, if it is known."""
        if state_of_charge is not None:
            self.level = StoredLevel(state_of_charge, time())

    def as_dict(self) -> dict[str, Any] | None:
        """The level and its time for the cards, or None if the pack has never reported one."""
        if (level := self.level) is None:
            return None
        return {"state_of_charge": level.state_of_charge, "at": int(level.at)}

    def to_store(self, *, is_final: bool) -> StoredLevel | None:
        """What to keep over a restart. `is_final`: no newer reading is coming for now."""
        level, stored = self.level, self._stored
        if level and (
            is_final
            or stored is None
            or round(level.state_of_charge) != round(stored.state_of_charge)
            or level.at - stored.at >= _REFRESH_INTERVAL
        ):
            self._stored = level
        return self._stored
