"""JBD's one-off commands, each checked against what the pack then shows."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from ...model.errors import RequestError, WriteError
from ...model.settings import Arguments, Command
from ...writing import calibration
from ..fields import decikelvin
from .factory import NO_PASSWORD, spellings
from .framing import Register, Status
from .port import Reply

if TYPE_CHECKING:
    from .driver import JbdDriver

RE_ESTIMATE_CAPACITY, ZERO_TRIP_COUNTS, CLEAR_PROTECTIONS = b"\x01\x00", b"\x02\x00", b"\x04\x00"
CLEAR_PASSWORD = b"\x06J1B2D4"
_MAX_CALIBRATED_PROBES = 8

type Result = dict[str, Any]


def _require_done(key: str, reply: Reply | None) -> None:
    if reply is None:
        raise WriteError("write_unconfirmed", setting=key)
    if not reply.done:
        raise WriteError("write_refused", setting=key, status=f"0x{reply.status:02X}")


async def _re_estimate(driver: JbdDriver, key: str, _: Arguments) -> Result:
    before = driver.info.reading.remaining_capacity
    _require_done(key, await driver.port.write(Register.CONTROL, RE_ESTIMATE_CAPACITY))
    # The new estimate may equal the old one, so no change is no failure.
    changed = await driver.watch(lambda info: info.reading.remaining_capacity != before)
    return {"verified": bool(changed)}


async def _clear_alarms(driver: JbdDriver, key: str, _: Arguments) -> Result:
    _require_done(key, await driver.port.write(Register.CONTROL, CLEAR_PROTECTIONS))
    cleared = await driver.watch(lambda info: not info.reading.alarms)
    if cleared is None:
        raise WriteError("write_unconfirmed", setting=key)
    if not cleared:
        raise WriteError("alarms_remain", alarms=", ".join(driver.info.reading.alarms or ()))
    return {"verified": True}


async def _reset_trip_counts(driver: JbdDriver, key: str, _: Arguments) -> Result:
    _require_done(key, await driver.port.write(Register.CONTROL, ZERO_TRIP_COUNTS))
    if not (counts := await driver.read_trip_counts()):
        raise WriteError("write_unconfirmed", setting=key)
    if any(count for name, count in counts.items() if name != "restarts"):
        raise WriteError("command_ignored", command=key)
    return {"verified": True}


async def _set_state_of_charge(driver: JbdDriver, key: str, arguments: Arguments) -> Result:
    percent, info = calibration.percentage(arguments), driver.info
    full = info.reading.full_capacity or 0
    raw = round(full * percent / (10 if info.large_units else 1))
    async with driver.factory.session():
        _require_done(key, await driver.port.write(Register.REMAINING_CAPACITY, raw.to_bytes(2)))
    if not await driver.watch(lambda info: abs((info.reading.state_of_charge or 0) - percent) <= 1):
        raise WriteError("command_ignored", command=key)
    return {"verified": True}


def _plan_calibration(
    driver: JbdDriver, key: str, arguments: Arguments
) -> tuple[calibration.Correction, int, int]:
    """The correction, its register and its raw value."""
    assert driver.reading is not None
    reading, number = driver.reading, arguments.number or 0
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
    if driver.info.large_units:
        # No source says which unit these registers take on such boards.
        raise RequestError("not_supported")
    charging = (reading.current or 0) > 0
    register = Register.CHARGE_CURRENT if charging else Register.DISCHARGE_CURRENT
    return correction, register, round(correction.true_value * 100)


async def _calibrate(driver: JbdDriver, key: str, arguments: Arguments) -> Result:
    if not await driver.read_and_report():
        raise RequestError("no_such_reading")
    correction, register, raw = _plan_calibration(driver, key, arguments)
    budget_key = f"{key}_{register:02x}"
    driver.factory.budget.check([budget_key])
    async with driver.factory.session():
        _require_done(key, await driver.port.write(register, max(raw, 0).to_bytes(2)))
        await driver.factory.save(budget_key)

    async def holds() -> bool:
        fresh = await driver.read_and_report()
        return fresh is not None and correction.holds(fresh)

    if not await driver.verify(holds):
        raise WriteError("command_ignored", command=key)
    return {"verified": correction.is_visible}


async def _write_password(driver: JbdDriver, register: Register, payload: bytes) -> Reply | None:
    reply = await driver.port.write(register, payload)
    if reply and reply.status == Status.NOT_ALLOWED_NOW:
        async with driver.factory.session():
            return await driver.port.write(register, payload)
    return reply


async def _adopt_password(driver: JbdDriver, key: str, spelling: bytes, text: str | None) -> Result:
    """Only the board's accepting the new password proves the change."""
    reply = await driver.factory.present(spelling)
    if reply is None:
        raise WriteError("write_unconfirmed", setting=key)
    if not reply.done:
        raise WriteError("command_ignored", command=key)
    driver.context.board_password = text
    driver.context.on_new_board_password(text)
    return {"verified": True}


async def _change_password(driver: JbdDriver, key: str, arguments: Arguments) -> Result:
    driver.factory.budget.check([key])
    for old in spellings(driver.context.board_password):
        reply = await driver.factory.present(old)
        if reply and reply.status == Status.UNKNOWN_REGISTER:
            raise RequestError("not_supported")
        if reply and reply.done:
            break
    else:
        raise RequestError("settings_locked")
    new = spellings(arguments.password)[0]
    driver.factory.budget.spend(key)
    # An unanswered change may have worked, and then the new password must be kept.
    if reply := await _write_password(driver, Register.CHANGE_PASSWORD, b"\x0c" + old + new):
        _require_done(key, reply)
    return await _adopt_password(driver, key, new, arguments.password)


async def _clear_password(driver: JbdDriver, key: str, _: Arguments) -> Result:
    driver.factory.budget.check([key])
    driver.factory.budget.spend(key)
    if reply := await _write_password(driver, Register.CLEAR_PASSWORD, CLEAR_PASSWORD):
        _require_done(key, reply)
    return await _adopt_password(driver, key, NO_PASSWORD, None)


HANDLERS: dict[str, Callable[[JbdDriver, str, Arguments], Awaitable[Result]]] = {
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
