"""Finds the running pack or bank that a call names by its device id."""

from homeassistant.core import HomeAssistant, ServiceCall, callback

from ..bank.coordinator import BankCoordinator
from ..bms.model.errors import RequestError
from ..common.coordinator import Coordinator
from ..common.devices import async_batteries
from ..common.runtime import async_running
from ..pack.coordinator import PackCoordinator, async_loaded_pack
from ..pack.permissions import async_authorize_reading


def _running[T: Coordinator](hass: HomeAssistant, device_id: str, kind: type[T]) -> T:
    battery = async_batteries(hass).get(device_id)
    if battery is None or battery.is_bank != (kind is BankCoordinator):
        raise RequestError("not_a_bank" if kind is BankCoordinator else "not_a_pack")
    if (coordinator := async_running(hass, battery.id, kind)) is None:
        raise RequestError("not_loaded")
    return coordinator


@callback
def async_pack(hass: HomeAssistant, device_id: str) -> PackCoordinator:
    """The running pack with this device id. Raises if there is none."""
    return _running(hass, device_id, PackCoordinator)


@callback
def async_bank(hass: HomeAssistant, device_id: str) -> BankCoordinator:
    """The running bank with this device id. Raises if there is none."""
    return _running(hass, device_id, BankCoordinator)


@callback
def async_battery(hass: HomeAssistant, device_id: str) -> PackCoordinator | BankCoordinator:
    """The running pack or bank with this device id. Raises if there is none."""
    battery = async_batteries(hass).get(device_id)
    return (async_bank if battery and battery.is_bank else async_pack)(hass, device_id)


async def async_readable_members(call: ServiceCall, bank: BankCoordinator) -> list[PackCoordinator]:
    """The members that are running. Raise unless the caller may read every member."""
    for device_id, battery in async_batteries(call.hass).items():
        if battery.id in bank.members:
            await async_authorize_reading(call.hass, call.context, device_id)
    return [pack for pack_id in bank.members if (pack := async_loaded_pack(call.hass, pack_id))]
