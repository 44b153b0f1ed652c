"""JBD's MOSFET locks. One write sets both, and neither can be read: they must be inferred."""

import logging
from collections.abc import Awaitable, Callable

from ..alarms import held_open
from ..errors import LinkError, WriteError
from ..model import Access
from ..settings import Kind, Restore, Setting
from .factory import FactoryMode
from .framing import Register, Status
from .port import Port, Reply
from .readings import BasicInfo

_LOGGER = logging.getLogger(__name__)

CHARGE, DISCHARGE = "charge_switch", "discharge_switch"
SWITCHES = tuple(
    Setting(key=key, kind=Kind.SWITCH, access=Access.SWITCHES, restore=Restore.NEVER)
    for key in (CHARGE, DISCHARGE)
)

type Positions = dict[str, bool | None]


def lock_payload(charge_on: bool, discharge_on: bool) -> bytes:
    """For 0xE1, where a set bit locks a MOSFET off."""
    return bytes([0, (not charge_on) | (not discharge_on) << 1])


def single_payload(key: str, on: bool) -> bytes:
    """For 0xFB."""
    return bytes([key == CHARGE, not on])


def infer(info: BasicInfo) -> Positions:
    """On means not locked, whether or not it conducts. None where the frame cannot tell."""
    reading = info.reading
    if not info.software_lock:
        return {CHARGE: True, DISCHARGE: True}
    if reading.charge_mosfet != reading.discharge_mosfet:
        return {CHARGE: reading.charge_mosfet, DISCHARGE: reading.discharge_mosfet}
    if reading.charge_mosfet and reading.current:
        # The board closes a locked MOSFET while current flows the other way, to spare its diode.
        return {CHARGE: reading.current > 0, DISCHARGE: reading.current < 0}
    if not reading.charge_mosfet and not info.protections:
        return {CHARGE: False, DISCHARGE: False}
    return {CHARGE: None, DISCHARGE: None}


def _conducts(info: BasicInfo, key: str) -> bool:
    return bool(info.reading.charge_mosfet if key == CHARGE else info.reading.discharge_mosfet)


class Mosfets:
    """Switches one MOSFET without disturbing the other."""

    def __init__(
        self,
        port: Port,
        factory: FactoryMode,
        watch: Callable[[Callable[[BasicInfo], bool]], Awaitable[bool | None]],
    ) -> None:
        self._port = port
        self._factory = factory
        self._watch = watch
        # Where a frame is ambiguous, the last certain position on this connection still holds.
        self.positions: Positions = {CHARGE: None, DISCHARGE: None}

    def observe(self, info: BasicInfo) -> None:
        """Take a fresh frame."""
        inferred = infer(info)
        # "Both on" cannot outlast a lock, so somebody else has switched.
        if inferred[CHARGE] is not None or all(self.positions.values()):
            self.positions = inferred

    async def switch(self, key: str, on: bool, info: BasicInfo) -> bool | None:
        """`info` must have been read just now. Return the position that the pack then shows."""
        other = DISCHARGE if key == CHARGE else CHARGE
        other_on = self.positions[other]
        self.positions = {key: None, other: other_on}
        if other_on is None:
            reply = await self._port.write(Register.ONE_MOSFET, single_payload(key, on))
            # Old firmware ignores this register, or acknowledges it without having it.
            if (not reply or reply.done) and await self._confirm(key, on, reply) == on:
                return on
            other_on = _conducts(info, other)
            _LOGGER.warning("Cannot tell whether %s is locked; leaving its MOSFET as it is", other)
        wanted = {key: on, other: other_on}
        found = await self._write_locks(key, on, lock_payload(wanted[CHARGE], wanted[DISCHARGE]))
        if found == on and self.positions[other] is None:
            self.positions[other] = other_on
        return found

    async def _write_locks(self, key: str, on: bool, payload: bytes) -> bool | None:
        reply = await self._port.write(Register.MOSFET_LOCKS, payload)
        if reply and reply.status == Status.UNKNOWN_REGISTER:
            reply = await self._port.write(Register.ONE_MOSFET, single_payload(key, on))
            return await self._confirm(key, on, reply)
        if not reply or reply.status != Status.NOT_ALLOWED_NOW:
            found = await self._confirm(key, on, reply)
            if not reply or found != (not on):
                return found
        # Some firmware obeys only in factory mode.
        async with self._factory.session():
            reply = await self._port.write(Register.MOSFET_LOCKS, payload)
        return await self._confirm(key, on, reply)

    async def _confirm(self, key: str, on: bool, reply: Reply | None) -> bool | None:
        if reply and not reply.done:
            await self._watch(lambda _: True)
            raise WriteError("write_refused", setting=key, status=f"0x{reply.status:02X}")

        def has_followed(info: BasicInfo) -> bool:
            if (position := infer(info)[key]) is not None:
                return position == on
            if reply is None:
                return False
            if _conducts(info, key):
                return on
            # Both are open and a protection is active: the acknowledgement has to settle it.
            return not on or held_open(key, info.protections)

        followed = await self._watch(has_followed)
        if followed is None:
            raise LinkError("silent")
        if followed:
            self.positions[key] = on
        return self.positions[key]
