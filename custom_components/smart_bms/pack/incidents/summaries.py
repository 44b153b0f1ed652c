"""Puts a finding into words, in Home Assistant's language."""

import math

from homeassistant.const import UnitOfTemperature
from homeassistant.core import HomeAssistant

from ...bms.analysis.incidents.findings import Finding
from ...common.translation import cached_text, event_words

_TEMPERATURES = ("probe_hot", "probe_cold", "mosfet_hot")
_CURRENTS = ("charge_current", "discharge_current")


def sentence(hass: HomeAssistant, key: str, **fields: object) -> str:
    """One of the `common` texts, filled in."""
    return (cached_text(hass, "common", key) or "").format_map(fields)


def quantity(hass: HomeAssistant, value: float, digits: int, unit: str) -> str:
    """A number with its unit, and the language's decimal separator."""
    return f"{value:z.{digits}f} {unit}".replace(".", sentence(hass, "decimal_separator") or ".")


def volts(hass: HomeAssistant, value: float) -> str:
    """A voltage as text, such as "3.21 V"."""
    return quantity(hass, value, 2, "V")


def degrees(hass: HomeAssistant, celsius: float) -> str:
    """A temperature in the owner's unit."""
    units = hass.config.units
    shown = units.temperature(celsius, UnitOfTemperature.CELSIUS)
    return quantity(hass, shown, 1, units.temperature_unit)


def _amperes(hass: HomeAssistant, value: float) -> str:
    return quantity(hass, abs(value), 0 if abs(value) >= 10 else 1, "A")


def summary_of(hass: HomeAssistant, finding: Finding) -> str:
    """A finding as a sentence, such as "Cell 11 fell to 2.48 V at 160 A; …"."""
    alarm, kind = event_words(hass, "alarm", finding.alarm or ""), finding.kind
    write = degrees if kind in _TEMPERATURES else _amperes if kind in _CURRENTS else volts
    value = write(hass, finding.value or 0)
    if finding.is_unseen:
        unseen = sentence(hass, "summary_unseen" if alarm else "summary_unseen_opened", alarm=alarm)
        if finding.cell is None:
            return unseen
        return f"{unseen} {sentence(hass, 'summary_unseen_cell', number=finding.cell, value=value)}"

    figures = [
        write(hass, figure)
        for write, figure in ((volts, finding.voltage), (_amperes, finding.current))
        if figure is not None
    ]
    if len(figures) > 1:
        figures = [sentence(hass, "summary_and", first=figures[0], second=figures[1])]
    # Rounded away from the others, so that "above" and "below" stay true.
    hundredths = round((finding.others or 0) * 100, 4)
    return sentence(
        hass,
        f"summary_{kind}",
        alarm=alarm,
        number=finding.number,
        value=value,
        load=f" {sentence(hass, 'summary_at', figures=figures[0])}" if figures else "",
        lowest=volts(hass, math.floor(hundredths) / 100),
        highest=volts(hass, math.ceil(hundredths) / 100),
    )
