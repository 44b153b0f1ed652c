"""Resumes charging for a pack that is being removed.

Home Assistant tells a removal from a reload only after the unload, so this connects once more.
"""

import asyncio

from homeassistant.core import HomeAssistant

from ...bms.connection.supervisor import LinkState, Supervisor
from ...bms.model.errors import BmsError
from ...bms.model.readings import Access, Reading
from ...bms.writing.controls import Controls
from ...common.devices import Battery
from ...common.options import Options
from ...common.storage import Storage
from ...const import DOMAIN, LOGGER
from ..spec import PackSpec
from ..stored import PackFile, pack_file
from .observer import is_isolated
from .repairs import async_report_left_off
from .rules import SWITCH
from .store import RecordStore

_CONNECT_TIMEOUT = 25.0
_HANG_UP_TIMEOUT = 2.0


async def async_remove_charge_limit(
    hass: HomeAssistant, battery: Battery, spec: PackSpec | None
) -> None:
    """Resume charging and delete the record, before the pack's other files go.

    Without a `spec`, the owner can only be told.
    """
    store = RecordStore(hass, battery)
    await store.async_load()
    if store.record.owns_stop:
        # First, in case Home Assistant does not live to see the outcome.
        async_report_left_off(hass, battery, active=True)
        if spec and Options.of(battery.entry.options).access >= Access.SWITCHES:
            stored = (await Storage.async_load(hass, battery, pack_file(spec.family.memory))).loaded
            if not stored.paused and await _LastConnection(spec, stored).async_resume(hass):
                async_report_left_off(hass, battery, active=False)
    await store.async_remove()


class _LastConnection:
    """Connects to a pack whose coordinator has gone."""

    def __init__(self, spec: PackSpec, stored: PackFile) -> None:
        config = spec.driver_config(Access.SWITCHES)
        self._supervisor = Supervisor(spec.route, spec.family.driver, config, stored.driver, self)
        self._is_ready = asyncio.Event()
        self._is_isolated = False

    def on_reading(self, reading: Reading, read_at: float) -> None:
        pack = self._supervisor
        if pack.state is LinkState.CONNECTED and SWITCH in pack.description.settings:
            alarms = reading.alarms or ()
            self._is_isolated = is_isolated(pack.description, reading.discharge_mosfet, alarms)
            self._is_ready.set()

    def on_change(self) -> None:
        """Nothing is shown any more."""

    def on_board_password(self, password: str | None) -> None:
        """Nothing is stored any more."""

    async def async_resume(self, hass: HomeAssistant) -> bool:
        """Turn charging on, and return whether the pack has confirmed it."""
        pack = self._supervisor
        link = hass.async_create_background_task(pack.run(), f"{DOMAIN} {pack.config.pack_id}")
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT):
                await self._is_ready.wait()
            if self._is_isolated:
                return False
            await Controls(pack).set(SWITCH, True)
        except (BmsError, TimeoutError) as error:
            LOGGER.info("%s: the limit could not resume: %r", pack.config.pack_id, error)
            return False
        finally:
            link.cancel()
            await asyncio.wait([link], timeout=_HANG_UP_TIMEOUT)
        return True
