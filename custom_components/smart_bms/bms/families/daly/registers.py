"""The register maps of D2 and 81. Requests are constants, since neighbours reset a board."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from ...model.plausibility import are_cells, screened, with_cells
from ...model.readings import Identity, Reading
from ..fields import numbers_of_set_bits, text
from . import alarms, settings
from .fields import ZERO_CURRENT, celsius, is_waking, temperatures
from .framing import Words

_MOST_SENSORS = 8
READ_BALANCER = bytes.fromhex("d20300cc00055655")


@dataclass(frozen=True, slots=True, kw_only=True)
class RegisterMap:
    """One dialect. None is a field that it lacks."""

    layout: str
    # The only read that a board must answer.
    read_main: bytes
    read_extra: bytes
    read_settings: bytes
    read_versions: bytes
    # By read: the registers with a password or a serial number.
    secrets: Mapping[bytes, range]
    decode_versions: Callable[[bytes], Identity]
    rows: tuple[settings.Row, ...]
    full_capacity: settings.Row

    most_cells: int
    first_sensor: int
    voltage: int
    current: int
    state_of_charge: int
    cell_count: int
    sensor_count: int
    remaining_capacity: int
    cycles: int
    charge_mosfet: int
    discharge_mosfet: int
    mosfet_temperature: int
    ambient_temperature: int | None = None
    heating: int | None = None
    balancer: int
    balancing_codes: tuple[int, ...]
    balancing_cells: range = range(0)
    alarms: range
    alarm_names: tuple[str, ...]
    active_alarms: Callable[[int], tuple[str, ...]]


def _versions_d2(data: bytes) -> Identity:
    """Both are stored backwards, except one kind of hardware version."""
    software, hardware = text(data[:16]), text(data[16:32])
    if hardware and not (hardware[0] == "H" and hardware[1:2].isdigit()):
        hardware = hardware[::-1]
    return Identity(software_version=software and software[::-1], hardware_version=hardware)


def _versions_81(data: bytes) -> Identity:
    software, hardware, model = (text(data[at : at + 14]) for at in (0, 14, 28))
    return Identity(model=model, hardware_version=hardware, software_version=software)


_VERSIONS_D2 = bytes.fromhex("d20300a900208791")
D2 = RegisterMap(
    layout="DALY_D2",
    read_main=bytes.fromhex("d2030000003ed7b9"),
    read_extra=bytes.fromhex("d203003e0009f7a3"),
    read_settings=bytes.fromhex("d20300800029965f"),
    read_versions=_VERSIONS_D2,
    secrets={_VERSIONS_D2: range(0xB9, 0xC9)},
    decode_versions=_versions_d2,
    rows=settings.D2,
    full_capacity=settings.CAPACITY_D2,
    most_cells=32,
    first_sensor=0x20,
    voltage=0x28,
    current=0x29,
    state_of_charge=0x2A,
    remaining_capacity=0x30,
    cell_count=0x31,
    sensor_count=0x32,
    cycles=0x33,
    balancer=0x34,
    balancing_codes=(1,),
    charge_mosfet=0x35,
    discharge_mosfet=0x36,
    alarms=range(0x3A, 0x3E),
    alarm_names=alarms.COMMON.names,
    active_alarms=alarms.COMMON.active,
    mosfet_temperature=0x42,
)
_SETTINGS_81, _VERSIONS_81 = bytes.fromhex("8103010000519a0a"), bytes.fromhex("81030178004a5a18")
D81 = RegisterMap(
    layout="DALY_81",
    read_main=bytes.fromhex("8103000000405bfa"),
    read_extra=bytes.fromhex("81030041003e8bce"),
    read_settings=_SETTINGS_81,
    read_versions=_VERSIONS_81,
    secrets={_SETTINGS_81: range(0x126, 0x129), _VERSIONS_81: range(0x18D, 0x1C2)},
    decode_versions=_versions_81,
    rows=settings.D81,
    full_capacity=settings.FULL_CAPACITY_81,
    most_cells=48,
    first_sensor=0x30,
    voltage=0x38,
    current=0x39,
    state_of_charge=0x3A,
    cell_count=0x3C,
    sensor_count=0x3D,
    remaining_capacity=0x4B,
    cycles=0x4C,
    balancer=0x4D,
    balancing_codes=(1, 2),
    balancing_cells=range(0x4F, 0x52),
    charge_mosfet=0x52,
    discharge_mosfet=0x53,
    heating=0x55,
    mosfet_temperature=0x5A,
    ambient_temperature=0x5B,
    alarms=range(0x6D, 0x74),
    alarm_names=alarms.NAMES_81,
    active_alarms=alarms.active_81,
)


def decode_reading(at: RegisterMap, words: Words, *, is_balancer: bool) -> Reading | None:
    """Decode the main read and whichever others were answered. None if implausible."""
    count = min(words[at.cell_count], at.most_cells)
    cells = [words[register] / 1000 for register in range(count)]
    sensors = range(at.first_sensor, at.first_sensor + min(words[at.sensor_count], _MOST_SENSORS))
    reading = Reading(
        voltage=words[at.voltage] / 10, temperatures=temperatures(map(words.get, sensors))
    )
    if at.balancer in words:
        bleeding = numbers_of_set_bits(_joined(words, at.balancing_cells) % (1 << count))
        reading = replace(
            reading,
            balancing=words[at.balancer] in at.balancing_codes or bool(bleeding),
            balancing_cells=bleeding if at.balancing_cells else None,
            alarms=at.active_alarms(_joined(words, at.alarms)),
        )
    # A balancer sends zeros for what it lacks.
    if not is_balancer:
        if is_waking(words[at.current], words[at.state_of_charge]):
            return None
        reading = _with_pack_fields(reading, at, words)
    sound = screened(reading, count or at.most_cells) if are_cells(cells) else None
    return sound and with_cells(sound, cells)


def looks_like_balancer(at: RegisterMap, words: Words) -> bool:
    """Whether the main read has a balancer's zeros. Only the settings can tell for sure."""
    lacking = (at.state_of_charge, at.remaining_capacity, at.charge_mosfet, at.discharge_mosfet)
    return at is D2 and words[at.current] == ZERO_CURRENT and not any(map(words.get, lacking))


def _with_pack_fields(reading: Reading, at: RegisterMap, words: Words) -> Reading:
    def is_on(register: int | None) -> bool | None:
        return words[register] == 1 if register in words else None

    remaining = words.get(at.remaining_capacity)
    ambient = at.ambient_temperature
    return replace(
        reading,
        current=(words[at.current] - ZERO_CURRENT) / 10,
        state_of_charge=words[at.state_of_charge] / 10,
        remaining_capacity=None if remaining is None else remaining / 10,
        full_capacity=at.full_capacity.read(words) or None,
        cycles=words.get(at.cycles),
        charge_mosfet=is_on(at.charge_mosfet),
        discharge_mosfet=is_on(at.discharge_mosfet),
        heating=is_on(at.heating),
        mosfet_temperature=celsius(words.get(at.mosfet_temperature)),
        ambient_temperature=celsius(words.get(ambient)) if ambient else None,
    )


def _joined(words: Words, registers: range) -> int:
    """The registers as one number, in which bit 0 of the first is bit 0."""
    return sum(words[register] << 16 * n for n, register in enumerate(registers))
