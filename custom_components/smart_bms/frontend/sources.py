"""The devices that a card can show, as the registries know them."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ..common.devices import Battery, async_batteries
from ..const import CONF_MEMBERS, DOMAIN


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """A pack or a bank. Holds no coordinator, since a reload replaces that."""

    device_id: str
    battery: Battery
    name: str
    position: int
    # The packs whose frames change it.
    pack_ids: list[str]
    # Of those that exist, by pack id.
    pack_device_ids: dict[str, str]
    # By key, disabled ones included.
    entity_ids: dict[str, str]
    enabled: dict[str, str]
    # The units that the owner has chosen for single entities, by key.
    units: dict[str, str]


@callback
def async_sources(hass: HomeAssistant, device_ids: Collection[str] | None) -> Iterator[Source]:
    """The packs and banks with these device ids, or all enabled ones if that is None."""
    registry = er.async_get(hass)
    counts: Counter[bool] = Counter()
    batteries = async_batteries(hass)
    for device_id, battery in batteries.items():
        entry = battery.entry
        counts[battery.is_bank] += 1
        # What the owner has disabled shows only where a card names it.
        if entry.disabled_by if device_ids is None else device_id not in device_ids:
            continue
        entities = er.async_entries_for_device(registry, device_id, include_disabled_entities=True)
        own = {
            each.unique_id.partition("_")[2]: each for each in entities if each.platform == DOMAIN
        }
        pack_ids = entry.data[CONF_MEMBERS] if battery.is_bank else [battery.id]
        yield Source(
            device_id=device_id,
            battery=battery,
            name=battery.name(hass),
            position=counts[battery.is_bank] - 1,
            pack_ids=pack_ids,
            pack_device_ids={
                pack.id: each for each, pack in batteries.items() if pack.id in pack_ids
            },
            entity_ids={key: each.entity_id for key, each in own.items()},
            enabled={key: each.entity_id for key, each in own.items() if not each.disabled},
            units={
                key: unit
                for key, each in own.items()
                if (options := each.options.get("sensor"))
                and (unit := options.get("unit_of_measurement"))
            },
        )
