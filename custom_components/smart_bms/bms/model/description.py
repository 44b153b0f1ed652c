"""What a pack is, and what it lets us read or change."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from .readings import Identity
from .settings import Command, Ordering, Setting, Values


@dataclass(frozen=True, slots=True, kw_only=True)
class Description:
    """A pack's identity, settings and commands. Entities, guards and backups follow from it."""

    identity: Identity = field(default_factory=Identity)
    # The family's variant, once detected. While it is in doubt, nothing is written.
    layout: str | None = None
    layout_in_doubt: bool = False
    # The settings that this doubt does not touch.
    writable_in_doubt: tuple[str, ...] = ()
    alarm_names: tuple[str, ...] = ()
    settings: Mapping[str, Setting] = field(default_factory=dict)
    # Also those that only other firmware of this layout has.
    layout_setting_keys: frozenset[str] = frozenset()
    orderings: Sequence[Ordering] = ()
    # Only what was read back. None while unknown.
    values: Values = field(default_factory=dict)
    commands: Mapping[str, Command] = field(default_factory=dict)
    # A switch that had to be turned on, although it may have been off.
    released_switch: str | None = None

    def offering(
        self, settings: Iterable[Setting], values: Values, commands: Iterable[Command] = ()
    ) -> Self:
        """A copy with these settings, values and commands."""
        by_key = {setting.key: setting for setting in settings}
        return replace(
            self,
            settings=by_key,
            values={key: values.get(key) for key in by_key},
            commands={command.key: command for command in commands},
        )
