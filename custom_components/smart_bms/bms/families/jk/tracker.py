"""Turns one connection's frames into readings and settings, in whichever layout fits."""

import math
from dataclasses import replace

from ...connection.listener import Listener
from ...model.readings import Reading
from ...model.settings import Command
from . import readings, settings
from .commands import offered_commands
from .device_info import DeviceInfo, Layout, decode_device_info
from .framing import Reply
from .memory import JkMemory
from .settings import JkSetting
from .switches import MOSFET_SWITCHES, SwitchHints

# So many frames in a row must agree before they overrule the layout in use: one can be junk.
_FRAMES_TO_CHANGE_LAYOUT = 4
# A board that leaves out its settings this often probably never sends them.
_MISSES_BEFORE_INFERRING = 3
_LIVE_CELL = 0.5
# These lie in a frame's last notification, which no other check covers. The jump is in °C.
_LAST_PROBES, _PROBE_JUMP = (4, 5), 5


class Tracker:
    """Detects the layout anew on each connection, since a firmware update can change it."""

    # Expected while the version is unknown.
    _usual_layout: Layout | None = None

    def __init__(self, listener: Listener, memory: JkMemory) -> None:
        self._listener = listener
        self._memory = memory
        self.info: DeviceInfo | None = None
        self.frames: dict[Reply, bytes] = {}
        # The layout that the cell frames fit.
        self.layout: Layout | None = None
        self._firmware = readings.Firmware()
        self._constants: bytes | None = None
        self._misfits = 0
        self._cells_add_up = True
        self._last: Reading | None = None
        self._dropped_last_for_jump = False
        # Until these are received or missed, the last connection's values stay on show.
        self._awaited = {Reply.SETTINGS, Reply.DEVICE_INFO}
        self.switches = SwitchHints(memory)
        self._has_unread_switch = False

    def accept_device_info(self, frame: bytes) -> bool:
        """Keep a frame 03 if it is plausible, and return whether it was."""
        if (info := decode_device_info(frame)) is None:
            return False
        # These cannot change on a connection, so a frame that differs is most likely spliced,
        # with passcodes where they would not be blanked. A second one like it is believed.
        last, self._constants = self._constants, frame[6:38] + frame[78:86] + frame[150:182]
        if last not in (None, self._constants):
            return False
        self.info = info
        self.frames[Reply.DEVICE_INFO] = frame
        self._listener.on_identity(info.identity)
        self._describe()
        return True

    def accept_settings(self, frame: bytes) -> bool:
        """Keep a frame 01 if it is plausible, and return whether it was."""
        layouts = (self.layout,) if self.layout else Layout
        if not any(settings.is_plausible(layout, frame) for layout in layouts):
            return False
        self.frames[Reply.SETTINGS] = frame
        self._memory.settings_missed = 0
        self._describe()
        return True

    def accept_cells(self, frame: bytes) -> Reading | None:
        """Decode a frame 02. None if it is not to be believed."""
        if self.layout and (reading := readings.decode_reading(frame, self.layout, self._firmware)):
            self._misfits = 0
            if not self._cells_add_up:
                self._adopt(self.layout, frame, cells_add_up=True)
        elif (reading := self._find_layout(frame)) is None:
            return None
        # A lone absurd value is more likely damage that passed the sum, and then it has company.
        # But a new alarm beside it shows that the board has seen it too.
        last, self._last = self._last, reading
        if reading.withheld and not (last and (last.withheld or _has_new_alarm(reading, last))):
            return None
        # Lost notifications can give a frame a foreign end, which may pass the sum.
        self._dropped_last_for_jump = bool(
            last and not self._dropped_last_for_jump and _end_has_jumped(reading, last)
        )
        if self._dropped_last_for_jump:
            return None
        self.frames[Reply.CELLS] = frame
        if self.layout is Layout.JK02_32S:
            self._listener.on_values({"emergency": readings.emergency_is_on(frame)})
        return reading

    def missing(self) -> list[Reply]:
        """The frames that come only on request, and that we lack."""
        return [kind for kind in (Reply.DEVICE_INFO, Reply.SETTINGS) if kind not in self.frames]

    def infer_switches(self) -> None:
        """Show what the MOSFETs tell, if the board does not send its settings."""
        if inferred := self._inferred_switches():
            self._listener.on_values(inferred)

    def record_unread_switch(self, key: str, position: bool | None) -> None:
        """Record the outcome of a write that no settings frame has shown."""
        self._has_unread_switch = True
        self.switches.learn(key, position)
        self.infer_switches()

    def forget(self, kind: Reply) -> None:
        """Drop a frame that was missed or is outdated. Its values are unknown until it is read."""
        self._awaited.discard(kind)
        self.frames.pop(kind, None)
        self._describe()

    def _inferred_switches(self) -> dict[str, bool | None]:
        if Reply.SETTINGS in self.frames or not self.switches.hints:
            return {}
        must_infer = (
            self._has_unread_switch or self._memory.settings_missed >= _MISSES_BEFORE_INFERRING
        )
        return self.switches.infer() if must_infer else {}

    def _find_layout(self, frame: bytes) -> Reading | None:
        expected = self.layout or (self.info.layout if self.info else self._usual_layout)
        self._misfits += 1
        is_persistent = self._misfits >= _FRAMES_TO_CHANGE_LAYOUT
        order = sorted(Layout, key=lambda layout: layout is not expected)
        fits = {each: readings.decode_reading(frame, each, self._firmware) for each in order}
        # Only cells prove a layout: a small pack's frame can pass for an empty one of another.
        proven = (each for each, reading in fits.items() if reading and _has_live_cells(reading))
        if (layout := next(proven, expected)) and fits[layout]:
            # A lone frame overrules no layout.
            if self.layout and not is_persistent:
                return None
            self._adopt(layout, frame, cells_add_up=True)
            return readings.decode_reading(frame, layout, self._firmware)
        if (
            expected
            and is_persistent
            and readings.decode_without_voltages(frame, expected, self._firmware)
        ):
            if self._cells_add_up:
                self._adopt(expected, frame, cells_add_up=False)
            return readings.decode_without_voltages(frame, expected, self._firmware)
        return None

    def _adopt(self, layout: Layout, frame: bytes, *, cells_add_up: bool) -> None:
        self.layout, self._cells_add_up = layout, cells_add_up
        self.frames[Reply.CELLS] = frame
        if cells_add_up:
            self._misfits = 0
        self._describe()

    def _describe(self) -> None:
        """Report the pack's description, once a cell frame has shown which layout applies."""
        if (layout := self.layout) is None:
            return
        last, memory, info = self._listener.description, self._memory, self.info
        if last.layout != layout:
            self._awaited.clear()
            memory.settings_mask = None
        if stored := self.frames.get(Reply.SETTINGS):
            if settings.is_plausible(layout, stored):
                memory.settings_mask = settings.settings_mask(stored)
            else:
                del self.frames[Reply.SETTINGS]
                self._awaited.discard(Reply.SETTINGS)
        mask = memory.settings_mask
        self._firmware = self._detect_firmware(mask)
        rows, values = settings.decode_settings(layout, self.frames, info, mask or 0)
        shown = {row.key: last.values.get(row.key) for row in rows if row.frame in self._awaited}
        for key in values.keys() & MOSFET_SWITCHES:
            self.switches.learn(key, bool(values[key]))
        known = shown | values | self._inferred_switches()
        rows, commands = self._offer(rows, offered_commands(layout, info))
        contradicts_version = bool(info and info.layout is not layout)
        description = replace(
            last.offering(rows, known, commands),
            layout=layout.value,
            layout_in_doubt=not self._cells_add_up or contradicts_version,
            # A loose sense lead spoils the sum, just when the owner needs these two.
            writable_in_doubt=() if contradicts_version else MOSFET_SWITCHES,
            alarm_names=readings.ALARMS[layout].names,
            orderings=settings.ORDERINGS,
            layout_setting_keys=frozenset(row.key for row in settings.TABLES[layout]),
        )
        self._listener.on_description(description)

    def _offer(
        self, rows: list[JkSetting], commands: list[Command]
    ) -> tuple[list[JkSetting], list[Command]]:
        """Those of the board's settings and commands that this dialogue can reach."""
        return rows, commands

    def _detect_firmware(self, settings_mask: int | None) -> readings.Firmware:
        info = self.info
        commands = info.command_mask if info else 0
        # The command mask's low bits nearly repeat the settings mask.
        mask = commands if settings_mask is None else settings_mask
        # A version that contradicts the frames says nothing about their fields.
        software = info.software if info and info.layout is self.layout else None
        return readings.Firmware(
            major=software[0] if software else None,
            has_heater=bool(mask >> settings.HEATER_REGISTER & 1),
            has_limiter=bool(mask >> settings.LIMITER_REGISTER & 1),
            has_dry_contacts=bool(commands >> settings.DRY_CONTACT_REGISTER & 1),
            power_on_count=info.power_on_count if info else None,
        )


def _has_new_alarm(reading: Reading, last: Reading) -> bool:
    return not set(reading.alarms or ()) <= set(last.alarms or ())


def _end_has_jumped(reading: Reading, last: Reading) -> bool:
    now, before = reading.temperatures, last.temperatures
    if now == before or _has_new_alarm(reading, last):
        return False
    return any(
        abs(now[probe] - before.get(probe, math.inf)) > _PROBE_JUMP
        for probe in _LAST_PROBES
        if probe in now
    )


def _has_live_cells(reading: Reading) -> bool:
    """Whether most cells are live. In the wrong layout, empty slots add up to a small number."""
    cells = [volts for volts in reading.cell_voltages if volts is not None]
    return 2 * sum(volts > _LIVE_CELL for volts in cells) > len(cells)
