"""Requests to a JBD board and to its Bluetooth module."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ...model.errors import RequestError
from ...model.journal import Journal
from ...model.readings import Access
from ..exchange import Exchange
from .framing import (
    MODULE_HEADER,
    READ,
    WRITE,
    Register,
    Status,
    board_frame,
    module_frame,
    payload_of,
    with_payload,
)

REPLY_TIMEOUT = 2.0
# For requests that often go unanswered. Replies normally take up to 0.15 s.
BRIEF_TIMEOUT = 0.8
# For first requests, before it is known whether this is a module that takes up to 5 s.
PATIENT_TIMEOUT = 5.5

_MODEL_CODE = re.compile(r"[A-Z]{2}\d\d[A-Z]{1,2}\d\d")
_SERIAL_NUMBER_PARAMETER = 6


class Reply(NamedTuple):
    """A board's answer; a refusal is one too."""

    status: int
    payload: bytes

    @property
    def done(self) -> bool:
        """Whether the board did not refuse."""
        return self.status == Status.DONE


def is_model_code(model: str) -> bool:
    """Whether this is a model code. Any other text may be an address or a serial number."""
    return _MODEL_CODE.search(model) is not None


class Port:
    """Matches replies to requests, and keeps secrets out of the journal."""

    def __init__(self, exchange: Exchange, access: Access, journal: Journal) -> None:
        self._exchange = exchange
        self._access = access
        self._journal = journal
        # A module that waits to be paired sends each request straight back.
        self.echoes = 0

    async def read(
        self,
        register: int,
        fits: Callable[[bytes], object] = bool,
        selector: bytes = b"",
        timeout: float = REPLY_TIMEOUT,
    ) -> Reply | None:
        """Read a register.

        None if nothing came that `fits`. `selector` says which parameters 0xFA should send.
        """
        request = board_frame(READ, register, selector)
        kind = f"{register:02x}" + (selector[:2].hex() if selector else "")
        self._journal.sent(kind, request)
        reply = await self._ask_board(
            request, lambda payload: bool(payload and fits(payload)), timeout
        )
        if reply is None:
            return None
        if reply[2] == Status.DONE:
            self._journal.received(kind, _blanked_reply(register, reply))
        else:
            self._journal.received(kind, reply, replayable=False)
        return Reply(reply[2], payload_of(reply))

    async def write(self, register: int, payload: bytes) -> Reply | None:
        """Write a register.

        None if no answer came. An acknowledgement proves nothing: always read back.
        """
        if self._access is Access.READ_ONLY:
            raise RequestError("access_denied", needed="switches")
        request = board_frame(WRITE, register, payload)
        is_secret = register in (Register.PRESENT_PASSWORD, Register.CHANGE_PASSWORD)
        shown = with_payload(request, bytes(len(payload))) if is_secret else request
        self._journal.sent(f"{register:02x}", shown)
        # 0xFA may acknowledge by repeating which parameters were written.
        echo = payload[:3] if register == Register.PARAMETERS else b""
        reply = await self._ask_board(request, lambda answer: answer in (b"", echo))
        if reply is None:
            return None
        self._journal.received(f"{register:02x}", reply, replayable=False)
        return Reply(reply[2], b"")

    async def ask_module(
        self, code: int, payload: bytes = b"", timeout: float = REPLY_TIMEOUT
    ) -> int | None:
        """Send the module a request, and return the one byte that it answers with."""
        request = module_frame(code, payload)
        self._journal.sent(f"ffaa{code:02x}", module_frame(code, bytes(len(payload))))

        def answers(frame: bytes) -> bool:
            return not self._is_echo(frame, request) and frame[:4] == request[:3] + b"\x01"

        reply = await self._exchange.ask(request, answers, timeout)
        if reply is None:
            return None
        self._journal.received(f"ffaa{code:02x}", reply, replayable=False)
        return reply[4]

    async def _ask_board(
        self, request: bytes, fits: Callable[[bytes], bool], timeout: float = REPLY_TIMEOUT
    ) -> bytes | None:
        def answers(frame: bytes) -> bool:
            if self._is_echo(frame, request) or frame.startswith(MODULE_HEADER):
                return False
            # One old board repeats the request's second byte instead of the register.
            if frame[1] not in request[1:3]:
                return False
            if frame[2] == Status.DONE:
                return fits(payload_of(frame))
            # With that board's marker, a low "status" is the register of a late echo.
            return not frame[3] and (frame[1] == request[2] or frame[2] >= Status.UNKNOWN_REGISTER)

        return await self._exchange.ask(request, answers, timeout)

    def _is_echo(self, frame: bytes, request: bytes) -> bool:
        self.echoes += frame == request
        return frame == request


def _blanked_reply(register: int, reply: bytes) -> bytes:
    payload = payload_of(reply)
    if register == Register.MODEL and not is_model_code(payload.decode(errors="replace")):
        return with_payload(reply, b"x" * len(payload))
    if register == Register.PARAMETERS and payload[:2] == b"\0\0":
        at = 3 + 2 * _SERIAL_NUMBER_PARAMETER
        return with_payload(reply, (payload[:at] + b"\0\0" + payload[at + 2 :])[: len(payload)])
    return reply
