"""A pack's options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from homeassistant.helpers import selector

from ..bms.model.readings import Access
from .schemas import vol

_HOLD, _TAKE_TURNS = "hold", "take_turns"
_DEFAULTS: dict[str, Any] = {
    "access": "switches",
    "update_interval": 5,
    "quiet": True,
    "connection": _HOLD,
}


@dataclass(frozen=True, slots=True)
class Options:
    """An entry's options, with defaults filled in."""

    access: Access
    update_interval: float
    quiet: bool
    takes_turns: bool

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """Read a config entry's options."""
        options = {**_DEFAULTS, **stored}
        return cls(
            Access[options["access"].upper()],
            options["update_interval"],
            options["quiet"],
            options["connection"] == _TAKE_TURNS,
        )


def options_schema(stored: Mapping[str, Any]) -> vol.Schema:
    """The options form. A field that is left out keeps its present value."""
    present = {**_DEFAULTS, **stored}
    interval = selector.NumberSelectorConfig(
        min=1, max=3600, step=1, unit_of_measurement="s", mode=selector.NumberSelectorMode.BOX
    )
    fields = {
        "access": choice("access", [level.name.lower() for level in Access]),
        "update_interval": selector.NumberSelector(interval),
        "quiet": selector.BooleanSelector(),
        "connection": choice("connection", [_HOLD, _TAKE_TURNS]),
    }
    return vol.Schema({vol.Optional(key, default=present[key]): fields[key] for key in fields})


def choice(translation_key: str, values: list[str]) -> selector.SelectSelector:
    """Radio buttons with translated labels."""
    return selector.SelectSelector(
        selector.SelectSelectorConfig(options=values, translation_key=translation_key)
    )
