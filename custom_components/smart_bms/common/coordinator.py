"""What the coordinators of packs and banks share."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util.signal_type import SignalType

from ..const import DOMAIN, LOGGER
from ..publishing.pacing import Publisher
from ..publishing.tolerances import Tolerance, tolerance_of
from .devices import Battery
from .issues import Issues
from .options import Options
from .storage import Storage

if TYPE_CHECKING:
    from .runtime import SmartBmsConfigEntry

ENERGY_KEYS = frozenset({"energy_charged", "energy_discharged"})
_EXTREME_CELL_KEYS = ("cell_voltage_min", "cell_voltage_max", "lowest_cell", "highest_cell")


def extreme_cells_signal(battery_id: str) -> SignalType[()]:
    """The signal that the lowest or the highest cell has been published. It outlives a reload."""
    return SignalType(f"{DOMAIN}_extreme_cells_{battery_id}")


class Coordinator(DataUpdateCoordinator[dict[str, Any]]):
    """Publishes a pack's or a bank's values to its entities.

    `values` holds the present values by entity key, and `data` the published ones.
    """

    config_entry: SmartBmsConfigEntry

    def __init__(
        self, hass: HomeAssistant, battery: Battery, device_info: DeviceInfo, storage: Storage[Any]
    ) -> None:
        entry = battery.entry
        super().__init__(hass, LOGGER, config_entry=entry, name=battery.id)
        self.battery = battery
        self.unique_id = battery.id if battery.is_bank else battery.id.lower()
        self.device_info = device_info
        self.options = Options.of(entry.options)
        self.issues = Issues(hass, battery)
        self.storage = storage
        self.publisher = Publisher(
            self.options.update_interval, self.options.quiet, self._publish, self._tolerance_of
        )
        self.data = self.publisher.shown
        # The keys that the update in progress is about.
        self.changed: set[str] = set()
        self._key_listeners: list[Callable[[], None]] = []
        self._is_stopped = False
        entry.async_on_unload(self.publisher.stop)
        entry.async_on_unload(self.issues.clear)

    @property
    def values(self) -> Mapping[str, Any]:
        """The present values, which may be ahead of the states."""
        return self.publisher.latest

    async def async_start(self) -> None:
        """Begin pushing, without waiting for any pack."""
        raise NotImplementedError

    async def async_stop(self) -> None:
        """End pushing, and save."""
        self._is_stopped = True
        await self.storage.async_stop()

    @callback
    def async_on_new_keys(self, listener: Callable[[], None]) -> None:
        """Call the listener now, and whenever there may be new entities."""
        self._key_listeners.append(listener)
        listener()

    def _tolerance_of(self, key: str) -> Tolerance | None:
        return tolerance_of(key)

    @callback
    def _set_values(self, values: Mapping[str, Any], *, may_add_entities: bool = False) -> None:
        """Replace all present values. The mapping must not be changed afterwards."""
        if self.publisher.update(values) or may_add_entities:
            # One loop turn each, since adding a pack's entities at once would block for too long.
            for listener in self._key_listeners:
                self.async_call_soon(listener)

    @callback
    def async_call_soon(self, listener: Callable[[], None]) -> None:
        """Call the listener in a later turn of the loop, unless the entry is unloading by then."""
        self.hass.loop.call_soon(self._call_if_running, listener)

    @callback
    def _call_if_running(self, listener: Callable[[], None]) -> None:
        if not self._is_stopped:
            listener()

    @callback
    def _publish(self, changed: set[str]) -> None:
        if not changed.isdisjoint(ENERGY_KEYS):
            # Or a total could come back from a crash below the state last recorded.
            self.storage.save_soon()
        self.changed = changed
        self.async_set_updated_data(self.publisher.shown)
        if not changed.isdisjoint(_EXTREME_CELL_KEYS):
            async_dispatcher_send(self.hass, extreme_cells_signal(self.battery.id))

    async def _async_update_data(self) -> dict[str, Any]:
        """Return what is published: `update_entity` has nothing newer to fetch."""
        self.changed = set()
        return self.publisher.shown
