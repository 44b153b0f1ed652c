"""Smart BMS: battery management systems over Bluetooth or a cable."""

import asyncio
from typing import Any

from homeassistant.components import bluetooth
from homeassistant.const import CONF_ADDRESS, Platform
from homeassistant.core import HassJob, HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.typing import ConfigType

from .actions import async_setup_services
from .bank.coordinator import BankCoordinator
from .cable.packs import async_reopened
from .cable.repairs import async_forget_master
from .cable.runtime import CableRuntime
from .cable.stored import is_cable
from .common.check_up import async_remove_check_up
from .common.devices import Battery, async_batteries
from .common.runtime import Runtime, SmartBmsConfigEntry
from .common.store import TypedStore
from .const import CONF_KIND, DOMAIN, KIND_BANK
from .energy_dashboard import async_setup_energy_dashboard
from .frontend import async_setup_cards
from .notifications import async_setup_notifications
from .pack.bluetooth import bluetooth_pack
from .pack.charge_limit.removal import async_remove_charge_limit
from .pack.coordinator import PackCoordinator
from .pack.incidents.store import IncidentStore
from .pack.settings_history import history_store
from .pack.spec import PackSpec
from .pack.stored import PackFile

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)

_BANK_PLATFORMS = (Platform.BINARY_SENSOR, Platform.NUMBER, Platform.SENSOR, Platform.SWITCH)
_PACK_PLATFORMS = (
    *_BANK_PLATFORMS,
    Platform.BUTTON,
    Platform.EVENT,
    Platform.SELECT,
)


def _is_bank(entry: SmartBmsConfigEntry) -> bool:
    return entry.data.get(CONF_KIND) == KIND_BANK


def _platforms(entry: SmartBmsConfigEntry) -> tuple[Platform, ...]:
    return _BANK_PLATFORMS if _is_bank(entry) else _PACK_PLATFORMS


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register what all entries share."""
    async_setup_services(hass)
    async_setup_energy_dashboard(hass)
    await async_setup_notifications(hass)
    await async_setup_cards(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> bool:
    """Start a pack, a bank or a cable.

    It never waits for a pack, since one that sleeps at 0 A may be away for days.
    """
    runtime: Runtime[Any] = CableRuntime(hass, entry) if is_cable(entry) else Runtime()
    entry.runtime_data = runtime
    await hass.config_entries.async_forward_entry_setups(entry, _platforms(entry))
    if isinstance(runtime, CableRuntime):
        await runtime.async_start()
    elif _is_bank(entry):
        await runtime.async_add(await BankCoordinator.async_create(hass, entry))
    else:
        await runtime.async_add(
            await PackCoordinator.async_create(hass, bluetooth_pack(hass, entry))
        )
    # A shutdown job runs while adapters and proxies can still pass on a clean disconnect.
    entry.async_on_unload(hass.async_add_shutdown_job(HassJob(runtime.async_stop)))
    return True


async def async_unload_entry(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> bool:
    """Release the link, save, and take the entities down."""
    await entry.runtime_data.async_stop()
    return await hass.config_entries.async_unload_platforms(entry, _platforms(entry))


async def async_remove_config_entry_device(
    hass: HomeAssistant, entry: SmartBmsConfigEntry, device: dr.DeviceEntry
) -> bool:
    """Remove a pack that has left a bus. Any other device goes with its entry."""
    runtime = getattr(entry, "runtime_data", None)
    battery = async_batteries(hass, entry).get(device.id)
    if not (
        battery and isinstance(runtime, CableRuntime) and await runtime.async_forget(battery.id)
    ):
        raise HomeAssistantError(translation_domain=DOMAIN, translation_key="device_in_use")
    await _async_remove_stored(hass, battery, None)
    return True


async def async_remove_entry(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> None:
    """Delete what was stored, and let the pack be discovered again."""
    if is_cable(entry):
        async_forget_master(hass, entry)
        async with async_reopened(hass, entry) as specs:
            await _async_remove_all_stored(hass, entry, specs)
    elif CONF_ADDRESS in entry.data:
        await _async_remove_all_stored(hass, entry, [bluetooth_pack(hass, entry)])
        bluetooth.async_rediscover_address(hass, entry.data[CONF_ADDRESS])
    else:
        await _async_remove_all_stored(hass, entry, [])


async def _async_remove_all_stored(
    hass: HomeAssistant, entry: SmartBmsConfigEntry, specs: list[PackSpec]
) -> None:
    by_id = {spec.battery.id: spec for spec in specs}
    batteries = async_batteries(hass, entry).values()
    await asyncio.gather(
        *(_async_remove_stored(hass, each, by_id.get(each.id)) for each in batteries)
    )


async def _async_remove_stored(
    hass: HomeAssistant, battery: Battery, spec: PackSpec | None
) -> None:
    await async_remove_charge_limit(hass, battery, spec)
    await TypedStore(hass, battery, PackFile).async_remove()
    await history_store(hass, battery).async_remove()
    await async_remove_check_up(hass, battery)
    await IncidentStore(hass, battery).async_remove()
