"""The devices that a card can show, as the registries know them."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from homeassistant.const import CONF_ADDRESS
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ..common.devices import async_device_of, async_name_of
from ..const import CONF_KIND, CONF_MEMBERS, DOMAIN, KIND_BANK
from ..publishing.coordinator import SmartBmsConfigEntry


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """A pack or a bank. Holds no coordinator, since a reload replaces that."""

    device_id: str
    entry: SmartBmsConfigEntry
    is_bank: bool
    name: str
    position: int
    # The packs whose frames change it.
    addresses: list[str]
    # By key, disabled ones included.
    entities: dict[str, er.RegistryEntry]


@callback
def async_sources(hass: HomeAssistant, device_ids: Collection[str] | None) -> Iterator[Source]:
    """All of them if `device_ids` is None."""
    registry = er.async_get(hass)
    seen: Counter[bool] = Counter()
    for entry in hass.config_entries.async_entries(DOMAIN, include_ignore=False):
        is_bank = entry.data.get(CONF_KIND) == KIND_BANK
        seen[is_bank] += 1
        if (device := async_device_of(hass, entry)) is None:
            continue
        # What the owner has disabled shows only where a card names it.
        if entry.disabled_by if device_ids is None else device.id not in device_ids:
            continue
        yield Source(
            device_id=device.id,
            entry=entry,
            is_bank=is_bank,
            name=async_name_of(hass, entry),
            position=seen[is_bank] - 1,
            addresses=entry.data[CONF_MEMBERS] if is_bank else [entry.data[CONF_ADDRESS]],
            entities={
                entity.unique_id.partition("_")[2]: entity
                for entity in er.async_entries_for_config_entry(registry, entry.entry_id)
            },
        )
