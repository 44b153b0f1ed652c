"""The pairing fields, which the add form and the repair share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from homeassistant.helpers import selector

from ..common.schemas import vol

_PAIR, _PASSKEY = "pair", "passkey"
_SIX_DIGITS = re.compile(r"[0-9]{6}")


@dataclass(frozen=True, slots=True)
class PairingAnswers:
    """What the owner has entered. The passkey is neither stored nor shown again."""

    pair: bool = False
    passkey: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, user_input: Mapping[str, Any]) -> Self:
        """Read the form. To enter a passkey is to ask for pairing, with or without the tick."""
        passkey = user_input.get(_PASSKEY, "").strip() or None
        return cls(user_input.get(_PAIR, False) or passkey is not None, passkey)

    def errors(self) -> dict[str, str]:
        """The form's errors, by field."""
        is_valid = self.passkey is None or _SIX_DIGITS.fullmatch(self.passkey)
        return {} if is_valid else {_PASSKEY: "invalid_passkey"}


def pairing_fields(*, ticked: bool) -> dict[Any, Any]:
    """The fields for a form's schema. The passkey is text, since it may begin with a zero."""
    return {
        vol.Optional(_PAIR, default=ticked): bool,
        vol.Optional(_PASSKEY): selector.TextSelector(
            selector.TextSelectorConfig(autocomplete="off")
        ),
    }
