"""A JBD board's write side: factory mode, MOSFET locks, commands and calibration."""

import struct
from collections.abc import Callable

from simulator.packs.endpoint import Request

from .board import JbdBoard
from .eeprom import ZERO_CELSIUS
from .wire import (
    BOARD_PASSWORD,
    DONE,
    ENTER,
    ENTRY_KEY,
    EXIT,
    NOT_ALLOWED,
    PARAMETERS,
    SAVE_KEY,
    UNKNOWN,
    WRONG_PASSWORD,
    reply,
)

_ERASE_KEY = b"\x06J1B2D4"
_COMMANDS = {1: "reset_capacity", 2: "reset_trip_counts", 3: "restart", 4: "clear_protections"}


class JbdPack(JbdBoard):
    """A whole JBD. A board that lacks a command has it in `faults.refused`."""

    eeprom_saves = 0
    # Six digits that guard factory mode, held as their values or as ASCII.
    board_password: str | None = None
    ascii_board_password = False
    # Bound in the vendor app: settings can be read but not written.
    bound = False
    # What 0xE1 does outside factory mode: "works", is "refused", or is acknowledged and "ignored".
    locks_outside_factory_mode = "works"
    # What 0xFB does: "works", is "refused", is acknowledged and "ignored", or goes "unanswered".
    single_lock = "works"
    # No source says whether the locks outlast a restart.
    keeps_locks = True
    _password_given = False

    def restart(self) -> None:
        """Power-cycle the board, which loses unsaved settings. The module keeps its link."""
        self.restarts += 1
        self.in_factory_mode = self._password_given = False
        self.eeprom.reload()
        if not self.keeps_locks:
            self._set("charge_switch", True)
            self._set("discharge_switch", True)

    def _fingerprint(self) -> object:
        return super()._fingerprint(), dict(self.eeprom.raw), self.eeprom_saves

    def _board_answer(self, request: Request) -> list[bytes]:
        if not request.is_write:
            return self._read(request)
        handlers: dict[int, Callable[[bytes], int]] = {
            ENTER: self._enter,
            EXIT: self._exit,
            BOARD_PASSWORD: self._present_password,
            0x07: self._change_password,
            0x09: self._erase_password,
            0x0A: self._command,
            0xE1: self._lock_both,
            0xFB: self._lock_one,
            PARAMETERS: self._write_parameters,
        }
        register, payload = request.register, request.payload
        if register == 0xFB and self.single_lock == "unanswered":
            return []
        handler = handlers.get(register)
        status = handler(payload) if handler else self._write_word(register, payload)
        return [reply(register, status=status)]

    def _enter(self, key: bytes) -> int:
        if key != ENTRY_KEY or (self.board_password and not self._password_given):
            return NOT_ALLOWED
        self.in_factory_mode = True
        return DONE

    def _exit(self, key: bytes) -> int:
        if self.in_factory_mode and self.faults.forgets_on_exit:
            self.eeprom.reload()
        if self.in_factory_mode and key == SAVE_KEY:
            self.eeprom.save()
            self.eeprom_saves += 1
            self._estimate_charge()
            self._zero_trip_counts()
        if self.in_factory_mode:
            self._password_given = False
        self.in_factory_mode = False
        return DONE

    def _estimate_charge(self) -> None:
        """Throw the count away, and go by the cells."""
        battery = self.battery
        mean = sum(cell.state_of_charge for cell in battery.cells) / len(battery.cells)
        battery.state_of_charge = min(1.0, max(0.0, mean))

    def _zero_trip_counts(self) -> None:
        self.battery.trips.clear()
        self.restarts = 0

    def _password_bytes(self) -> bytes:
        if not self.board_password:
            return bytes(6)
        if self.ascii_board_password:
            return self.board_password.encode()
        return bytes(map(int, self.board_password))

    def _present_password(self, payload: bytes) -> int:
        self._password_given = payload == b"\x06" + self._password_bytes()
        return DONE if self._password_given else WRONG_PASSWORD

    def _change_password(self, payload: bytes) -> int:
        if len(payload) != 13 or payload[:7] != b"\x0c" + self._password_bytes():
            return WRONG_PASSWORD
        new = payload[7:]
        self.ascii_board_password = max(new) > 9
        text = new.decode(errors="replace") if self.ascii_board_password else "".join(map(str, new))
        self.board_password = text if any(new) else None
        self._password_given = False
        self.actions.append("change_board_password")
        return DONE

    def _erase_password(self, payload: bytes) -> int:
        if payload != _ERASE_KEY:
            return WRONG_PASSWORD
        self.board_password = None
        self.actions.append("clear_board_password")
        return DONE

    def _command(self, payload: bytes) -> int:
        if len(payload) != 2:
            return UNKNOWN
        battery = self.battery
        # The dangerous ones do nothing here, but a test finds them in `actions`.
        action = _COMMANDS.get(payload[0], f"command_{payload.hex()}")
        self.actions.append(action)
        if action == "reset_capacity":
            self._estimate_charge()
        elif action == "reset_trip_counts":
            self._zero_trip_counts()
        elif action == "restart":
            self.restart()
        elif action == "clear_protections":
            battery.protections.clear()
        return DONE

    def _lock_both(self, payload: bytes) -> int:
        if len(payload) != 2 or int.from_bytes(payload) > 3:
            return UNKNOWN
        if not self.in_factory_mode and self.locks_outside_factory_mode != "works":
            return NOT_ALLOWED if self.locks_outside_factory_mode == "refused" else DONE
        self._set("charge_switch", not payload[1] & 1)
        self._set("discharge_switch", not payload[1] & 2)
        return DONE

    def _lock_one(self, payload: bytes) -> int:
        if len(payload) != 2 or max(payload) > 1 or self.single_lock == "refused":
            return UNKNOWN
        if self.single_lock == "ignored":
            return DONE
        self._set("charge_switch" if payload[0] else "discharge_switch", not payload[1])
        return DONE

    def _write_parameters(self, payload: bytes) -> int:
        if self.registers == "plain" or len(payload) < 3 or len(payload) != 3 + 2 * payload[2]:
            return UNKNOWN
        if self.bound or not self.in_factory_mode:
            return NOT_ALLOWED
        first, _, *words = struct.unpack(f">HB{payload[2]}H", payload)
        for number, word in enumerate(words, first):
            self.eeprom.write_parameter(number, word)
        return DONE

    def _write_word(self, register: int, payload: bytes) -> int:
        is_setting = register in self.eeprom.registers and self.registers != "parameters"
        is_calibration = 0xAD <= register <= 0xD7 or register in (0xE0, 0xE2)
        if len(payload) != 2 or not (is_setting or is_calibration):
            return UNKNOWN
        if self.bound or not self.in_factory_mode:
            return NOT_ALLOWED
        if is_calibration:
            return self._calibrate(register, int.from_bytes(payload))
        self.eeprom.write(register, int.from_bytes(payload))
        return DONE

    def _calibrate(self, register: int, word: int) -> int:
        battery = self.battery
        cell, probe = register - 0xB0, register - 0xD0
        if register == 0xE0:
            action = "set_remaining_capacity"
            full = max(battery.full_capacity, 0.01)
            battery.state_of_charge = min(1.0, word / self._per_ampere / full)
        elif register == 0xE2:
            action = "balancer_test"
        elif register == 0xAD:
            action = "zero_current_calibration"
            battery.current_offset = -battery.current * battery.current_gain
        elif register in (0xAE, 0xAF):
            action = "current_calibration"
            flowing = battery.current if register == 0xAE else -battery.current
            if flowing <= 0:
                return NOT_ALLOWED
            battery.current_gain = word / 100 / flowing
        elif cell < len(battery.cells):
            action = "cell_calibration"
            reading = battery.cell_voltages()[cell] * battery.voltage_gain
            battery.cells[cell].calibration = word / 1000 - reading
        elif 0 <= probe < len(battery.probe_offsets):
            action = "probe_calibration"
            battery.probe_offsets[probe] = (word - ZERO_CELSIUS) / 10 - battery.temperature
        else:
            return UNKNOWN
        self.actions.append(action)
        return DONE
