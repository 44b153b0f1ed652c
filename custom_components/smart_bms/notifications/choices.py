"""What the owner has chosen to be told, and where."""

from dataclasses import dataclass, field
from typing import Annotated

LOW_CHARGE_LEVELS = range(1, 100)


@dataclass(frozen=True, slots=True, kw_only=True)
class Choices:
    """The targets, and the topics that they are told. Without a target, all is off."""

    targets: list[str] = field(default_factory=list)
    problems: bool = True
    low_charge: bool = True
    unreachable: bool = True
    low_charge_below: Annotated[int, LOW_CHARGE_LEVELS.__contains__] = 20
