"""Daly's switches, and its limits, of which no write has ever been recorded."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from ...model.readings import Access
from ...model.settings import Kind, Restore, Setting, SettingValue
from .fields import ZERO_CELSIUS, ZERO_CURRENT
from .framing import Words, first_register

_NEVER_SLEEPS = 0xFFFF


@dataclass(frozen=True, slots=True, kw_only=True)
class Row(Setting):
    """A setting with its place. Only a switch has commands."""

    register: int
    is_double_word: bool = False
    zero: int = 0
    access: Access | None = None
    # Off, then on.
    commands: tuple[bytes, ...] = ()

    def read(self, words: Words) -> SettingValue | None:
        """The value, or None if the board has not shown it."""
        if (raw := words.get(self.register)) is None:
            return None
        if self.kind is Kind.SWITCH:
            return bool(raw) if raw <= 1 else None
        if self.key == "sleep_time" and raw == _NEVER_SLEEPS:
            return None
        if self.is_double_word:
            raw = raw << 16 | words[self.register + 1]
        # The charge limit lies below the zero, and the discharge limit above.
        steps = abs(raw - self.zero) if self.unit == "A" else raw - self.zero
        return self.nearest(steps * self.step)


def _switch(key: str, *, off: str, on: str) -> Row:
    commands = (bytes.fromhex(off), bytes.fromhex(on))
    return Row(
        key=key,
        kind=Kind.SWITCH,
        access=Access.SWITCHES,
        restore=Restore.NEVER,
        register=first_register(commands[0]),
        commands=commands,
    )


_cell = partial(Row, unit="V", step=0.001)
_pack = partial(Row, unit="V", step=0.1)
_current = partial(Row, unit="A", step=0.1, zero=ZERO_CURRENT)
_temperature = partial(Row, unit="°C", zero=ZERO_CELSIUS)
_capacity_81 = partial(Row, unit="Ah", step=0.001, is_double_word=True)

_BALANCE = (
    _cell(key="balance_start_voltage", register=0xA3),
    _cell(key="balance_trigger_voltage", register=0xA4),
)
CAPACITY_D2 = Row(key="design_capacity", unit="Ah", step=0.1, register=0x80)
D2 = (
    CAPACITY_D2,
    Row(
        key="chemistry",
        kind=Kind.CHOICE,
        choices={0: "lifepo4", 1: "li_ion", 2: "lto"},
        register=0x89,
    ),
    Row(key="sleep_time", unit="s", register=0x8A),
    _cell(key="cell_overvoltage_protection", register=0x8C),
    _cell(key="cell_undervoltage_protection", register=0x8E),
    _pack(key="pack_overvoltage_protection", register=0x90),
    _pack(key="pack_undervoltage_protection", register=0x92),
    _current(key="charge_overcurrent_protection", register=0x94),
    _current(key="discharge_overcurrent_protection", register=0x96),
    _temperature(key="charge_overtemperature_protection", register=0x98),
    _temperature(key="charge_undertemperature_protection", register=0x9A),
    _temperature(key="discharge_overtemperature_protection", register=0x9C),
    _temperature(key="discharge_undertemperature_protection", register=0x9E),
    *_BALANCE,
    _switch("charge_switch", off="d20600a500008a4a", on="d20600a500014b8a"),
    _switch("discharge_switch", off="d20600a600007a4a", on="d20600a60001bb8a"),
)
BALANCER_SWITCH = _switch("balancer_switch", off="d20600cf0000aa56", on="d20600cf00016b96")
BALANCER = (*_BALANCE, BALANCER_SWITCH)

FULL_CAPACITY_81 = _capacity_81(key="full_capacity", register=0x10B)
D81 = (
    _capacity_81(key="design_capacity", register=0x109),
    Row(key="sleep_time", unit="s", step=10, register=0x115),
    _cell(key="cell_overvoltage_protection", register=0x131),
    _cell(key="cell_undervoltage_protection", register=0x135),
    _pack(key="pack_overvoltage_protection", register=0x139),
    _pack(key="pack_undervoltage_protection", register=0x13D),
    _current(key="charge_overcurrent_protection", register=0x141),
    _current(key="discharge_overcurrent_protection", register=0x146),
    _temperature(key="charge_overtemperature_protection", register=0x14B),
    _temperature(key="charge_undertemperature_protection", register=0x14F),
    _switch("charge_switch", off="810601210000c7fc", on="810601210001063c"),
    _switch("discharge_switch", off="81060122000037fc", on="810601220001f63c"),
)


def is_balancer(words: Words) -> bool:
    """Whether this is a stand-alone balancer, which has zero for D2's four current limits."""
    return all(words.get(register) == ZERO_CURRENT for register in range(0x93, 0x97))


def decode(rows: Iterable[Row], words: Words) -> dict[str, SettingValue]:
    """The values that the board has shown."""
    return {row.key: value for row in rows if (value := row.read(words)) is not None}
