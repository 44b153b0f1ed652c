"""Print the figures of docs/dev/weak-cell.md. Run as a module, with an optional number of runs."""

import sys

from .cycles import FAULTS, USUAL, Conditions, score

CASES = {
    "LiFePO4, a frame every 5 s": USUAL,
    "A frame every 0.5 s": Conditions(interval=0.5),
    "A frame every 2 s, cells read 0.1 s after the current": Conditions(interval=2, skew=0.1),
    "A frame every 60 s": Conditions(interval=60),
    "Loads of 0.05 to 0.3 C": Conditions(rates=(0.05, 0.3)),
    "Li-ion": Conditions(chemistry="li_ion"),
    "LTO": Conditions(chemistry="lto"),
    "Cells settle in 20 s, not 60 s": Conditions(settling_seconds=20),
    "Cells settle in 300 s": Conditions(settling_seconds=300),
    "Cells level at half charge": Conditions(level_at=0.5),
    "Cells level when empty": Conditions(level_at=0),
    "One sound cell 5 % out of balance": Conditions(imbalance=0.05),
    "One sound cell 12 % out of balance": Conditions(imbalance=0.12),
}

if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 100)
    for name, conditions in CASES.items():
        resistance, capacity, healthy = (score(fault, conditions, seeds) for fault in FAULTS)
        wrong = resistance[1] + capacity[1]
        print(f"| {name} | {resistance[0]} | {capacity[0]} | {wrong} | {healthy[1]} |", flush=True)
