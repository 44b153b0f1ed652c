"""Turns a pack's values into what the limit goes by."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util.hass_dict import HassKey

from ...bms.analysis.chemistry import LFP
from ...bms.analysis.delay import Delay
from ...bms.analysis.pack_state import PackState
from ...bms.model.alarms import held_open
from ...bms.model.description import Description
from ...bms.model.readings import CURRENT_NOISE
from ...const import CONF_MEMBERS, CONF_WIRING, DOMAIN, WIRING_SERIES
from .rules import RESUMES_LOWER_BY, SWITCH, Observation, Override

_DISCHARGE_SWITCH = "discharge_switch"
# In %. Some boards never count to 100.
_FULL_LEVEL = 98
# A count beyond this share of the capacity says nothing.
_FULLEST = 1.1
_BLIND_AFTER = 300.0
# The current and the MOSFETs may come in different replies, so one reading proves nothing.
_SURELY_ON_AFTER = 5.0
# A charger that is set low never gets the cells full. After this long at the top, it has finished.
_CHARGER_DONE_AFTER = 3600.0
# A pack that is hardly used never falls from its peak, so a charge this much later is a new one.
_NEXT_CHARGE_AFTER = 24 * 3600.0


class Observer:
    """Follows one pack. Taking its values is cheap; the work is done only for an observation."""

    def __init__(self) -> None:
        # Empty while the pack is out of reach.
        self.values: Mapping[str, Any] = {}
        self.state = PackState()
        self.override = Override.NONE
        self.ran_empty = False
        # Of the charge that is finishing.
        self._peak, self._full_at = 0.0, math.inf
        self._no_level = Delay(_BLIND_AFTER)
        self._on_without_discharge = Delay(_SURELY_ON_AFTER)
        self._resting_at_full = Delay(_CHARGER_DONE_AFTER)

    @property
    def is_full(self) -> bool:
        """Whether the pack is full. Cells with a sloping curve may count so below the limit."""
        level = _level(self.values)
        is_near_top = self.state.chemistry is LFP or level is None or level >= _FULL_LEVEL
        return self.state.is_full and is_near_top

    def observe(
        self, now: float, description: Description, partners: Sequence[Observer]
    ) -> Observation:
        """What the pack shows now. `partners` follow the packs that are in series with it."""
        values, level, string = self.values, _level(self.values), (self, *partners)
        switch = None if (position := values.get(SWITCH)) is None else bool(position)
        current = values.get("current") or 0
        is_charging, is_discharging = current > CURRENT_NOISE, current < -CURRENT_NOISE

        # A pack in series that is out of reach may have run empty and shut down.
        lacks_level = level is None or not all(each.values for each in partners)
        is_blind = self._no_level.has_passed(now, bool(values) and lacks_level)
        stays_on = self._on_without_discharge.has_passed(now, bool(switch) and not is_discharging)
        is_at_full = any((_level(each.values) or 0) >= _FULL_LEVEL for each in string)
        is_idle = switch is not False and not is_charging
        is_charger_done = self._resting_at_full.has_passed(now, is_at_full and is_idle)
        if not values:
            return Observation(ran_empty=self.ran_empty)

        is_full = is_charger_done or any(each.is_full for each in string)
        if self.override is not Override.FINISHING:
            self._peak, self._full_at = 0, math.inf
        self._peak = max(self._peak, level or 0)
        self._full_at = min(self._full_at, now if is_full else math.inf)
        has_fallen = level is not None and level <= self._peak - RESUMES_LOWER_BY
        alarms = tuple(problem.attributes["alarms"]) if (problem := values.get("problem")) else ()
        conducts = values.get("charge_mosfet") is not False
        is_hidden = not conducts and held_open(SWITCH, alarms)
        is_off = switch is False or not (conducts or is_hidden)
        is_empty = any(each.state.is_nearly_empty for each in string)
        self.ran_empty = not switch and (self.ran_empty or (is_empty and is_off))
        overrides = (each.override for each in partners if each.override is not Override.NONE)
        return Observation(
            is_live=True,
            level=level,
            is_blind=is_blind,
            is_empty=is_empty,
            ran_empty=self.ran_empty,
            is_full=is_full,
            partner_override=next(overrides, Override.NONE),
            charges_anew=is_charging and (has_fallen or now - self._full_at >= _NEXT_CHARGE_AFTER),
            switch=switch,
            conducts=conducts,
            is_hidden=is_hidden,
            is_surely_on=stays_on or not _mirrors_mosfet(description, SWITCH),
            is_discharging=is_discharging,
            is_isolated=is_isolated(description, values.get("discharge_mosfet"), alarms),
        )


# Of every running pack, with or without a limit, by pack id.
OBSERVERS: HassKey[dict[str, Observer]] = HassKey(f"{DOMAIN}_limit_observers")


def series_partners(hass: HomeAssistant, pack_id: str) -> list[Observer]:
    """The observers of the packs in series with this one, also in a disabled bank."""
    observers = hass.data[OBSERVERS]
    return [
        observers[member]
        for entry in hass.config_entries.async_entries(DOMAIN)
        if entry.data.get(CONF_WIRING) == WIRING_SERIES and pack_id in entry.data[CONF_MEMBERS]
        for member in entry.data[CONF_MEMBERS]
        if member != pack_id and member in observers
    ]


def is_isolated(description: Description, discharges: bool | None, alarms: Collection[str]) -> bool:
    """Whether both switches are off. `discharges` is the discharge MOSFET."""
    if description.values.get(SWITCH):
        return False
    switch = description.values.get(_DISCHARGE_SWITCH)
    if switch is not None and not _mirrors_mosfet(description, _DISCHARGE_SWITCH):
        return not switch
    # A pack that a protection has cut off needs its charge more than any.
    return discharges is False and not held_open(_DISCHARGE_SWITCH, tuple(alarms))


def _mirrors_mosfet(description: Description, key: str) -> bool:
    setting = description.settings.get(key)
    return setting is None or setting.mirrors_mosfet


def _level(values: Mapping[str, Any]) -> float | None:
    """The state of charge. A board that counts on to 101 % has it withheld, yet is full."""
    level: float | None = values.get("state_of_charge")
    remaining, full = values.get("remaining_capacity"), values.get("full_capacity")
    if level is None and remaining is not None and full and remaining <= _FULLEST * full:
        return float(100 * remaining / full)
    return level
