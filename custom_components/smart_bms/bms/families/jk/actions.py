"""JK's calibrations, presets, resets and logs, each checked against what the pack then shows."""

from datetime import datetime
from typing import Any

from ...connection.listener import Listener
from ...model.errors import LinkError, RequestError, WriteError
from ...model.readings import Reading
from ...model.settings import Arguments, Values
from ...writing import calibration, guards
from . import logs, readings
from .commands import READ_DETAIL_LOG, READ_LOGBOOK, encode_command, has_command
from .device_info import Layout
from .framing import Reply, command
from .session import Session
from .settings import JkSetting

_EFFECT_TIMEOUT = 3.0
_LOG_PAUSE = 2.0
_CLOCK_TOLERANCE = 10
# The cell overvoltage limit by which each preset is recognised.
_PRESET_LIMITS = {
    "preset_lto": (2.3, 3.0),
    "preset_lifepo4": (3.4, 3.8),
    "preset_li_ion": (3.9, 4.4),
}


class Actions:
    """Runs the one-off commands. None is ever repeated unasked."""

    def __init__(self, session: Session, listener: Listener, layout: Layout) -> None:
        self._session = session
        self._listener = listener
        self._layout = layout

    async def run(self, key: str, arguments: Arguments) -> dict[str, Any]:
        """Run an offered command."""
        match key:
            case "calibrate_voltage" | "calibrate_current":
                return {"verified": await self._calibrate(key, arguments)}
            case "set_state_of_charge" | "calibrate_state_of_health":
                await self._set_percentage(key, calibration.percentage(arguments))
            case "set_clock":
                await self._set_clock(arguments.now)
            case "restart" | "shutdown":
                await self._power_down(key)
            case _:
                return await self._replace_settings(key)
        return {"verified": True}

    async def read_log(self, now: datetime) -> dict[str, Any]:
        """The logbook and, where the firmware keeps one, the detail log."""
        session = self._session
        info = session.tracker.info
        if self._layout is not Layout.JK02_32S or not info or not has_command(info, READ_LOGBOOK):
            raise RequestError("not_supported")
        if session.log_frames is not None:
            raise LinkError("busy")
        frames = session.log_frames = []
        try:
            # Logbook entries count uptime, so their times need the present one.
            fresh = await session.request(Reply.DEVICE_INFO)
            logbook = session.expect(Reply.LOGBOOK)
            await session.send(command(READ_LOGBOOK))
            if not fresh or not await session.transport.wait(logbook, _LOG_PAUSE):
                raise LinkError("silent")
            uptime = (session.tracker.info or info).uptime
            log = {"logbook": logs.decode_logbook(logbook.result(), uptime, now)}
            if has_command(info, READ_DETAIL_LOG):
                await session.send(command(READ_DETAIL_LOG))
                while await session.transport.wait(session.expect(Reply.DETAIL_LOG), _LOG_PAUSE):
                    pass
                pages = (frame for frame in frames if frame[4] == Reply.DETAIL_LOG)
                log["detail_log"] = logs.decode_detail_log(pages, now.tzinfo)
        finally:
            session.log_frames = None
        return log

    async def _send(self, key: str, value: float | None = None) -> bool:
        return await self._session.send(encode_command(self._layout, key, value))

    async def _fresh_reading(self) -> Reading:
        if not await self._session.wait_for_reading(lambda _: True, _EFFECT_TIMEOUT):
            raise RequestError("no_such_reading")
        assert self._session.reading is not None
        return self._session.reading

    async def _calibrate(self, key: str, arguments: Arguments) -> bool:
        check = calibration.voltage if key == "calibrate_voltage" else calibration.current
        correction = check(await self._fresh_reading(), arguments)
        if self._layout is Layout.JK04:
            acknowledged = await self._session.send(self._scaled_reference(correction))
            await self._session.request(Reply.SETTINGS)
        else:
            acknowledged = await self._send(key, correction.true_value)
        if not await self._session.wait_for_reading(correction.holds, _EFFECT_TIMEOUT):
            raise WriteError("command_ignored", command=key)
        if not (acknowledged or correction.is_visible):
            raise WriteError("write_unconfirmed", setting=key)
        return correction.is_visible

    def _scaled_reference(self, correction: calibration.Correction) -> bytes:
        """The command that calibrates a balancer, which takes only its reference voltage."""
        setting = self._listener.description.settings["adc_reference_voltage"]
        old = self._listener.description.values[setting.key]
        assert isinstance(setting, JkSetting)
        if old is None:
            raise RequestError("no_such_reading")
        new = setting.nearest(old * correction.true_value / correction.before)
        guards.check_range(setting, new)
        return setting.encode(new)

    async def _set_percentage(self, key: str, percent: int) -> None:
        def holds(reading: Reading) -> bool:
            if key == "set_state_of_charge":
                return reading.state_of_charge == percent
            return (reading.state_of_health or 0) == percent

        await self._send(key, percent)
        if not await self._session.wait_for_reading(holds, _EFFECT_TIMEOUT):
            raise WriteError("command_ignored", command=key)

    async def _set_clock(self, now: datetime) -> None:
        # Python subtracts times of one zone by the wall clock, which is how the board counts.
        seconds = int((now - logs.clock_epoch(now.tzinfo)).total_seconds())
        if seconds < 0:
            raise RequestError("host_clock_wrong")

        def holds(_: Reading) -> bool:
            shown = readings.clock(self._session.tracker.frames[Reply.CELLS])
            return abs(shown - seconds) <= _CLOCK_TOLERANCE

        await self._send("set_clock", seconds)
        if not await self._session.wait_for_reading(holds, _EFFECT_TIMEOUT):
            raise WriteError("command_ignored", command="set_clock")

    async def _power_down(self, key: str) -> None:
        """Restart or shut down. It worked if the link drops or the stream stops."""
        await self._fresh_reading()
        commands_before = self._session.commands_delivered
        try:
            await self._send(key)
            await self._session.transport.sleep(_EFFECT_TIMEOUT)
            still_streaming = await self._session.wait_for_reading(lambda _: True, _LOG_PAUSE)
        except LinkError:
            if self._session.commands_delivered == commands_before:
                raise
            return
        if still_streaming:
            raise WriteError("command_ignored", command=key)

    async def _replace_settings(self, key: str) -> dict[str, Any]:
        """Load a preset or run the factory reset."""
        before = self._listener.description.values
        acknowledged = await self._send(key)
        await self._session.read_back(
            Reply.SETTINGS, lambda: self._listener.description.values != before
        )
        if key == "factory_reset":
            await self._session.request(Reply.DEVICE_INFO)
        return replaced_settings(key, before, self._listener.description.values, acknowledged)


def replaced_settings(
    key: str, before: Values, after: Values, acknowledged: bool
) -> dict[str, Any]:
    """What a preset or the factory reset has changed. Raise if it was ignored."""
    changes = {
        name: {"from": before.get(name), "to": value}
        for name, value in after.items()
        if value != before.get(name)
    }
    low, high = _PRESET_LIMITS.get(key, (0, 10))
    if not (acknowledged or changes) or not low <= (after[guards.CHEMISTRY_KEY] or 0) <= high:
        raise WriteError("command_ignored", command=key)
    return {"verified": bool(changes), "changes": changes}
