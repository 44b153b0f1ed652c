"""Print the worst error over ten simulated days: `python -m tests.bms.analysis.energy_figures`."""

from simulator.battery import Battery
from simulator.profiles import DAY, solar_day

from .test_energy import DAYS, metered

if __name__ == "__main__":
    for cells, capacity, peak, load, interval in DAYS:
        errors = []
        for seed in range(10):
            demand = solar_day(seed, peak=peak, load=load)
            battery = Battery(cells, capacity=capacity, demand=demand, seed=seed)
            meter = metered(battery, DAY, interval)
            errors.append(abs(meter.charged / battery.energy_charged - 1))
            errors.append(abs(meter.discharged / battery.energy_discharged - 1))
        print(f"{cells} cells, {peak} A of sun, every {interval} s: {max(errors):.2%}", flush=True)
