"""Right and wrong levels, the owner, protections, bad writes, disks and crashes, in any order.

`LIMIT_SEEDS=20` tries that many orders instead of one.
"""

import asyncio
import os
from copy import deepcopy
from random import Random

import pytest

from tests.support.disk import full_disk
from tests.support.home import until
from tests.support.watching import issues

from .support import (
    CHARGE,
    REACT,
    SWITCHABLE,
    add_limited_pack,
    charges,
    come_back_with,
    drain_cells,
    file_of,
    on_each_write,
    status,
    switch_in_app,
)

STEPS = 30
COLD = "charge_undertemperature"


class Story:
    """Acts at random, and knows from the manual alone where the switch must end up."""

    def __init__(self, device, hass_storage, random):
        self.device, self.pack, self.disk, self.random = device, device.pack, hass_storage, random
        self.level, self.limit = 70, 80
        self.owner_off = self.stopped = self.finishing = self.recovering = self.cold = False
        self.backups = []
        self.owner_is_switching = False
        self.told, self.wrongs = [], []
        self.disk_at_write = None
        on_each_write(self.pack, self.check_write)

    def check_write(self):
        self.disk_at_write = deepcopy(self.disk)
        if self.owner_is_switching:
            return
        if self.owner_off:
            self.wrongs.append("wrote after the owner's off")
        if self.disk[file_of(self.device)]["data"]["stop"] not in ("moving", "held"):
            self.wrongs.append("wrote what was not on disk")

    @property
    def is_lifted(self):
        return self.finishing or self.recovering

    def expect(self):
        if self.limit == 100 or self.level <= self.limit - 5:
            self.stopped = self.finishing = self.recovering = False
        elif self.level >= self.limit and not (self.is_lifted or self.owner_off or self.cold):
            self.stopped = True
        return not (self.owner_off or self.stopped)

    def move(self):
        levels = [each for each in (40, 56, 70, 75, 76, 79, 80, 86, 92) if each != self.level]
        if self.finishing:
            # A fall within one charge has a test of its own.
            levels = [each for each in levels if each > self.level or each <= self.limit - 5]
        self.level = self.random.choice(levels)
        self.pack.battery.set_state_of_charge(self.level / 100)
        self.told.append(f"level {self.level}")

    async def charge(self):
        self.move()

    async def set_limit(self):
        limit = self.random.choice([each for each in (60, 80, 90, 100) if each != self.limit])
        self.limit, self.finishing, self.recovering = limit, False, False
        self.told.append(f"limit {limit}")
        await self.device.set("charge_limit", limit)

    async def owner(self):
        on = self.random.random() < (0.4 if self.stopped else 0.7)
        # Behind a protection, or with the switch already there, the app leaves no trace.
        by_app = self.random.random() < 0.4 and not self.cold and on != charges(self.device)
        self.told.append(f"owner {on} {by_app=}")
        overrules = self.stopped or self.finishing or self.level >= self.limit
        self.owner_off, self.stopped, self.finishing = not on, False, on and overrules
        self.recovering &= on
        if by_app:
            await switch_in_app(self.device, on)
        else:
            self.owner_is_switching = True
            await self.device.set(CHARGE, on)
            self.owner_is_switching = False

    async def protection(self):
        self.cold = not self.cold
        self.told.append(f"cold {self.cold}")
        (self.pack.battery.force_alarm if self.cold else self.pack.battery.release_alarm)(COLD)

    async def bad_write(self):
        # Behind a protection, a receipt is all the proof there is.
        faults = ("ack_lost", "drops_link", *(() if self.cold else ("ignored",)))
        self.pack.faults.writes = self.random.choice(faults)
        self.told.append(self.pack.faults.writes)
        self.move()
        await asyncio.sleep(REACT)
        self.pack.faults.clear()
        await asyncio.sleep(45)

    async def outage(self):
        self.told.append("away")
        self.pack.faults.away = True
        self.move()
        await asyncio.sleep(self.random.choice((5, 25)))
        self.pack.faults.clear()
        await asyncio.sleep(REACT)

    async def crash(self):
        """At the next write, if the move brings one."""
        self.told.append("crash")
        self.disk_at_write = None
        self.move()
        self.expect()
        await asyncio.sleep(6)
        await come_back_with(self.device, self.disk, self.disk_at_write or self.disk)

    async def run_empty(self):
        """The cells do, while the level stays where it is."""
        self.told.append("empty")
        drain_cells(self.device, 0.04)
        await asyncio.sleep(2 * REACT)
        if self.owner_off and self.limit < 100 and not self.cold:
            assert issues(self.device.hass) == {"charge_limit_empty"}, self.told
        self.stopped, self.finishing, self.recovering = False, False, not self.owner_off
        drain_cells(self.device, self.level / 100)

    async def loose_lead(self):
        self.told.append("loose lead")
        self.pack.battery.misreadings["cell_voltage_2"] = 0
        await asyncio.sleep(15)
        self.pack.battery.misreadings.clear()

    async def full_disk(self):
        """The owner turns charging off, and Home Assistant restarts before the disk has room."""
        if self.cold:
            return
        self.told.append("off on a full disk")
        with full_disk():
            self.owner_is_switching = True
            await self.device.set(CHARGE, False)
            self.owner_is_switching = self.stopped = self.finishing = self.recovering = False
            self.owner_off = True
            await come_back_with(self.device, self.disk, self.disk)

    def back_up(self):
        if not self.cold:
            known = (self.limit, self.stopped, self.owner_off, self.finishing, self.recovering)
            self.backups.append((len(self.told), deepcopy(self.disk), known))

    async def restore(self):
        """The limit can only take the switch as it finds it, and the record as it was."""
        if self.cold or not self.backups:
            return
        step, disk, known = self.random.choice(self.backups)
        self.told.append(f"backup of step {step}")
        self.limit, stopped, owner_off, self.finishing, self.recovering = known
        if charges(self.device):
            self.finishing |= stopped or (owner_off and self.level >= self.limit)
            self.stopped = self.owner_off = False
        else:
            self.stopped, self.owner_off = stopped, not stopped
            self.finishing = self.recovering = False
        await come_back_with(self.device, self.disk, disk)

    def statuses(self):
        """What the owner may be told."""
        if self.limit == 100:
            return {"off"}
        if self.stopped:
            return {"holding"}
        if self.owner_off:
            # A protection may hide the switch.
            return {"switched_off", *["armed"] * self.cold}
        return {"recovering" if self.recovering else "finishing" if self.finishing else "armed"}


