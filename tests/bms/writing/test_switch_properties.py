"""Switches, protections, drops, restarts and the phone app, in any order.

No switch ends where nobody asked for it, and none is shown that the pack does not hold.
`SWITCH_SEEDS=20` tries that many orders instead of one.
"""

import asyncio
import os
from random import Random

import pytest
from homeassistant.exceptions import HomeAssistantError

from tests.support.home import add_pack, until
from tests.support.watching import is_live, issues, on_states

STEPS = 60
CHARGE, DISCHARGE = "charge_switch", "discharge_switch"
OTHER = {CHARGE: DISCHARGE, DISCHARGE: CHARGE}
PROTECTIONS = ("cell_overvoltage", "cell_undervoltage", "charge_undertemperature", "short_circuit")
VARIANTS = (
    ("JK02_24S", {}),
    ("JK02_32S", {}),
    ("JK02_32S", {"drops_writes_for": 1.0}),
    ("HUMSIENK", {}),
    ("JBD", {}),
    ("JBD", {"single_lock": "refused", "keeps_locks": False}),
    ("JBD", {"single_lock": "unanswered", "locks_outside_factory_mode": "refused"}),
    ("JBD", {"single_lock": "ignored", "locks_outside_factory_mode": "ignored", "tail": 0}),
)


class Story:
    """Acts at random, and keeps what was last asked of each switch, by anybody."""

    def __init__(self, device, random):
        self.device, self.pack, self.random = device, device.pack, random
        self.keys = [key for key in (*OTHER, "balancer_switch") if key in self.pack.settings]
        self.asked = self.held()
        # Moved by somebody else, and hidden by a protection ever since: no client could know.
        self.unseen = set()
        self.checked_on = self.pack.connections
        self.told = []
        self.lies = []
        on_states(device, self.check_new_state)

    def held(self):
        return {key: bool(self.pack.settings[key]) for key in self.keys}

    def is_hidden(self, key):
        """JK reports its switches. The others tell only what conducts, and JBD that one is off."""
        if self.pack.family == "jk" or key not in OTHER:
            return False
        battery = self.pack.battery
        protections = battery.protections
        blocked = protections.blocks_charge if key == CHARGE else protections.blocks_discharge
        if self.pack.family == "humsienk":
            return blocked
        both_open = not (battery.charge_mosfet or battery.discharge_mosfet)
        return blocked and both_open and not (battery.charge_switch and battery.discharge_switch)

    async def switch(self, fault=None):
        key, on = self.random.choice([*self.keys, *OTHER]), self.random.random() < 0.5
        self.told.append(f"{key} {on} {fault}")
        other = OTHER.get(key)
        shown = self.device.state(other) if other else None
        is_guess = other and self.is_hidden(other) and shown == "unknown"
        was_hidden, is_sure = self.is_hidden(key), True
        if fault == "drop":
            self.pack.faults.drop_after_commands = self.random.randint(1, 4)
        else:
            self.pack.faults.writes = fault
        try:
            await self.device.set(key, on)
        except HomeAssistantError as error:
            # An acknowledgement of 0xFB is then all there is, and it proves nothing.
            is_blind = is_guess and was_hidden and not on
            if not fault and not (is_blind and error.translation_key == "write_hidden"):
                raise
            is_sure = False
        self.pack.faults.clear()

        held = self.held()
        if is_sure or held[key] == on:
            self.asked[key] = on
            self.unseen.discard(key)
        if other and held[other] != self.asked[other]:
            # Without 0xFB, the other switch goes where it was shown; if nowhere, on, with a notice.
            assert self.pack.single_lock != "works" or fault or was_hidden
            if is_guess:
                assert held[other]
                assert "lock_released" in issues(self.device.hass)
            else:
                assert other in self.unseen
                assert held[other] == (shown == "on")
            self.asked[other] = held[other]

    async def switch_badly(self):
        await self.switch(self.random.choice(("drop", "drops_link", "ack_lost", "ignored")))

    async def protection(self):
        name, battery = self.random.choice(PROTECTIONS), self.pack.battery
        self.told.append(f"{name} {name not in battery.alarms}")
        (battery.release_alarm if name in battery.alarms else battery.force_alarm)(name)

    async def current(self):
        self.pack.battery.demand = self.random.choice((-20, 0, 20))
        self.told.append(f"{self.pack.battery.demand} A")

    async def drop(self):
        self.told.append("drop")
        self.pack.drop()

    async def restart_home_assistant(self):
        self.told.append("reload")
        await self.device.reload(settle=0)

    async def restart_pack(self):
        self.told.append("restart")
        self.pack.drop()
        if hasattr(self.pack, "restart"):
            self.pack.restart()
        self.note_outside_changes()

    async def phone(self):
        """The app needs the pack's only connection."""
        self.pack.faults.away = True
        for _ in range(self.random.randint(1, 2)):
            key, on = self.random.choice(self.keys), self.random.random() < 0.5
            self.told.append(f"phone {key} {on}")
            self.pack.change_setting(key, on)
        if self.random.random() < 0.5:
            await self.protection()
        self.note_outside_changes()
        await asyncio.sleep(self.random.choice((2, 25)))
        self.pack.faults.away = False

    def note_outside_changes(self):
        held = self.held()
        self.unseen |= {key for key in held if held[key] != self.asked[key]}
        self.asked = held

    def check_new_state(self, key, old, new):
        is_news = key in self.keys and new != old and new in ("on", "off")
        if is_news and (new == "on") != self.held()[key] and key not in self.unseen:
            self.lies.append((key, new))

    async def check(self):
        await until(lambda: self.pack.connected and is_live(self.device), 60)
        # A JBD's balancer switch comes with all its settings.
        await asyncio.sleep(12 if self.pack.connections != self.checked_on else 3)
        self.checked_on = self.pack.connections
        assert (self.held(), self.lies) == (self.asked, [])
        for key, on in self.asked.items():
            allowed = {"on" if on else "off"}
            if not self.is_hidden(key):
                self.unseen.discard(key)
            else:
                allowed |= {"unknown", "on", "off"} if key in self.unseen else {"unknown"}
            assert self.device.state(key) in allowed, key


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWITCH_SEEDS", "1"))))
@pytest.mark.parametrize(("layout", "options"), VARIANTS, ids=str)
async def test_switches_end_and_show_as_asked(radio, layout, options, seed):
    device = await add_pack(radio, layout, pack=options)
    device.pack.battery.reverse_conduction = layout == "JBD"
    story = Story(device, Random(f"{layout} {options} {seed}"))
    weights = {
        story.switch: 6,
        story.switch_badly: 2,
        story.protection: 4,
        story.current: 1,
        story.drop: 1,
        story.restart_home_assistant: 1,
        story.restart_pack: 1,
        story.phone: 2,
    }
    try:
        for act in story.random.choices(list(weights), list(weights.values()), k=STEPS):
            await act()
            await story.check()
    except (AssertionError, HomeAssistantError) as error:
        error.add_note(f"After: {'; '.join(story.told[-12:])}")
        raise
