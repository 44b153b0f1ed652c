"""What every family reports, in V, A, W, Ah, %, °C, Ω and s."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

type Value = bool | int | float | str

# A pack at rest can show this many amperes, either way.
CURRENT_NOISE = 0.5


class Access(IntEnum):
    """How much the owner lets us change. Each level includes the ones below."""

    READ_ONLY = 0
    SWITCHES = 1
    SETTINGS = 2


@dataclass(frozen=True, slots=True)
class Identity:
    """What a pack says about itself. The texts come from the pack and are untrusted."""

    model: str | None = None
    hardware_version: str | None = None
    software_version: str | None = None
    manufacturer: str | None = None
    manufacture_date: str | None = None
    # Some boards hold their address or serial number in place of a model.
    model_is_personal: bool = False
    # Only where it is unique. It is personal, so it is compared and never shown.
    serial_number: str | None = field(default=None, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """One moment of a pack. None, or empty, means that the pack did not report it."""

    voltage: float | None = None
    # Positive when charging.
    current: float | None = None
    state_of_charge: float | None = None
    state_of_health: int | None = None
    remaining_capacity: float | None = None
    full_capacity: float | None = None
    cycles: int | None = None
    # Cell 1 first. None holds the place of a cell that is withheld, or that the pack skips.
    cell_voltages: tuple[float | None, ...] = ()
    lead_resistances: tuple[float | None, ...] = ()
    # Fitted probes by number, from 1.
    temperatures: Mapping[int, float] = field(default_factory=dict)
    mosfet_temperature: float | None = None
    ambient_temperature: float | None = None
    charge_mosfet: bool | None = None
    discharge_mosfet: bool | None = None
    heating: bool | None = None
    balancing: bool | None = None
    # Cell numbers, from 1. None where the family does not say which.
    balancing_cells: tuple[int, ...] | None = None
    balance_current: float | None = None
    # Every active alarm, `unknown_<bit>` included. Empty means that none is active.
    alarms: tuple[str, ...] | None = None
    # Fields of one family only, by entity key.
    extras: Mapping[str, Value] = field(default_factory=dict)
    # A reply that belongs to this reading was lost, so what is absent may still exist.
    partial: bool = False
    # The entity keys of values that the pack did report, but that are too absurd to pass on.
    withheld: tuple[str, ...] = ()
    # Those among them that are not absurd, but were in a frame that got lost.
    unread: tuple[str, ...] = ()

    @property
    def cells(self) -> dict[int, float]:
        """The known cell voltages, by number from 1."""
        return {n: volts for n, volts in enumerate(self.cell_voltages, 1) if volts is not None}

    @property
    def known_voltages(self) -> tuple[float, ...]:
        """The known cell voltages without their numbers, which is far cheaper."""
        return tuple([volts for volts in self.cell_voltages if volts is not None])

    @property
    def withheld_cells(self) -> int:
        """How many cells are withheld.

        With any, the lowest, the highest and their like are unknown.
        """
        return len([key for key in self.withheld if key.startswith("cell_voltage_")])

    @property
    def power(self) -> float | None:
        """Voltage times current, positive when charging."""
        if self.voltage is None or self.current is None:
            return None
        return self.voltage * self.current