@pytest.mark.parametrize("seed", range(int(os.environ.get("LIMIT_SEEDS", "1"))))
@pytest.mark.parametrize("layout", SWITCHABLE)
async def test_the_switch_ends_where_the_manual_says(radio, hass_storage, layout, seed):
    # So large that its level stays where it is put.
    device = await add_limited_pack(radio, layout, pack={"capacity": 600, "demand": 1})
    story = Story(device, hass_storage, random := Random(f"{layout} {seed}"))
    steps = (story.charge, story.charge, story.set_limit, story.owner, story.protection)
    faults = (story.bad_write, story.outage, story.crash, story.full_disk, story.restore)
    wrong_levels = (story.run_empty, story.loose_lead)
    for _ in range(STEPS):
        # The owner's word matters most while the limit holds.
        meddling = (story.owner,) * (4 * story.stopped + 4 * story.owner_off)
        await random.choice((*steps * 2, *meddling, *faults, *wrong_levels))()
        await asyncio.sleep(6)
        wanted = story.expect()
        try:
            # A stop may have to wait its turn, after many in a short time.
            await until(lambda on=wanted: charges(device) is on, 70 if wanted else 910)
        except AssertionError:
            pytest.fail(f"Charging should be {wanted} after {story.told}")
        await asyncio.sleep(4)
        assert not story.wrongs, story.told
        assert device.pack.battery.discharge_switch
        assert status(device) in story.statuses(), story.told
        allowed = {"charge_limit_unsure", *["charge_limit_empty"] * story.owner_off}
        assert issues(radio.hass) - {"storage_not_saved"} <= allowed, story.told
        story.back_up()
