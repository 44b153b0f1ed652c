"""Lets any part of the integration tell the owner something."""

from dataclasses import dataclass

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.util.signal_type import SignalType

from ..const import DOMAIN
from .devices import Battery


@dataclass(frozen=True, slots=True)
class Notice:
    """A message about a battery, in Home Assistant's language."""

    battery: Battery
    # A later notice on the same topic and battery replaces this one.
    topic: str
    # Follows the battery's name in the title.
    title: str
    # Is read as Markdown, so it must hold no untrusted text.
    text: str
    # Rings a phone that is dozing.
    is_urgent: bool = False
    # The tab of the battery's page that a tap opens.
    tab: str | None = None


NOTICE: SignalType[Notice] = SignalType(f"{DOMAIN}_notice")


@callback
def async_tell_owner(hass: HomeAssistant, notice: Notice) -> None:
    """Send one notice to the chosen targets, or else to Home Assistant's own list."""
    async_dispatcher_send(hass, NOTICE, notice)
