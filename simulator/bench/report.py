"""The benchmark's figures beside their targets, as a Markdown table."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from .latency import Latency
from .load import Load

_MB = 1e6
_CPU_OVER_BASELINE = dict.fromkeys(("house", "house-99", "house-knee"), 1.1)
_MEGABYTES_A_DAY = {"rest": 2.5, "house": 6.0, "house-99": 6.0, "house-knee": 12.0, "solar": 12.0}


@dataclass(frozen=True, slots=True)
class Row:
    """A figure. `limit` is the most that meets its target, if it has one."""

    name: str
    value: float
    unit: str
    limit: float | None = None
    note: str = ""

    @property
    def is_miss(self) -> bool:
        return self.limit is not None and not self.value <= self.limit

    def cells(self) -> tuple[str, ...]:
        shown = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        target = "" if self.limit is None else f"≤ {self.limit:g} {self.unit}"
        verdict = "" if self.limit is None else "MISS" if self.is_miss else "met"
        return self.name, f"{shown} {self.unit}", target, verdict, self.note


def table(rows: Iterable[Row]) -> str:
    lines = [("Figure", "Measured", "Target", "Result", "Notes"), *(row.cells() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, tuple("-" * width for width in widths))
    return "\n".join(
        f"| {' | '.join(map(str.ljust, line, widths, strict=True))} |" for line in lines
    )


def latency_rows(latency: Latency) -> Iterator[Row]:
    def worst(name: str, trials: list[float], limit: float | None, unit: str = "s") -> Row:
        scale = 1000 if unit == "ms" else 1
        return Row(name, max(trials) * scale, unit, limit, f"worst of {len(trials)}")

    jk = latency.alarms["jk"]
    yield worst("Alarm bit to state, JK", jk, 0.6)
    yield worst("of which after the frame", latency.after_frame, 20, "ms")
    yield worst("Alarm bit to state, JBD", latency.alarms["jbd"], 2.5)
    yield worst("Alarm bit to state, Humsienk", latency.alarms["humsienk"], 2.5)
    yield Row("JK alarms of 2 s not seen", jk.count(math.inf), "", 0, f"of {len(jk)}")
    yield worst("40 A load step to state, JK", latency.steps, 0.6)
    yield worst("the same, just after noise was written", latency.steps_after_noise, 0.6)


def load_rows(loads: Mapping[str, Load]) -> Iterator[Row]:
    """Ratios appear only if both of their scenarios have run."""
    for name, load in loads.items():
        note = f"{load.cpu:.1%} of a core at {load.frames_per_second:.1f} frames/s"
        if load.card_updates_per_second is not None:
            note += f"; {load.card_updates_per_second:.1f} updates/s to the card"
        yield Row(f"CPU per frame, {name}", load.cpu_per_frame * 1e6, "µs", note=note)
    for name, load in loads.items():
        if "floor" in loads and name not in ("floor", "scale"):
            ratio = load.cpu_per_frame / loads["floor"].cpu_per_frame
            yield Row(f"CPU per frame, {name} over floor", ratio, "×")
    for name, limit in _CPU_OVER_BASELINE.items():
        if name in loads and "baseline" in loads:
            ratio = loads[name].cpu_per_frame / loads["baseline"].cpu_per_frame
            yield Row(f"CPU per frame, {name} over baseline", ratio, "×", limit)
    if loads:
        yield Row("Frames lost", sum(abs(load.frames_lost) for load in loads.values()), "", 0)
    for name, limit in _MEGABYTES_A_DAY.items():
        if name in loads:
            yield _growth_row(name, loads[name], limit)
    if "scale" in loads:
        yield from _scale_rows(loads["scale"], loads.get("rest"))


def _growth_row(name: str, load: Load, limit: float | None) -> Row:
    growth = load.growth
    assert growth
    per_pack = load.packs * _MB
    note = f"{growth.state_rows / load.packs:,.0f} states of {growth.bytes_per_state:.0f} bytes; "
    if growth.statistics_bytes is None:
        note, limit = f"{note}too short to include statistics", None
    else:
        note += f"statistics are {growth.statistics_bytes / per_pack:.2f} MB"
    size = (growth.state_bytes + (growth.statistics_bytes or 0)) / per_pack
    return Row(f"Recorder growth per pack, {name}", size, "MB/day", limit, note)


def _scale_rows(many: Load, few: Load | None) -> Iterator[Row]:
    def cpu(load: Load) -> float:
        return (load.cpu - (load.idle_cpu or 0)) / load.packs

    def megabytes(load: Load) -> float:
        return (load.bytes_per_pack or 0) / _MB

    yield Row(f"Memory per pack at {many.packs}", megabytes(many), "MB", 2)
    if few:
        over = f"per pack, {many.packs} over {few.packs}"
        note = f"{cpu(many):.3%} and {cpu(few):.3%} of a core above idle"
        yield Row(f"CPU {over}", _ratio(cpu(many), cpu(few)), "×", 1.2, note)
        note = f"{megabytes(few):.2f} MB at {few.packs}"
        yield Row(f"Memory {over}", _ratio(megabytes(many), megabytes(few)), "×", 1.2, note)
    for name, lap in (("streaming", many.streaming), ("reloading a pack", many.reloading)):
        assert lap
        note = (
            f"{lap['function']}; by the clock {lap['clock'] * 1000:.0f} ms; "
            f"longest garbage collection {lap['collection'] * 1000:.0f} ms"
        )
        longest = lap["cpu"] * 1000 if lap["callbacks"] else math.nan
        yield Row(f"Longest callback, {name}", longest, "ms", 20, note)


def _ratio(value: float, base: float) -> float:
    return value / base if base > 0 else math.nan
