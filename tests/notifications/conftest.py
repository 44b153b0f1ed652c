"""Home Assistant's real `mobile_app`, with a push relay on loopback."""

import sys
from importlib import import_module
from unittest.mock import Mock

import pytest
from homeassistant.setup import async_setup_component

from simulator.push_relay import running_relay
from tests.frontend.conftest import connect

__all__ = ["connect"]


def import_mobile_app():
    """Without three integrations that it imports, whose large libraries are not installed."""
    cloud = Mock()
    cloud.async_active_subscription.return_value = cloud.async_is_logged_in.return_value = False
    cloud.async_listen_cloudhook_change.return_value = lambda: None
    cloud.async_listen_connection_change.return_value = lambda: None
    stand_ins = {"cloud": cloud, "camera": Mock(), "conversation": Mock()}
    names = {f"homeassistant.components.{name}": each for name, each in stand_ins.items()}
    absent = {name: each for name, each in names.items() if name not in sys.modules}
    sys.modules.update(absent)
    try:
        import_module("homeassistant.components.mobile_app.notify")
    finally:
        for name in absent:
            del sys.modules[name]


@pytest.fixture
async def relay(hass, radio, socket_enabled):
    import_mobile_app()
    assert await async_setup_component(hass, "mobile_app", {})
    async with running_relay() as relay:
        yield relay
