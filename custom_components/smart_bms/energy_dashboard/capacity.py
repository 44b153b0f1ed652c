"""A battery's capacity in kWh, by which the dashboard weights several charge levels."""

from homeassistant.core import HomeAssistant

from ..common.devices import Battery
from ..const import CONF_MEMBERS, CONF_WIRING, WIRING_SERIES
from ..pack.coordinator import async_loaded_pack


def capacity_of(hass: HomeAssistant, battery: Battery) -> float | None:
    """The kWh, or None while a pack is out of reach or has no charge to tell its voltage by."""
    data = battery.entry.data
    packs: list[tuple[float, float]] = []
    for pack_id in data[CONF_MEMBERS] if battery.is_bank else [battery.id]:
        pack = async_loaded_pack(hass, pack_id)
        values = pack.values if pack else {}
        if not all(map(values.get, ("stored_energy", "remaining_capacity", "full_capacity"))):
            return None
        kwh_per_ah = values["stored_energy"] / values["remaining_capacity"]
        packs.append((values["full_capacity"], kwh_per_ah))
    if data.get(CONF_WIRING) == WIRING_SERIES:
        smallest = min(full for full, _ in packs)
        packs = [(smallest, kwh_per_ah) for _, kwh_per_ah in packs]
    return round(sum(full * kwh_per_ah for full, kwh_per_ah in packs), 2)
