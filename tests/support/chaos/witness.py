"""Compares what Home Assistant shows and sends with what one virtual pack held and was asked."""

from collections import Counter
from contextlib import contextmanager
from math import isclose

from homeassistant.const import STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from custom_components.smart_bms.pack.coordinator import pack_signal
from tests.support.chaos.mischief import LATEST_REPLY
from tests.support.watching import MEASURED, ROUNDING, as_number, is_live, now, on_states

_ENTER_FACTORY_MODE = b"\xdd\x5a\x00\x02\x56\x78"
_LEAVE_WITHOUT_SAVING = b"\xdd\x5a\x01\x02\x00\x00"
# What the protocol prescribes once entry is refused. It changes nothing.
_PRESENT_NO_PASSWORD = b"\xdd\x5a\x06\x07\x06" + bytes(6)
_SAVE = b"\xdd\x5a\x01\x02\x28\x28"
_JBD_MOSFET_REGISTERS = {0xE1, 0xFB}


class Witness:
    """Adds a line to `complaints` for each broken promise."""

    def __init__(self, device, oldest: float, complaints: list[str], tally: Counter) -> None:
        """`oldest` is how many seconds a value may be shown for."""
        self._device, self._pack = device, device.pack
        # A late reply is already old when it arrives.
        self._oldest = oldest + LATEST_REPLY
        self._complaints, self._tally = complaints, tally
        self._started = now()
        self._settings = self._pack.settings
        # When each (setting, value) was replaced by another.
        self._held_until = {}
        self._checked = {}
        self._entered_factory_mode_at = now()
        self._is_asking = False
        self.circumstances = []
        on_states(device, self._check_state)
        async_dispatcher_connect(device.hass, pack_signal(self._pack.address), self._check_feed)

    def complain(self, text: str) -> None:
        who = f"{self._pack.layout} {self._pack.address[-2:]}"
        when = f"{now() - self._started:.1f} s"
        self._complaints.append(f"{when}, {who}, after {self.circumstances[-3:]}: {text}")

    def patrol(self) -> None:
        """Call every few seconds."""
        history = self._pack.history
        if is_live(self._device) and now() - history[-1].time > self._oldest:
            self.complain(f"live, {now() - history[-1].time:.0f} s after the last frame")
        if not self._is_asking:
            self._check_nothing_was_written()

    def seconds_in_factory_mode(self) -> float:
        is_inside = getattr(self._pack, "in_factory_mode", False) and not self._is_asking
        return now() - self._entered_factory_mode_at if is_inside else 0

    def change_as_the_phone(self, key, value) -> None:
        self._pack.change_setting(key, value)
        self._accept_change(key, value)

    @contextmanager
    def asking(self, key, value):
        """Only inside may the pack be written to: this value, once."""
        self._check_nothing_was_written()
        self._is_asking = True
        yield
        self._is_asking = False
        writes = [each for each in self._take_writes() if not each.data.startswith(_SAVE)]
        # A JBD that did not obey is tried once more in factory mode, which some firmware needs.
        limit = 2 if {each.register for each in writes} <= _JBD_MOSFET_REGISTERS else 1
        if len(writes) > limit:
            self.complain(f"{key}={value} took {[each.data.hex() for each in writes]}")
        self._accept_change(key, value)

    def _accept_change(self, key, value) -> None:
        before, self._settings = self._settings, self._pack.settings
        self._held_until[key, before[key]] = now()
        for name, held in self._settings.items():
            if held != before[name] and not (name == key and isclose(held, value, abs_tol=1e-6)):
                self.complain(f"{name} went from {before[name]} to {held}; asked: {key}={value}")

    def _take_writes(self):
        writes = self._pack.writes
        self._pack.commands.clear()
        for write in writes:
            if write.data.startswith(_ENTER_FACTORY_MODE):
                self._entered_factory_mode_at = write.time
        reading = (_ENTER_FACTORY_MODE, _PRESENT_NO_PASSWORD, _LEAVE_WITHOUT_SAVING)
        return [write for write in writes if not write.data.startswith(reading)]

    def _check_nothing_was_written(self) -> None:
        if writes := self._take_writes():
            self.complain(f"unasked writes {[write.data.hex() for write in writes]}")

    def _check_state(self, key, _, state) -> None:
        if state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
            return
        if key in self._settings:
            self._check_setting(key, state)
        elif MEASURED.fullmatch(key):
            self._check_measurement(key, as_number(state))
        elif key.startswith("alarm_"):
            self._check_alarm(key, state == "on")

    @callback
    def _check_feed(self) -> None:
        """Covers values that never become a state."""
        values = self._device.coordinator.values
        for key, value in values.items():
            if self._checked.get(key) != value and MEASURED.fullmatch(key):
                self._check_measurement(key, value)
        self._checked = dict(values)

    def _check_measurement(self, key, value) -> None:
        self._tally["values checked"] += 1
        if not self._pack.has_sent(key, value, since=now() - self._oldest, within=ROUNDING):
            was_sent = self._pack.has_sent(key, value, within=ROUNDING)
            self.complain(f"{key} shown as {value}, which {'is old' if was_sent else 'is made up'}")

    def _check_alarm(self, key, is_on) -> None:
        self._tally["values checked"] += 1
        recent = (each.values for each in self._pack.history if each.time > now() - self._oldest)
        if not any("charge_mosfet" in sent and (key in sent) == is_on for sent in recent):
            self.complain(f"{key} shown as {is_on}")

    def _check_setting(self, key, state) -> None:
        try:
            value = as_number(state)
        except ValueError:
            # A choice goes by its name here, and by its number in the pack.
            return
        self._tally["values checked"] += 1
        lately = [
            held
            for (name, held), until in self._held_until.items()
            if name == key and now() - until < self._oldest
        ]
        candidates = [self._pack.settings[key], self._settings[key], *lately]
        if not any(isclose(value, held, abs_tol=ROUNDING) for held in candidates):
            self.complain(f"{key} shown as {state}, but is {candidates[0]}")
