"""A battery and its protection logic, stepped by explicit time. Positive current charges."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from .chemistry import CHEMISTRIES, Limits
from .profiles import Profile
from .protection import Protections

LONGEST_STEP = 1.0
POLARISATION_SHARE = 0.3
POLARISATION_SECONDS = 60.0
THERMAL_SECONDS = 1800.0
HEATER_RISE = 25.0
REVERSE_CURRENT = 2.0


@dataclass(frozen=True, slots=True)
class Noise:
    """Half-widths of the uniform measurement noise, in V and A."""

    cell: float = 0.002
    voltage: float = 0.008
    current: float = 0.3


USUAL_NOISE = Noise()
NO_NOISE = Noise(0, 0, 0)


@dataclass(slots=True)
class Cell:
    """One cell, in Ah, Ω and V. Its state of charge runs from 0 to 1."""

    capacity: float
    state_of_charge: float
    resistance: float
    lead_resistance: float
    # Amperes lost inside the cell: what makes a pack drift out of balance.
    leakage: float
    # Holds the terminal voltage whatever flows, as for a dead cell.
    pinned_voltage: float | None = None
    calibration: float = 0.0


@dataclass(slots=True)
class Measurement:
    """What the board's converters read at one moment, noise and calibration included."""

    voltage: float
    current: float
    cells: list[float]
    temperatures: list[float]
    mosfet_temperature: float

    def spoil(self, key: str, value: float) -> None:
        name, _, number = key.rpartition("_")
        if number.isdigit():
            row = {"cell_voltage": self.cells, "temperature": self.temperatures}[name]
            row[int(number) - 1] = value
        else:
            setattr(self, key, value)


