"""JBD's one-off commands, each checked against what the pack then shows."""

from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from ...connection.listener import Listener
from ...model.errors import RequestError, WriteError
from ...model.readings import Reading
from ...model.settings import Arguments, Command
from ...writing import calibration
from ..fields import decikelvin
from .factory import NO_PASSWORD, FactoryMode, spellings
from .framing import Register, Status
from .port import Port, Reply
from .readings import BasicInfo

RE_ESTIMATE_CAPACITY, ZERO_TRIP_COUNTS, CLEAR_PROTECTIONS = b"\x01\x00", b"\x02\x00", b"\x04\x00"
CLEAR_PASSWORD = b"\x06J1B2D4"
_MAX_CALIBRATED_PROBES = 8

type Result = dict[str, Any]


class Board(Protocol):
    """What the commands need of the driver."""

    port: Port
    factory: FactoryMode
    listener: Listener
    info: BasicInfo
    reading: Reading | None

    async def read_and_report(self) -> Reading | None: ...
    async def read_trip_counts(self) -> dict[str, int] | None: ...
    async def watch(self, holds: Callable[[BasicInfo], bool]) -> bool | None: ...
    async def verify(self, holds: Callable[[], Awaitable[bool]]) -> bool: ...


def _require_done(key: str, reply: Reply | None) -> None:
    if reply is None:
        raise WriteError("write_unconfirmed", setting=key)
    if not reply.done:
        raise WriteError("write_refused", setting=key, status=f"0x{reply.status:02X}")


async def _re_estimate(board: Board, key: str, _: Arguments) -> Result:
    before = board.info.reading.remaining_capacity
    _require_done(key, await board.port.write(Register.CONTROL, RE_ESTIMATE_CAPACITY))
    # The new estimate may equal the old one, so no change is no failure.
    changed = await board.watch(lambda info: info.reading.remaining_capacity != before)
    return {"verified": bool(changed)}


async def _clear_alarms(board: Board, key: str, _: Arguments) -> Result:
    _require_done(key, await board.port.write(Register.CONTROL, CLEAR_PROTECTIONS))
    cleared = await board.watch(lambda info: not info.reading.alarms)
    if cleared is None:
        raise WriteError("write_unconfirmed", setting=key)
    if not cleared:
        raise WriteError("alarms_remain", alarms=", ".join(board.info.reading.alarms or ()))
    return {"verified": True}


async def _reset_trip_counts(board: Board, key: str, _: Arguments) -> Result:
    _require_done(key, await board.port.write(Register.CONTROL, ZERO_TRIP_COUNTS))
    if not (counts := await board.read_trip_counts()):
        raise WriteError("write_unconfirmed", setting=key)
    if any(count for name, count in counts.items() if name != "restarts"):
        raise WriteError("command_ignored", command=key)
    return {"verified": True}


async def _set_state_of_charge(board: Board, key: str, arguments: Arguments) -> Result:
    percent, info = calibration.percentage(arguments), board.info
    full = info.reading.full_capacity or 0
    raw = round(full * percent / (10 if info.large_units else 1))
    async with board.factory.session():
        _require_done(key, await board.port.write(Register.REMAINING_CAPACITY, raw.to_bytes(2)))
    if not await board.watch(lambda info: abs((info.reading.state_of_charge or 0) - percent) <= 1):
        raise WriteError("command_ignored", command=key)
    return {"verified": True}


def _plan_calibration(
    board: Board, key: str, arguments: Arguments
) -> tuple[calibration.Correction, int, int]:
    """The correction, its register and its raw value."""
    assert board.reading is not None
    reading, number = board.reading, arguments.number or 0
    if key == "calibrate_cell":
        correction = calibration.cell(reading, arguments)
        return correction, Register.FIRST_CELL + number - 1, round(correction.true_value * 1000)
    if key == "calibrate_probe":
        correction = calibration.probe(reading, arguments)
        if number > _MAX_CALIBRATED_PROBES:
            raise RequestError("not_supported")
        return correction, Register.FIRST_PROBE + number - 1, decikelvin(correction.true_value)
    if key == "calibrate_zero_current":
        return calibration.zero_current(reading, arguments), Register.ZERO_CURRENT, 0
    correction = calibration.current(reading, arguments)
    if board.info.large_units:
        # No source says which unit these registers take on such boards.
        raise RequestError("not_supported")
    charging = (reading.current or 0) > 0
    register = Register.CHARGE_CURRENT if charging else Register.DISCHARGE_CURRENT
    return correction, register, round(correction.true_value * 100)


async def _calibrate(board: Board, key: str, arguments: Arguments) -> Result:
    if not await board.read_and_report():
        raise RequestError("no_such_reading")
    correction, register, raw = _plan_calibration(board, key, arguments)
    budget_key = f"{key}_{register:02x}"
    board.factory.budget.check([budget_key])
    async with board.factory.session():
        _require_done(key, await board.port.write(register, max(raw, 0).to_bytes(2)))
        await board.factory.save(budget_key)

    async def holds() -> bool:
        fresh = await board.read_and_report()
        return fresh is not None and correction.holds(fresh)

    if not await board.verify(holds):
        raise WriteError("command_ignored", command=key)
    return {"verified": correction.is_visible}


async def _write_password(board: Board, register: Register, payload: bytes) -> Reply | None:
    reply = await board.port.write(register, payload)
    if reply and reply.status == Status.NOT_ALLOWED_NOW:
        async with board.factory.session():
            return await board.port.write(register, payload)
    return reply


async def _adopt_password(board: Board, key: str, spelling: bytes, text: str | None) -> Result:
    """Store the new password once the board accepts it, which alone proves the change."""
    reply = await board.factory.send_password(spelling)
    if reply is None:
        raise WriteError("write_unconfirmed", setting=key)
    if not reply.done:
        raise WriteError("command_ignored", command=key)
    board.factory.password = text
    board.listener.on_board_password(text)
    return {"verified": True}


async def _change_password(board: Board, key: str, arguments: Arguments) -> Result:
    board.factory.budget.check([key])
    for old in spellings(board.factory.password):
        reply = await board.factory.send_password(old)
        if reply and reply.status == Status.UNKNOWN_REGISTER:
            raise RequestError("not_supported")
        if reply and reply.done:
            break
    else:
        raise RequestError("settings_locked")
    new = spellings(arguments.password)[0]
    board.factory.budget.spend(key)
    # An unanswered change may have worked, and then the new password must be kept.
    if reply := await _write_password(board, Register.CHANGE_PASSWORD, b"\x0c" + old + new):
        _require_done(key, reply)
    return await _adopt_password(board, key, new, arguments.password)


async def _clear_password(board: Board, key: str, _: Arguments) -> Result:
    board.factory.budget.check([key])
    board.factory.budget.spend(key)
    if reply := await _write_password(board, Register.CLEAR_PASSWORD, CLEAR_PASSWORD):
        _require_done(key, reply)
    return await _adopt_password(board, key, NO_PASSWORD, None)


HANDLERS: dict[str, Callable[[Board, str, Arguments], Awaitable[Result]]] = {
    "estimate_state_of_charge": _re_estimate,
    "clear_alarms": _clear_alarms,
    "reset_trip_counts": _reset_trip_counts,
    "set_state_of_charge": _set_state_of_charge,
    "calibrate_zero_current": _calibrate,
    "calibrate_current": _calibrate,
    "calibrate_cell": _calibrate,
    "calibrate_probe": _calibrate,
    "change_board_password": _change_password,
    "clear_board_password": _clear_password,
}
COMMANDS = tuple(Command(key, opt_in=key == "reset_trip_counts") for key in HANDLERS)
