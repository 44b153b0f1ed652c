"""Whatever the frames hold or lack, a finding states only what is in them."""

from random import Random

from custom_components.smart_bms.bms.analysis.incidents.findings import examine
from custom_components.smart_bms.bms.analysis.incidents.frames import RecentFrames
from custom_components.smart_bms.bms.model.readings import Reading

ALARMS = (
    *("cell_undervoltage", "cell_overvoltage_warning", "cell_imbalance", "cell_disconnected"),
    *("pack_undervoltage", "charge_overcurrent", "discharge_overcurrent", "unknown_3"),
    *("discharge_overtemperature", "charge_undertemperature", "mosfet_overtemperature"),
)


def samples_of(readings):
    recent = RecentFrames()
    for time, reading in enumerate(readings):
        recent.add(time, reading)
    return recent.since(0)


def patchy_reading(rng):
    def maybe(low, high):
        return rng.choice([None, rng.uniform(low, high)])

    return Reading(
        voltage=maybe(10, 15),
        current=maybe(-200, 200),
        cell_voltages=tuple(maybe(2, 4) for _ in range(rng.choice([0, 1, 4]))),
        temperatures={n: rng.uniform(-20, 70) for n in range(1, rng.randrange(4))},
        mosfet_temperature=maybe(0, 110),
    )


def test_every_figure_was_measured_and_every_bound_holds():
    rng, kinds = Random(1), set()
    for _ in range(300):
        readings = [patchy_reading(rng) for _ in range(rng.randrange(1, 4))]
        samples = samples_of(readings)
        for alarm in ALARMS:
            found = examine(alarm, samples, samples)
            kinds.add(found.kind)
            assert found.current in {None, *(each.current for each in readings)}
            if not found.cell:
                continue
            own = [each.cells[found.cell] for each in readings if found.cell in each.cells]
            others = [v for each in readings for n, v in each.cells.items() if n != found.cell]
            if found.kind in ("cell_fell", "cell_low"):
                assert min(own) == found.value <= found.others == min(others)
            elif found.kind in ("cell_rose", "cell_high"):
                assert max(own) == found.value >= found.others == max(others)
            else:
                assert (found.value in own, others) == (True, [])
            assert len(own) > 1 or found.kind not in ("cell_fell", "cell_rose")
    assert len(kinds) == 12


def test_an_imbalance_names_the_cell_on_the_far_side():
    for cells, wanted in (((3.3, 3.1, 3.3, 3.35), 2), ((3.3, 3.25, 3.3, 3.5), 4)):
        samples = samples_of([Reading(cell_voltages=cells)])
        assert examine("cell_imbalance", samples, samples).cell == wanted
