"""The tree of objects that bluetoothd shows on D-Bus, and the signals that announce changes."""

from collections.abc import Callable
from typing import Any

from dbus_fast import Message, Variant

ADAPTER = "org.bluez.Adapter1"
AGENTS = "org.bluez.AgentManager1"
MONITORS = "org.bluez.AdvertisementMonitorManager1"
DEVICE = "org.bluez.Device1"
SERVICE = "org.bluez.GattService1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
PROPERTIES = "org.freedesktop.DBus.Properties"

_SIGNATURES_BY_TYPE = {bool: "b", str: "s", list: "as", bytes: "ay"}
_SIGNATURES_BY_NAME = {
    **dict.fromkeys(("Adapter", "Device", "Service"), "o"),
    "RSSI": "n",
    "MTU": "q",
    "ManufacturerData": "a{qv}",
}


class BluezError(Exception):
    """An error reply. A name without a dot is one of BlueZ's own."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name if "." in name else f"org.bluez.Error.{name}"


def variants(values: dict[str, Any]) -> dict[str, Variant]:
    return {name: _variant(name, value) for name, value in values.items()}


def _variant(name: str, value: Any) -> Variant:
    if isinstance(value, dict):
        value = {key: Variant("ay", data) for key, data in value.items()}
    return Variant(_SIGNATURES_BY_NAME.get(name) or _SIGNATURES_BY_TYPE[type(value)], value)


class Objects:
    """Properties as plain values, by path and interface."""

    def __init__(self, emit: Callable[[Message], None]) -> None:
        self.tree: dict[str, dict[str, dict[str, Any]]] = {}
        self._emit = emit

    def describe(self, path: str) -> dict[str, dict[str, Variant]]:
        return {interface: variants(values) for interface, values in self.tree[path].items()}

    def add(self, path: str, interfaces: dict[str, dict[str, Any]]) -> None:
        self.tree[path] = interfaces
        body = [path, self.describe(path)]
        self._emit(Message.new_signal("/", OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", body))

    def remove(self, prefix: str) -> None:
        """Every object whose path starts so, children first."""
        for path in sorted((each for each in self.tree if each.startswith(prefix)), reverse=True):
            body = [path, list(self.tree.pop(path))]
            self._emit(Message.new_signal("/", OBJECT_MANAGER, "InterfacesRemoved", "oas", body))

    def update(self, path: str, interface: str, **values: Any) -> None:
        """Announce those that differ. None takes a property away."""
        held = self.tree[path][interface]
        if changed := {name: value for name, value in values.items() if held.get(name) != value}:
            self.announce(path, interface, **changed)

    def announce(self, path: str, interface: str, **values: Any) -> None:
        held = self.tree[path][interface]
        gone = [name for name, value in values.items() if value is None]
        held.update(values)
        for name in gone:
            del held[name], values[name]
        body = [interface, variants(values), gone]
        self._emit(Message.new_signal(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", body))
