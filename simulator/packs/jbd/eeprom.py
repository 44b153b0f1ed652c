"""A JBD board's settings, as plain registers and as 0xFA parameters."""

from collections.abc import Callable

from simulator.packs.pack import clamp

from . import tables

ZERO_CELSIUS = 2731
_FIRST_TEXT, _TEXT_WORDS, _LEARNED_CAPACITY = 56, 16, 112


class Eeprom:
    """Translates between register words and a pack's named settings, which stay the truth."""

    def __init__(
        self,
        get: Callable[[str], float],
        put: Callable[[str, float], None],
        raw: dict[int, int],
        texts: Callable[[], list[bytes]],
        learned_capacity: Callable[[], float],
    ) -> None:
        self._get, self._put = get, put
        self.raw = raw
        self._texts = texts
        self._learned_capacity = learned_capacity
        self.saved = self.words()

    @property
    def registers(self) -> list[int]:
        return sorted({*self.raw, *tables.WORDS, *tables.BYTE_PAIRS})

    @property
    def per_ampere(self) -> int:
        return 10 if self.raw[tables.FUNCTIONS] & tables.UNIT_FLAG else 100

    def words(self) -> dict[int, int]:
        return {register: self.read(register) for register in self.registers}

    def save(self) -> None:
        self.saved = self.words()

    def reload(self) -> None:
        """Forget whatever was not saved."""
        # The unit flag goes first, because other registers are read by it.
        self.write(tables.FUNCTIONS, self.saved[tables.FUNCTIONS])
        for register, word in self.saved.items():
            self.write(register, word)

    def text(self, index: int) -> bytes:
        text = self._texts()[index][:31]
        return bytes((len(text),)) + text

    def read(self, register: int) -> int:
        if register in tables.WORDS:
            name, unit = tables.WORDS[register]
            scale, zero = self._scale(unit)
            return clamp(self._get(name) * scale + zero, 0, 0x10000) & 0xFFFF
        if register in tables.BYTE_PAIRS:
            high, low = (clamp(self._get(name), 0, 255) for name in tables.BYTE_PAIRS[register])
            return high << 8 | low
        word = self.raw[register]
        if register == tables.FUNCTIONS:
            for name, bit in tables.FUNCTION_BITS.items():
                word = word & ~(1 << bit) | bool(self._get(name)) << bit
        return word

    def write(self, register: int, word: int) -> None:
        if register in tables.WORDS:
            name, unit = tables.WORDS[register]
            scale, zero = self._scale(unit)
            self._put(name, (word - zero) / scale)
        elif register in tables.BYTE_PAIRS:
            for name, value in zip(tables.BYTE_PAIRS[register], divmod(word, 256), strict=True):
                self._put(name, value)
        else:
            self.raw[register] = word
            if register == tables.FUNCTIONS:
                for name, bit in tables.FUNCTION_BITS.items():
                    self._put(name, word >> bit & 1)

    def read_parameter(self, number: int) -> int:
        if register := self._whole_register(number):
            return self.read(register)
        if 44 <= number <= 55:
            return clamp(self._get(self._delay_name(number)), 0, 255)
        if _FIRST_TEXT <= number < _FIRST_TEXT + 3 * _TEXT_WORDS:
            index, word = divmod(number - _FIRST_TEXT, _TEXT_WORDS)
            return int.from_bytes(self.text(index).ljust(32, b"\0")[2 * word : 2 * word + 2])
        if number == _LEARNED_CAPACITY:
            return clamp(self._learned_capacity() * self.per_ampere, 0, 0xFFFF)
        short_circuit, overcurrent = divmod(self.raw[0x38], 256)
        delays, recovery = divmod(self.raw[0x39], 256)
        return {40: overcurrent, 41: short_circuit, 42: delays, 43: recovery}.get(number, 0)

    def write_parameter(self, number: int, word: int) -> None:
        if register := self._whole_register(number):
            self.write(register, word)
        elif 44 <= number <= 55:
            self._put(self._delay_name(number), word & 0xFF)
        elif number == 43:
            self.raw[0x39] = self.raw[0x39] & 0xFF00 | word & 0xFF

    def _whole_register(self, number: int) -> int | None:
        if number < 40:
            return 0x10 + number
        register = 0x42 + number - 106
        return register if 106 <= number <= 111 and register in self.raw else None

    @staticmethod
    def _delay_name(number: int) -> str:
        pair, half = divmod(number - 44, 2)
        return tables.BYTE_PAIRS[0x3A + pair][half]

    def _scale(self, unit: tables.Unit) -> tuple[int, int]:
        """Counts per unit, and the count at zero."""
        return {
            "mV": (1000, 0),
            "10mV": (100, 0),
            "kelvin": (10, ZERO_CELSIUS),
            "capacity": (self.per_ampere, 0),
            "charge": (self.per_ampere, 0),
            "discharge": (-self.per_ampere, 0x10000),
            "plain": (1, 0),
        }[unit]
