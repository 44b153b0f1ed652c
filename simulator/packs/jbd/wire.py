"""JBD's framing, and the login of its Bluetooth module."""

from abc import abstractmethod

from simulator.packs.endpoint import Endpoint, Request
from simulator.packs.gatt import address_bytes
from simulator.packs.link import Link

DONE, UNKNOWN, NOT_ALLOWED, WRONG_PASSWORD = 0x00, 0x80, 0x81, 0x83
ENTER, EXIT, BOARD_PASSWORD, PARAMETERS = 0x00, 0x01, 0x06, 0xFA
ENTRY_KEY, SAVE_KEY = b"\x56\x78", b"\x28\x28"
SERIAL_SLEEP_SECONDS = 30
# Module commands are recorded as registers 0xFF15 and so on, apart from the board's.
MODULE = 0xFF00
_KEY, _CHALLENGE, _PASSWORD, _ROOT = 0x15, 0x17, 0x18, 0x1D
_APP_SECRET = "JBDbtpwd!@#2023"


def _checksum(body: bytes) -> bytes:
    return (-sum(body) & 0xFFFF).to_bytes(2)


def reply(register: int, payload: bytes = b"", status: int = DONE) -> bytes:
    body = bytes((status, len(payload))) + payload
    return bytes((0xDD, register)) + body + _checksum(body) + b"\x77"


def needs_factory_mode(register: int) -> bool:
    return 0x10 <= register <= 0x47 or 0xA0 <= register <= 0xA2


class JbdWire(Endpoint):
    """A Bluetooth module in front of a board, which `_board_answer` speaks for."""

    family = "jbd"
    in_factory_mode = False
    # Until this is given, the module passes nothing on to the board.
    module_password: str | None = None
    # The module wants the password as the key of the first step, and nothing more.
    password_is_key = False
    # Old modules do not know the login commands.
    answers_login = True
    rejected_passwords = 0
    _logged_in = _trusted = False
    _challenge = 0
    _board_last_asked = float("-inf")

    @abstractmethod
    def _board_answer(self, request: Request) -> list[bytes]: ...

    def _on_connect(self) -> None:
        self._logged_in = self._trusted = False

    def _parse(self, data: bytes) -> Request | None:
        if data[:2] == b"\xff\xaa" and len(data) >= 5:
            if len(data) != data[3] + 5 or sum(data[2:-1]) & 0xFF != data[-1]:
                return None
            is_write = data[2] not in (_KEY, _CHALLENGE, _PASSWORD, _ROOT)
            return Request(MODULE | data[2], data[4:-1], is_write)
        if data[:2] not in (b"\xdd\xa5", b"\xdd\x5a") or len(data) < 7 or len(data) != data[3] + 7:
            return None
        if data[-3:] != _checksum(data[2:-3]) + b"\x77":
            return None
        is_write = data[1] == 0x5A
        is_change = is_write and data[2] not in (ENTER, EXIT, BOARD_PASSWORD)
        return Request(data[2], data[4:-3], is_write, is_change)

    def _carry_out(self, link: Link, request: Request) -> list[bytes]:
        if request.register >= MODULE:
            return self._log_in(request.register & 0xFF, request.payload)
        if self.module_password and not self._logged_in:
            return []
        now = link.loop.time()
        idle, self._board_last_asked = now - self._board_last_asked, now
        if self.faults.serial_port_sleeps and idle > SERIAL_SLEEP_SECONDS:
            return []
        if self.in_factory_mode and self.faults.drop_in_factory_mode:
            self.faults.drop_in_factory_mode -= 1
            if not self.faults.drop_in_factory_mode:
                link.later(0, self.drop)
                return []
        return super()._carry_out(link, request)

    def _answer(self, request: Request) -> list[bytes]:
        entering = request.is_write and request.register == ENTER
        if entering and self.module_password and not self._trusted:
            return self._refusal(request)
        return self._board_answer(request)

    def _receipt(self, request: Request) -> list[bytes]:
        return [reply(request.register)]

    def _refusal(self, request: Request) -> list[bytes]:
        # A command that is refused by its register is one that the board does not know.
        status = UNKNOWN if request.register in self.faults.refused else NOT_ALLOWED
        return [reply(request.register, status=status)]

    def _junk(self) -> bytes:
        # The probe count at the end promises more bytes than there are.
        return reply(0x03, self._random.randbytes(22) + b"\xff")

    def _scrambled(self, text: str) -> bytes:
        key = address_bytes(self.address).ljust(len(text), b"\0")
        return bytes(
            (key[index] ^ byte) + self._challenge & 0xFF for index, byte in enumerate(text.encode())
        )

    def _log_in(self, command: int, data: bytes) -> list[bytes]:
        password = self.module_password
        if not (password or self.answers_login):
            return []
        if command == _CHALLENGE:
            result = self._challenge = self._random.randrange(256)
        elif command == _KEY and not password:
            result = 2
        elif command == _KEY and password and self.password_is_key:
            self._logged_in = self._trusted = data == password.encode()
            self.rejected_passwords += not self._logged_in and data != b"000000"
            result = not self._logged_in
        elif command == _KEY:
            result = data != b"000000"
        elif command == _PASSWORD:
            self._logged_in = data == self._scrambled(password or "")
            self.rejected_passwords += not self._logged_in
            result = not self._logged_in
        elif command == _ROOT:
            self._trusted = self._logged_in and data == self._scrambled(_APP_SECRET)
            result = not self._trusted
        else:
            return []
        return [bytes((0xFF, 0xAA, command, 1, result, command + 1 + result & 0xFF))]
