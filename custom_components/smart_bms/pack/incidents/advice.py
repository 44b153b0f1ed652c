"""What to check after an alarm, and what ends its cut-off."""

from collections.abc import Mapping
from typing import Any

from homeassistant.core import HomeAssistant

from .summaries import degrees, quantity, sentence, volts

# The first entry whose words are in an alarm's name gives the text `advice_<kind>`.
_KINDS = (
    ("undervoltage", "undervoltage"),
    ("cell_overvoltage", "cell_overvoltage"),
    ("overvoltage", "charger"),
    ("discharge_overcurrent", "load"),
    ("charge_overcurrent", "charger"),
    ("short_circuit", "short_circuit"),
    ("thermal_runaway", "danger"),
    ("overtemperature", "hot"),
    ("undertemperature", "cold"),
    ("cell_", "leads"),
    ("wire_", "leads"),
)
# By the end of an alarm's name: the text `ends_<kind>`, which takes its recovery setting.
_ENDS = {
    "undervoltage": "charged",
    "overvoltage": "discharged",
    "overtemperature": "cooled",
    "undertemperature": "warmed",
}


def advice_for(hass: HomeAssistant, alarm: str | None) -> str:
    """What the owner should check. None stands for a MOSFET that opened with no alarm."""
    kind = next((kind for words, kind in _KINDS if words in alarm), "other") if alarm else "opened"
    return sentence(hass, f"advice_{kind}")


def end_of(hass: HomeAssistant, alarm: str | None, settings: Mapping[str, Any]) -> str:
    """What ends this alarm's cut-off, by the pack's settings. Without an alarm, what to check."""
    if alarm is None:
        return advice_for(hass, alarm)
    kind, recovery = _ENDS.get(alarm.rpartition("_")[2]), settings.get(f"{alarm}_recovery")
    if kind and recovery is not None:
        value = volts(hass, recovery) if alarm.endswith("voltage") else degrees(hass, recovery)
        if alarm.startswith("cell_"):
            value = sentence(hass, "ends_per_cell", value=value)
        return sentence(hass, f"ends_{kind}", value=value)
    if seconds := settings.get(f"{alarm}_recovery_time"):
        return sentence(hass, "ends_timer", value=quantity(hass, seconds, 0, "s"))
    return sentence(hass, "ends_other")
