"""The switches that make a virtual pack misbehave. docs/dev/simulator.md maps them to symptoms."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Literal

type WriteFault = Literal["ignored", "refused", "not_kept", "ack_lost", "drops_link"]
type Damage = Literal["lost", "corrupt", "doubled", "cut"]


@dataclass(slots=True)
class Faults:
    """Each field takes effect when assigned. Counts run down to 0 as they are used."""

    _on_change: Callable[[], None] | None = field(default=None, repr=False, compare=False)

    # Link
    away: bool = False
    sleeps_at_rest: bool = False
    silent: bool = False
    refuse_connect: bool = False
    hang_connect: bool = False
    refuse_subscribe: bool = False
    hang_subscribe: bool = False
    idle_hang_up: float | None = None
    silent_after_unclean_disconnect: bool = False
    drop_after_commands: int = 0
    drop_on: set[int] = field(default_factory=set)
    busy_for: float = 0.0
    ignore_commands: int = 0
    rejects_write_with_response: bool = False
    drops_write_without_response: bool = False

    # Setup
    foreign_protocol: bool = False
    echo: bool = False
    no_characteristics: bool = False
    misleading_version: bool = False

    # Bytes
    split_randomly: bool = False
    glue: bool = False
    at_chatter: int = 0
    greeting: bytes = b""
    lose_fragments: float = 0.0
    corrupt_fragments: float = 0.0
    double_fragments: float = 0.0
    late_replies: float = 0.0
    doubled_replies: float | None = None
    unanswered: set[int] = field(default_factory=set)
    refused: set[int] = field(default_factory=set)
    bad_text: bool = False
    serial_port_sleeps: bool = False

    # Control
    missed_settings: int = 0
    writes: WriteFault | None = None
    healthy_writes: int = 0
    drop_in_factory_mode: int = 0
    forgets_on_exit: bool = False

    def __setattr__(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)
        if self._on_change:
            self._on_change()

    def watch(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change

    def clear(self) -> None:
        """Switch every fault off."""
        healthy = Faults()
        for switch in fields(self):
            if not switch.name.startswith("_"):
                setattr(self, switch.name, getattr(healthy, switch.name))
