"""What the check-ups of packs and banks share: wording, dismissing, and telling of dangers."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from typing import Any

from homeassistant.const import UnitOfTemperature
from homeassistant.core import HomeAssistant, callback

from ..bms.analysis.check_up.findings import Finding, Quantity
from ..bms.analysis.check_up.limits import Level
from ..bms.model.errors import RequestError
from .devices import Battery
from .notices import Notice, async_tell_owner
from .store import TypedStore
from .translation import cached_text

_FILE = "check_up"


@dataclass(slots=True)
class Marks:
    """By key, the causes of the findings that were dismissed, and of those that were notified."""

    dismissed: dict[str, str] = field(default_factory=dict)
    told: dict[str, str] = field(default_factory=dict)


class CheckUp[StoredT: Marks]:
    """A battery's present findings, and the file that goes with them."""

    def __init__(
        self, hass: HomeAssistant, battery: Battery, kind: type[StoredT], push: Callable[[], None]
    ) -> None:
        """`push` publishes a change that came with no reading."""
        self._hass = hass
        self._battery = battery
        self._push = push
        self._store = TypedStore(hass, battery, kind, _FILE)
        self.stored = kind()
        self._findings: Sequence[Finding] = ()
        self._worded_for: object = None
        # As the cards get them. None until the first check.
        self.described: list[dict[str, Any]] | None = None
        # By entity key.
        self.values: dict[str, Any] = {}

    async def async_load(self) -> None:
        """Load the stored marks. Call it before the first check."""
        self.stored = await self._store.async_load()

    def check(self) -> None:
        """Judge anew, with what is known now."""
        raise NotImplementedError

    @callback
    def refresh(self) -> None:
        """Check, and publish the result."""
        self.check()
        self._push()

    @callback
    def dismiss(self, key: str, *, dismissed: bool) -> None:
        """Hide a finding until its cause changes, or show it again."""
        if (finding := next((each for each in self._findings if each.key == key), None)) is None:
            raise RequestError("finding_gone")
        if dismissed:
            self.stored.dismissed[key] = finding.cause
        else:
            self.stored.dismissed.pop(key, None)
        self._store.save_soon(self.stored)
        self.refresh()

    def _set_findings(self, findings: Sequence[Finding], judged: Container[str]) -> None:
        """Replace the findings, and notify of new dangers.

        `judged` has the keys about which enough is known to say that a finding has ended.
        """
        hass, stored = self._hass, self.stored
        causes = {each.key: each.cause for each in findings}
        before = (dict(stored.dismissed), dict(stored.told))
        for marks in (stored.dismissed, stored.told):
            for key, cause in list(marks.items()):
                if causes.get(key) != cause and key in judged:
                    del marks[key]
        for finding in findings:
            is_known = finding.cause in (
                stored.told.get(finding.key),
                stored.dismissed.get(finding.key),
            )
            if finding.level is Level.DANGER and not is_known:
                stored.told[finding.key] = finding.cause
                headline, _, rest = describe(hass, finding)["message"].partition(". ")
                topic = f"finding_{finding.key}"
                async_tell_owner(hass, Notice(self._battery, topic, headline, rest, tab="health"))
        if (stored.dismissed, stored.told) != before:
            self._store.save_soon(stored)
        dismissed = {key for key, cause in causes.items() if stored.dismissed.get(key) == cause}
        wording = (findings, dismissed, hass.config.language, hass.config.units)
        if wording != self._worded_for:
            self._findings, self._worded_for = findings, wording
            self.described = [
                describe(hass, each) | {"dismissed": each.key in dismissed} for each in findings
            ]
        self.values = {"findings": len(findings) - len(dismissed)}


async def async_remove_check_up(hass: HomeAssistant, battery: Battery) -> None:
    """Delete a battery's file."""
    await TypedStore(hass, battery, Marks, _FILE).async_remove()


def describe(hass: HomeAssistant, finding: Finding) -> dict[str, Any]:
    """A finding with its message, and what a browser needs to word that in its user's language."""
    facts, key = finding.facts, f"finding_{finding.text}"
    placeholders = {name: _fact(hass, fact, ".") for name, fact in facts.items()}
    mark = cached_text(hass, "common", "decimal_separator") or "."
    message = cached_text(hass, "exceptions", f"{key}.message") or key
    return {
        "key": finding.key,
        "level": finding.level.value,
        "message": message.format_map({name: _fact(hass, f, mark) for name, f in facts.items()}),
        "suggested": finding.suggested and dict(finding.suggested),
        "translation_key": key,
        "translation_placeholders": placeholders,
    }


def _fact(hass: HomeAssistant, fact: Quantity | str | tuple[str, ...], decimal_mark: str) -> str:
    if isinstance(fact, str):
        return fact
    if not isinstance(fact, Quantity):
        return ", ".join(cached_text(hass, "entity", f"number.{key}.name") or key for key in fact)
    value, unit = fact
    if unit == UnitOfTemperature.CELSIUS:
        units = hass.config.units
        value, unit = round(units.temperature(value, unit), 1), units.temperature_unit
    number = f"{value:z.10g}".replace("-", "\N{MINUS SIGN}").replace(".", decimal_mark)
    return f"{number}\N{NO-BREAK SPACE}{unit}".strip()
