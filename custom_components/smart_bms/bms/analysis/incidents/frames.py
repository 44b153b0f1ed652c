"""A pack's last minute, and the form in which frames are stored."""

import json
import marshal
import zlib
from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ...model.readings import Reading

BEFORE = 60.0
# More than twice what the fastest pack sends. It bounds the memory, whatever comes.
MOST_PER_SECOND = 5

# The loop's time and a packed `Sample`, which takes a sixth of a reading's memory.
type Frame = tuple[float, bytes]


class Sample(NamedTuple):
    """What is kept of a reading."""

    voltage: float | None
    current: float | None
    state_of_charge: float | None
    cell_voltages: tuple[float | None, ...]
    temperatures: Mapping[int, float]
    mosfet_temperature: float | None
    ambient_temperature: float | None
    charge_mosfet: bool | None
    discharge_mosfet: bool | None
    withheld: tuple[str, ...]


# The order of a stored row, so a change needs a new version of the store.
_PUBLIC_FIELDS = ("t", *Sample._fields[:-1])


class RecentFrames:
    """Every frame of the last minute."""

    def __init__(self) -> None:
        self.frames: deque[Frame] = deque(maxlen=int(BEFORE * MOST_PER_SECOND))

    def add(self, now: float, reading: Reading) -> Frame:
        """Keep a reading. This runs for every frame, so it only packs it."""
        sample = (
            reading.voltage,
            reading.current,
            reading.state_of_charge,
            reading.cell_voltages,
            dict(reading.temperatures),
            reading.mosfet_temperature,
            reading.ambient_temperature,
            reading.charge_mosfet,
            reading.discharge_mosfet,
            reading.withheld,
        )
        frames, frame = self.frames, (now, marshal.dumps(sample))
        frames.append(frame)
        while frames[0][0] < now - BEFORE:
            frames.popleft()
        return frame

    def since(self, time: float) -> list[Sample]:
        """The samples from this time on, oldest first."""
        return [_unpack(packed) for at, packed in self.frames if at >= time]

    def __iter__(self) -> Iterator[Sample]:
        """The samples, oldest first, unpacked only as far as they are read."""
        return (_unpack(packed) for _, packed in self.frames)


def _unpack(packed: bytes) -> Sample:
    # Only ever what `add` has packed: nothing from a file comes this way.
    return Sample(*marshal.loads(packed))


def _row(frame: Frame, origin: float) -> list[Any]:
    sample = _unpack(frame[1])
    probes = range(1, max(sample.temperatures, default=0) + 1)
    fields = sample._asdict() | {
        "t": round(frame[0] - origin, 2) + 0.0,
        "cell_voltages": list(sample.cell_voltages),
        "temperatures": [sample.temperatures.get(number) for number in probes],
    }
    return [_tidy(fields[name]) for name in _PUBLIC_FIELDS]


def _tidy(value: Any) -> Any:
    if isinstance(value, list):
        return [_tidy(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value


def as_samples(frames: Iterable[Frame], origin: float) -> list[dict[str, Any]]:
    """Frames as `get_incidents` returns them, with `t` counted from `origin`."""
    return [dict(zip(_PUBLIC_FIELDS, _row(frame, origin), strict=True)) for frame in frames]


def compress(frames: Iterable[Frame], origin: float) -> str:
    """Frames as one text, since the store's indented JSON would take ten times the room."""
    text = json.dumps([_row(frame, origin) for frame in frames], separators=(",", ":"))
    return b64encode(zlib.compress(text.encode())).decode()


def decompress(text: str) -> list[dict[str, Any]]:
    """The samples in a text from `compress`. Empty if the text is damaged."""
    try:
        rows = json.loads(zlib.decompress(b64decode(text)))
        return [dict(zip(_PUBLIC_FIELDS, row, strict=True)) for row in rows]
    except ValueError, TypeError, zlib.error:
        return []
