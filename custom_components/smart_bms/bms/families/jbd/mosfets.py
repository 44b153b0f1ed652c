"""Switches one of a JBD's MOSFETs, although the usual command sets the locks of both."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace

from ...connection.listener import Listener
from ...model.errors import LinkError, RequestError, WriteError
from ...model.readings import Access
from ...model.settings import Kind, Restore, Setting
from .factory import FactoryMode
from .framing import Register, Status
from .locks import CHARGE, DISCHARGE, OTHER, Locks, Positions, conducts, proved_by
from .memory import JbdMemory
from .port import Port, Reply
from .readings import BasicInfo

_LOGGER = logging.getLogger(__name__)

SWITCHES = tuple(
    Setting(key=key, kind=Kind.SWITCH, access=Access.SWITCHES, restore=Restore.NEVER)
    for key in (CHARGE, DISCHARGE)
)


def lock_payload(charge_on: bool, discharge_on: bool) -> bytes:
    """The payload for 0xE1, where a set bit locks a MOSFET off."""
    return bytes([0, (not charge_on) | (not discharge_on) << 1])


def single_payload(key: str, on: bool) -> bytes:
    """The payload for 0xFB, which switches one MOSFET."""
    return bytes([key == CHARGE, not on])


@dataclass(frozen=True, slots=True)
class _Move:
    """A request to turn one switch on or off."""

    key: str
    on: bool
    had_lock: bool

    def shown_by(self, info: BasicInfo, frees_both: bool) -> bool | None:
        """Whether the board has followed. None while a protection hides it."""
        if (position := proved_by(info).get(self.key)) is not None:
            return position == self.on
        if frees_both or (conducts(info, self.key) and not self.on):
            return False
        return None if self.had_lock else not self.on


class Mosfets:
    """The two switches. An open MOSFET is never locked on a guess: a lock outlives a trip."""

    def __init__(
        self,
        port: Port,
        factory: FactoryMode,
        listener: Listener,
        memory: JbdMemory,
        watch: Callable[[Callable[[BasicInfo], bool]], Awaitable[bool | None]],
    ) -> None:
        self._port = port
        self._factory = factory
        self._listener = listener
        self._memory = memory
        self._watch = watch
        self.locks = Locks(listener, memory)

    async def switch(self, key: str, on: bool, info: BasicInfo) -> bool | None:
        """Switch one MOSFET, and return its position. `info` must have been read just now."""
        locks, move = self.locks, _Move(key, on, info.software_lock)
        before = locks.positions
        other_on = before[OTHER[key]]
        # A remembered lock may be out of date, so 0xFB is better wherever its effect could show.
        prefers_single = not locks.is_proved(OTHER[key]) and (
            on or other_on is None or locks.is_proved(key)
        )
        settled: Positions = {}
        if self._listener.description.released_switch == key:
            self._report_release(None)
        locks.begin_switching(key)
        try:
            if prefers_single and (followed := await self._try_single(move)) is not False:
                if followed:
                    settled = {key: on}
                    return on
                # Releasing a lock is worth a guess at the other switch. Setting one is not.
                if not on and other_on is None:
                    raise WriteError("write_hidden", setting=key)
            if other_on is None:
                self._report_release(OTHER[key])
            wanted = {key: on, OTHER[key]: other_on is not False}
            if (settled := await self._set_locks(move, wanted)).get(key) == on:
                return on
            return locks.positions[key]
        except WriteError as error:
            # Refused, so nothing has moved.
            if error.key != "write_hidden" and (position := before[key]) is not None:
                settled = {key: position}
            raise
        finally:
            locks.end_switching(settled)

    async def _try_single(self, move: _Move) -> bool | None:
        """Try 0xFB. None if only the receipt tells, which old firmware gives without having it."""
        reply = await self._port.write(Register.ONE_MOSFET, single_payload(move.key, move.on))
        if reply and not reply.done:
            return False
        followed = await self._follow(move, until=(True,) if reply else (True, False, None))
        return followed if reply else bool(followed)

    async def _set_locks(self, move: _Move, wanted: Positions) -> Positions:
        """Write both locks, and return the positions that this has settled."""
        payload, frees_both = lock_payload(wanted[CHARGE], wanted[DISCHARGE]), all(wanted.values())
        reply = await self._port.write(Register.MOSFET_LOCKS, payload)
        if reply and reply.status == Status.UNKNOWN_REGISTER:
            reply = await self._port.write(Register.ONE_MOSFET, single_payload(move.key, move.on))
            return {move.key: move.on} if await self._confirm(move, reply) else {}
        if not reply or reply.status != Status.NOT_ALLOWED_NOW:
            await self._require_done(move, reply)
            followed = await self._follow(move, frees_both)
            if followed:
                self._memory.locks_outside_factory_mode = True
            if followed or not reply:
                return wanted if followed else {}
            if followed is None and self._memory.locks_outside_factory_mode:
                return wanted
        # Some firmware obeys only in factory mode, and acknowledges outside it all the same.
        try:
            async with self._factory.session():
                reply = await self._port.write(Register.MOSFET_LOCKS, payload)
        except RequestError:
            # The board's password bars that way, so the first answer stands.
            if not (reply and reply.done):
                raise
        return wanted if await self._confirm(move, reply, frees_both) else {}

    async def _confirm(self, move: _Move, reply: Reply | None, frees_both: bool = False) -> bool:
        """Whether the board followed. Where a protection hides that, the receipt decides."""
        await self._require_done(move, reply)
        followed = await self._follow(move, frees_both)
        return reply is not None if followed is None else followed

    async def _require_done(self, move: _Move, reply: Reply | None) -> None:
        if reply and not reply.done:
            await self._watch(lambda _: True)
            raise WriteError("write_refused", setting=move.key, status=f"0x{reply.status:02X}")

    async def _follow(
        self, move: _Move, frees_both: bool = False, until: tuple[bool | None, ...] = (True, None)
    ) -> bool | None:
        followed: bool | None = None

        def is_decided(info: BasicInfo) -> bool:
            nonlocal followed
            followed = move.shown_by(info, frees_both)
            return followed in until

        if await self._watch(is_decided) is None:
            raise LinkError("silent")
        return followed

    def _report_release(self, key: str | None) -> None:
        listener = self._listener
        if key:
            message = "%s: a protection hides whether %s was off, so it is being turned on"
            _LOGGER.warning(message, listener.journal.pack_id, key)
        listener.on_description(replace(listener.description, released_switch=key))
