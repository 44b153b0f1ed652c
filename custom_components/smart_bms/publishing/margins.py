"""Tells when a pack is so near a limit, or an end of its curve, that every change matters."""

import math
from collections.abc import Mapping
from typing import Any

from ..bms.analysis.chemistry import Chemistry
from ..bms.model.settings import Values
from .paces import Near

_CELL_MARGIN = 0.1
_SHARE_OF_VOLTAGE = 0.03
_SHARE_OF_CURRENT = 0.2
_NEARLY_EMPTY, _NEARLY_FULL = 10, 95


class Margins:
    """The ranges in which a pack with these settings is far from its protections."""

    def __init__(self, settings: Values) -> None:
        def limit(*keys: str, otherwise: float = math.inf) -> float:
            # Zero stands for a protection that is off.
            return min(filter(None, map(settings.get, keys)), default=otherwise)

        self.settings = settings
        self._cells = (
            limit("cell_undervoltage_protection", otherwise=-math.inf) + _CELL_MARGIN,
            limit("cell_overvoltage_protection") - _CELL_MARGIN,
        )
        self._voltages = (
            limit("pack_undervoltage_protection", otherwise=-math.inf) * (1 + _SHARE_OF_VOLTAGE),
            limit("pack_overvoltage_protection") * (1 - _SHARE_OF_VOLTAGE),
        )
        share = 1 - _SHARE_OF_CURRENT
        self._currents = (
            -limit("max_discharge_current", "discharge_overcurrent_protection") * share,
            limit("max_charge_current", "charge_overcurrent_protection") * share,
        )

    def near(self, values: Mapping[str, Any], chemistry: Chemistry | None) -> Near:
        """From the present values, by entity key."""
        near = Near.NOTHING
        level = values.get("state_of_charge")
        if level is not None and not _NEARLY_EMPTY < level < _NEARLY_FULL:
            near |= Near.END_OF_CURVE
        if (lowest := values.get("cell_voltage_min")) is not None:
            highest = values["cell_voltage_max"]
            # The count drifts, and one cell can reach an end long before the others.
            if chemistry and not chemistry.bottom < lowest <= highest < chemistry.top:
                near |= Near.END_OF_CURVE
            if not self._cells[0] < lowest <= highest < self._cells[1]:
                near |= Near.VOLTAGE_LIMIT
        elif "cell_voltage_min" in values:
            # With a cell withheld, there is no telling.
            near |= Near.VOLTAGE_LIMIT
        voltage, current = values.get("voltage"), values.get("current")
        if voltage is not None and not self._voltages[0] < voltage < self._voltages[1]:
            near |= Near.VOLTAGE_LIMIT
        if current is not None and not self._currents[0] < current < self._currents[1]:
            near |= Near.CURRENT_LIMIT
        return near
