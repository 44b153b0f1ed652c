"""Puts a finding into one sentence, in Home Assistant's language."""

import math
from functools import partial

from homeassistant.const import UnitOfTemperature
from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_cached_translations

from ...bms.analysis.incidents.findings import Finding
from ...common.translation import event_words
from ...const import DOMAIN

_TEMPERATURES = ("probe_hot", "probe_cold", "mosfet_hot")
_CURRENTS = ("charge_current", "discharge_current")


def sentence(hass: HomeAssistant, key: str, **fields: object) -> str:
    """One of the `common` texts, filled in."""
    texts = async_get_cached_translations(hass, hass.config.language, "common", DOMAIN)
    return texts.get(f"component.{DOMAIN}.common.{key}", "").format_map(fields)


def summary_of(hass: HomeAssistant, finding: Finding) -> str:
    """Such as "Cell 11 fell to 2.48 V at 160 A; the others stayed above 3.21 V."."""
    say = partial(sentence, hass)

    def quantity(value: float, digits: int, unit: str) -> str:
        return f"{value:z.{digits}f} {unit}".replace(".", say("decimal_separator") or ".")

    def volts(value: float) -> str:
        return quantity(value, 2, "V")

    def amperes(value: float) -> str:
        return quantity(abs(value), 0 if abs(value) >= 10 else 1, "A")

    def degrees(celsius: float) -> str:
        units = hass.config.units
        shown = units.temperature(celsius, UnitOfTemperature.CELSIUS)
        return quantity(shown, 1, units.temperature_unit)

    figures = [
        write(value)
        for write, value in ((volts, finding.voltage), (amperes, finding.current))
        if value is not None
    ]
    if len(figures) > 1:
        figures = [say("summary_and", first=figures[0], second=figures[1])]
    kind = finding.kind
    write = degrees if kind in _TEMPERATURES else amperes if kind in _CURRENTS else volts
    # Rounded away from the others, so that "above" and "below" stay true.
    hundredths = round((finding.others or 0) * 100, 4)
    return say(
        f"summary_{kind}",
        alarm=event_words(hass, "alarm", finding.alarm or ""),
        number=finding.number,
        value=write(finding.value or 0),
        load=f" {say('summary_at', figures=figures[0])}" if figures else "",
        lowest=volts(math.floor(hundredths) / 100),
        highest=volts(math.ceil(hundredths) / 100),
    )