class Battery:
    """Cells in series behind two MOSFETs. Every public attribute may be changed between steps."""

    def __init__(
        self,
        cells: int = 16,
        *,
        capacity: float = 280.0,
        state_of_charge: float = 0.6,
        chemistry: str = "lifepo4",
        demand: float | Profile = 0.0,
        noise: Noise = USUAL_NOISE,
        probes: int = 2,
        health: float = 0.98,
        seed: int = 0,
    ) -> None:
        self._random = rng = Random(seed)
        self.chemistry = CHEMISTRIES[chemistry]
        self.limits: Limits = self.chemistry.limits()
        self.noise = noise
        self.time = 0.0

        # What the charger offers or the load wants: amperes, or a function of `time`.
        self.demand = demand
        self.charger_voltage = self.chemistry.charger_voltage * cells
        self.current = 0.0
        self._settled_current = 0.0

        self.design_capacity = capacity
        self.health = health
        self.cells = [
            Cell(
                capacity=self.full_capacity * rng.gauss(1, 0.006),
                state_of_charge=state_of_charge,
                resistance=0.14 / capacity * rng.gauss(1, 0.05),
                lead_resistance=rng.uniform(0.045, 0.075),
                leakage=capacity * rng.uniform(1e-5, 3e-5),
            )
            for _ in range(cells)
        ]
        # The board's own coulomb count, which calibration can move away from the cells' truth.
        self.state_of_charge = state_of_charge
        self.set_state_of_charge(state_of_charge)
        self.throughput = capacity * rng.uniform(12, 90)
        self.energy_charged = 0.0
        self.energy_discharged = 0.0

        self.ambient = self.temperature = 21.0
        self.mosfet_temperature = 23.0
        self.probe_offsets = [round(rng.uniform(-0.8, 0.8), 1) for _ in range(probes)]
        # Probe number, from 1, to the temperature that it reads.
        self.pinned_probes: dict[int, float] = {}

        self.charge_switch = self.discharge_switch = self.balancer_switch = True
        self.heating_switch = False
        self.heating = False
        # Indices of the cells being bled.
        self.balancing: tuple[int, ...] = ()
        # An open MOSFET closes while current flows the other way, to spare its body diode.
        self.reverse_conduction = False

        self.voltage_gain = self.current_gain = 1.0
        self.current_offset = 0.0
        # What a faulty input reads, by entity key: `cell_voltage_N`, `temperature_N`,
        # `mosfet_temperature`, `voltage` or `current`. The battery itself is as it was.
        self.misreadings: dict[str, float] = {}
        # Numbers of the board's cell inputs that are left out. Only a JK can say so.
        self.skipped_inputs: set[int] = set()
        # Some boards count on past full.
        self.highest_count = 1.0
        # Many boards set their count to full at any cell overvoltage, whatever the others hold.
        self.full_at_overvoltage = False
        self.protections = Protections()

    @property
    def full_capacity(self) -> float:
        """The learned capacity in Ah."""
        return self.design_capacity * self.health

    @property
    def remaining_capacity(self) -> float:
        return self.full_capacity * self.state_of_charge

    @property
    def cycles(self) -> int:
        return int(self.throughput / max(self.design_capacity, 1))

    @property
    def alarms(self) -> frozenset[str]:
        return self.protections.active

    @property
    def trips(self) -> Counter[str]:
        """How often each alarm was raised."""
        return self.protections.trips

    @property
    def charge_mosfet(self) -> bool:
        return self._may_charge or (self.reverse_conduction and self.current < -REVERSE_CURRENT)

    @property
    def discharge_mosfet(self) -> bool:
        return self._may_discharge or (self.reverse_conduction and self.current > REVERSE_CURRENT)

    @property
    def _may_charge(self) -> bool:
        return self.charge_switch and not self.protections.blocks_charge

    @property
    def _may_discharge(self) -> bool:
        return self.discharge_switch and not self.protections.blocks_discharge

    def force_alarm(self, name: str) -> None:
        """Raise an alarm, with its effect on the MOSFETs, until `release_alarm`."""
        self.protections.force(name, True)

    def release_alarm(self, name: str) -> None:
        self.protections.force(name, False)

    def set_state_of_charge(self, share: float) -> None:
        """Put the cells and the count at `share`, as after a charge that left them level."""
        self.state_of_charge = share
        drawn = (1 - share) * self.full_capacity
        for cell in self.cells:
            cell.state_of_charge = 1 - drawn / cell.capacity - abs(self._random.gauss(0, 0.002))

    def set_temperature(self, celsius: float) -> None:
        """Move the pack and its surroundings to a temperature at once."""
        self.ambient = self.temperature = celsius
        self.mosfet_temperature = celsius + 2

    def step(self, dt: float) -> None:
        """Let `dt` seconds pass. With 0, only bring the current up to date."""
        # The taper stays stable up to 5 s, which keeps catching up on hours affordable.
        parts = max(1, math.ceil(dt / (LONGEST_STEP if dt < 600 else 5.0)))
        for _ in range(parts):
            self._advance(dt / parts)

    def cell_voltages(self) -> list[float]:
        """True terminal voltages."""
        return self._terminal(self._open_circuit())

    def on_inputs(self, values: Sequence[float]) -> list[float]:
        """One value for each cell, spread over the board's inputs with 0 on the skipped ones."""
        spread = list(values)
        for number in sorted(self.skipped_inputs):
            spread.insert(number - 1, 0)
        return spread

    @property
    def input_mask(self) -> int:
        """Bit 0 is set if input 1 has a cell."""
        return sum(
            1 << bit for bit, used in enumerate(self.on_inputs([1] * len(self.cells))) if used
        )

    def temperatures(self) -> list[float]:
        return [
            self.pinned_probes.get(number, self.temperature + offset)
            for number, offset in enumerate(self.probe_offsets, 1)
        ]

    def measure(self) -> Measurement:
        draw, noise, gain = self._random.random, self.noise, self.voltage_gain
        voltages = self.cell_voltages()
        measured = Measurement(
            voltage=sum(voltages) * gain + (2 * draw() - 1) * noise.voltage,
            current=self.current * self.current_gain
            + self.current_offset
            + (2 * draw() - 1) * noise.current,
            cells=[
                volts * gain + cell.calibration + (2 * draw() - 1) * noise.cell if volts else 0.0
                for cell, volts in zip(self.cells, voltages, strict=True)
            ],
            temperatures=self.temperatures(),
            mosfet_temperature=self.mosfet_temperature,
        )
        for key, value in self.misreadings.items():
            measured.spoil(key, value)
        return measured

    def _open_circuit(self) -> list[float]:
        knots, lines = self.chemistry.knots, self.chemistry.lines
        voltages = []
        for cell in self.cells:
            share = cell.state_of_charge
            intercept, slope = lines[bisect_right(knots, share)]
            voltages.append(intercept + slope * share)
        return voltages

    def _terminal(self, open_circuit: list[float]) -> list[float]:
        current = self.current + POLARISATION_SHARE * self._settled_current
        return [
            volts + current * cell.resistance
            if cell.pinned_voltage is None
            else cell.pinned_voltage
            for cell, volts in zip(self.cells, open_circuit, strict=True)
        ]

    def _flow(self, open_circuit: list[float], at: float) -> float:
        demand = self.demand
        wanted = demand(at) if callable(demand) else demand
        if wanted <= 0:
            return wanted if self._may_discharge else 0.0
        if not self._may_charge:
            return 0.0
        resistance = sum(cell.resistance for cell in self.cells)
        headroom = (self.charger_voltage - sum(open_circuit)) / resistance
        return max(0.0, min(wanted, headroom - POLARISATION_SHARE * self._settled_current))

    def _advance(self, dt: float) -> None:
        open_circuit = self._open_circuit()
        self.current = current = self._flow(open_circuit, self.time + dt / 2)
        voltages = self._terminal(open_circuit)
        self.time += dt

        hours = dt / 3600
        for cell in self.cells:
            cell.state_of_charge += (current - cell.leakage) * hours / cell.capacity
        counted = self.state_of_charge + current * hours / max(self.full_capacity, 0.01)
        self.state_of_charge = min(self.highest_count, max(0.0, counted))
        energy = sum(voltages) * current * hours / 1000
        if current > 0:
            self.energy_charged += energy
        else:
            self.energy_discharged -= energy
            self.throughput -= current * hours
        self._settled_current += (current - self._settled_current) * dt / POLARISATION_SECONDS

        self._balance(voltages, hours)
        self._warm(dt)
        if self.protections.check(
            self.limits, self.time, voltages, current, self.temperatures(), self.mosfet_temperature
        ):
            self.current = self._flow(open_circuit, self.time)
            if self.full_at_overvoltage and self.protections.has_tripped("cell_overvoltage"):
                self.state_of_charge = 1.0

    def _balance(self, voltages: list[float], hours: float) -> None:
        limits = self.limits
        highest = max(voltages)
        if (
            self.balancer_switch
            and highest >= limits.balance_start_voltage
            and highest - min(voltages) > limits.balance_trigger_voltage
            and (self.current > 0 or not limits.balance_only_while_charging)
        ):
            self.balancing = (voltages.index(highest),)
            cell = self.cells[self.balancing[0]]
            cell.state_of_charge -= limits.max_balance_current * hours / cell.capacity
        else:
            self.balancing = ()

    def _warm(self, dt: float) -> None:
        limits = self.limits
        threshold = (
            limits.heating_stop_temperature if self.heating else limits.heating_start_temperature
        )
        self.heating = self.heating_switch and self.temperature < threshold
        load = min(4.0, (self.current / self.cells[0].capacity) ** 2)
        target = self.ambient + 12 * load + HEATER_RISE * self.heating
        self.temperature += (target - self.temperature) * dt / THERMAL_SECONDS
        target = self.ambient + 2 + 15 * load
        self.mosfet_temperature += (target - self.mosfet_temperature) * dt / (THERMAL_SECONDS / 6)
