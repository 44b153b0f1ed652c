"""The login that some JBD Bluetooth modules want before they pass anything on."""

from itertools import chain, repeat

from ...model.errors import LinkError
from .port import PATIENT_TIMEOUT, Port

KEY, RANDOM, PASSWORD, APP_SECRET = 0x15, 0x17, 0x18, 0x1D
_ACCEPTED, _REJECTED = 0, 1
DEFAULT_KEY = b"000000"
# The same in every copy of the vendor's app.
APP_CONSTANT = b"JBDbtpwd!@#2023"
_APP_SECRET_ATTEMPTS = 2


def scramble(secret: bytes, address: str, random: int) -> bytes:
    """A secret in the form in which the module wants it sent."""
    mask = chain(bytes.fromhex(address.replace(":", "")), repeat(0))
    return bytes(((byte ^ key) + random) & 0xFF for byte, key in zip(secret, mask, strict=False))


async def wants_password(port: Port) -> bool:
    """Whether the module is locked. Old modules do not answer at all."""
    return await port.ask_module(KEY, DEFAULT_KEY, PATIENT_TIMEOUT) in (_ACCEPTED, _REJECTED)


class Login:
    """Sends the owner's password once; a rejected one is never tried again."""

    def __init__(self, port: Port, address: str, password: str) -> None:
        self._port = port
        self._address = address
        self._password = password.encode()

    async def begin(self) -> bool:
        """Send the key.

        Return whether the password served as one, which some modules settle for.
        """
        answer = await self._port.ask_module(KEY, DEFAULT_KEY, PATIENT_TIMEOUT)
        if answer == _ACCEPTED:
            await self.finish()
        if answer != _REJECTED:
            return False
        if await self._port.ask_module(KEY, self._password) == _REJECTED:
            raise LinkError("wrong_password")
        return True

    async def finish(self) -> None:
        """Send the password, which opens the readings, and the app's constant for the settings."""
        if await self._prove(PASSWORD, self._password) == _REJECTED:
            raise LinkError("wrong_password")
        # Not the owner's secret, so repeating it locks nobody out.
        for _ in range(_APP_SECRET_ATTEMPTS):
            if await self._prove(APP_SECRET, APP_CONSTANT) is not None:
                return

    async def _prove(self, code: int, secret: bytes) -> int | None:
        if (random := await self._port.ask_module(RANDOM)) is None:
            return None
        return await self._port.ask_module(code, scramble(secret, self._address, random))
