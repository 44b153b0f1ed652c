"""Take a simulated battery through charge cycles, and show its frames to a detector."""

from dataclasses import dataclass
from random import Random
from unittest.mock import patch

from custom_components.smart_bms.bms.analysis.chemistry import CHEMISTRIES
from custom_components.smart_bms.bms.analysis.weak_cell import WeakCell, WeakCellDetector
from custom_components.smart_bms.bms.model.readings import Reading
from simulator.battery import Battery

FAULTS = ("high_resistance", "low_capacity", None)


@dataclass(frozen=True)
class Conditions:
    """A kind of pack and its use. Scatter is a standard deviation, on top of the simulator's."""

    interval: float = 5.0
    chemistry: str = "lifepo4"
    # The load changes about every four minutes, between these multiples of the capacity per hour.
    rates: tuple[float, float] = (0.3, 1.0)
    capacity_scatter: float = 0.01
    resistance_scatter: float = 0.07
    calibration_error: float = 0.002
    # Seconds from reading the current to reading the cells.
    skew: float = 0.0
    # The charge level at which the cells are level with each other.
    level_at: float = 1.0
    # How far one sound cell is from the others, as a share of its capacity.
    imbalance: float = 0.0
    balancer: bool = True
    settling_seconds: float = 60.0


USUAL = Conditions()


def reading_of(battery, skew=0.0):
    measured = battery.measure()
    cells = measured.cells
    if skew:
        battery.step(skew)
        cells = battery.measure().cells
    return Reading(
        voltage=round(measured.voltage, 2),
        current=round(measured.current, 2),
        state_of_charge=round(battery.state_of_charge * 100),
        remaining_capacity=battery.remaining_capacity,
        full_capacity=battery.full_capacity,
        cell_voltages=tuple([int(volts * 1000 + 0.5) / 1000 for volts in cells]),
        balancing=bool(battery.balancing),
        balance_current=battery.limits.max_balance_current * len(battery.balancing),
    )


class Bench:
    """One seeded pack of 4 to 32 cells, with at most one fault, and a detector that watches it."""

    def __init__(self, seed, fault=None, conditions=USUAL, cells=None):
        self.random = random = Random(f"{seed} {fault}")
        self.conditions = conditions
        self.detector = WeakCellDetector()
        # Every verdict that was ever shown.
        self.named = set()
        count = cells or (4, 8, 16, 4, 8, 16, 24, 4, 16, 32)[seed % 10]
        self.battery = battery = Battery(
            count, capacity=100, chemistry=conditions.chemistry, seed=random.getrandbits(32)
        )
        battery.balancer_switch = conditions.balancer
        for cell in battery.cells:
            cell.capacity *= random.gauss(1, conditions.capacity_scatter)
            cell.resistance *= random.gauss(1, conditions.resistance_scatter)
            cell.calibration = random.uniform(-1, 1) * conditions.calibration_error

        chosen, other = random.sample(range(count), 2)
        self.cell = battery.cells[chosen]
        self.expected = fault and WeakCell(chosen + 1, fault)
        if fault == "high_resistance":
            self.cell.resistance *= 2
        elif fault == "low_capacity":
            self.cell.capacity *= 0.9

        battery.state_of_charge = start = random.uniform(0.3, 0.7)
        drawn = (conditions.level_at - start) * battery.full_capacity
        for cell in battery.cells:
            cell.state_of_charge = conditions.level_at - drawn / cell.capacity
            cell.state_of_charge += random.gauss(0, 0.003)
        battery.cells[other].state_of_charge += conditions.imbalance * random.choice((-1, 1))

    def run(self, direction, until):
        """Charge (1) or discharge (-1) under a stepping load until a condition holds."""
        battery, conditions, random = self.battery, self.conditions, self.random
        change_at, amperes = 0.0, 0.0

        def demand(now):
            nonlocal change_at, amperes
            if now >= change_at:
                change_at = now + random.expovariate(1 / 240)
                amperes = direction * battery.design_capacity * random.uniform(*conditions.rates)
            return amperes

        battery.demand = demand
        # 5 s is the longest step that the model takes by itself, when it catches up.
        with patch.multiple(
            "simulator.battery", LONGEST_STEP=5.0, POLARISATION_SECONDS=conditions.settling_seconds
        ):
            while True:
                battery.step(conditions.interval - conditions.skew)
                reading = reading_of(battery, conditions.skew)
                self.detector.add(battery.time, reading, CHEMISTRIES[conditions.chemistry])
                self.named.add(self.detector.verdict)
                if until():
                    return

    def charge(self):
        """Until the board cuts off or the charger has tapered off."""
        self.run(1, lambda: self.battery.current < 0.03 * self.battery.design_capacity)

    def discharge(self):
        self.run(-1, lambda: not self.battery.discharge_mosfet)

    def cycle(self):
        """To one end and then to the other, in either order."""
        for half in self.random.sample((self.charge, self.discharge), 2):
            half()
        return self

    @property
    def blamed_wrongly(self):
        return bool(self.named - {None, self.expected})


def score(fault, conditions=USUAL, seeds=range(100)):
    """In how many runs the fault was named after one cycle, and anything else at any time."""
    benches = [Bench(seed, fault, conditions).cycle() for seed in seeds]
    found = sum(bool(fault) and bench.detector.verdict == bench.expected for bench in benches)
    return found, sum(bench.blamed_wrongly for bench in benches)
