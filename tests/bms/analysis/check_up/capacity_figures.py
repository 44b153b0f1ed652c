"""Measures seeded packs' capacities. As a program, it prints the table in docs/dev/check-up.md."""

from random import Random

from simulator.battery import Battery

from .support import Watch


def measure(seed, chemistry="lifepo4", rates=(0.2, 0.8), stop="cut_off", every=30.0):
    """The error as a share of the truth and the stated uncertainty, or None for no measurement.

    The pack holds 60 to 105 % of its configured capacity, and its current sensor is 1 % off.
    """
    random = Random(seed)
    battery = Battery(
        (4, 8, 4, 16)[seed % 4],
        capacity=100,
        health=random.uniform(0.6, 1.05),
        chemistry=chemistry,
        seed=seed,
    )
    battery.current_gain = random.choice((0.99, 1.01))
    truth = min(cell.capacity for cell in battery.cells)
    watch = Watch(cell_overvoltage_protection=battery.limits.cell_overvoltage_protection)
    watch.run(battery, lambda: True, full_capacity=100)
    battery.set_state_of_charge(0.9)
    battery.demand = 30
    watch.run(battery, lambda: battery.current < 3, full_capacity=100)
    loads = [-100 * random.uniform(*rates) for _ in range(40)]
    battery.demand = lambda now: loads[int(now / 247) % len(loads)]
    has_ended = {
        "cut_off": lambda: not battery.discharge_mosfet,
        "nearly_empty": lambda: watch.states.state.is_nearly_empty,
    }[stop]
    watch.run(battery, has_ended, every, full_capacity=100)
    battery.demand = 0
    watch.run(battery, lambda: True, full_capacity=100)
    latest = watch.history.capacities[-1:]
    return (latest[0].capacity / truth - 1, latest[0].uncertainty) if latest else None


def score(**conditions):
    """Of 100 packs: how many were measured, within 5 %, within what was stated; the worst error."""
    results = [result for seed in range(100) if (result := measure(seed, **conditions))]
    return (
        len(results),
        sum(abs(error) <= 0.05 for error, _ in results),
        sum(abs(error) <= stated for error, stated in results),
        max((abs(error) for error, _ in results), default=0),
    )


if __name__ == "__main__":
    for name, conditions in {
        "LiFePO4, 0.2 to 0.8 C, down to the cut-off": {},
        "Stopped at nearly empty": {"stop": "nearly_empty"},
        "Loads of 0.05 to 0.2 C": {"rates": (0.05, 0.2), "every": 60.0},
        "A reading every minute": {"every": 60.0},
        "A reading every 5 minutes": {"every": 300.0},
        "Li-ion": {"chemistry": "li_ion"},
        "LTO": {"chemistry": "lto"},
    }.items():
        print("| {} | {} | {} | {} | {:.1%} |".format(name, *score(**conditions)))
