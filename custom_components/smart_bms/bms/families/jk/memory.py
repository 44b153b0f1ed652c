"""What a JK's driver keeps between connections."""

from dataclasses import dataclass, field

from ...connection.driver import Memory


@dataclass(slots=True)
class JkMemory(Memory):
    """The board's habits. All of them can be learnt again after a restart."""

    settings_mask: int | None = None
    # Requests for the settings in a row that brought none.
    settings_missed: int = 0
    idle_hang_ups: int = 0
    needs_long_pause: bool = False
    # Boards were recorded with both MOSFETs open and no alarm, for reasons unknown.
    has_conducted: bool = False
    conducts_in_reverse: bool = False
    may_be_off: set[str] = field(default_factory=set)
