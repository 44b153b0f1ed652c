"""A full disk and a crash, for tests that keep their stores in `hass_storage`."""

from contextlib import asynccontextmanager, contextmanager
from copy import deepcopy
from unittest.mock import patch

from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError

from custom_components.smart_bms.common.store.file import FILES
from tests.support.home import DOMAIN


@contextmanager
def full_disk():
    """Every write fails inside the block, and Home Assistant only logs it, as it really does."""

    async def refuse(store, data):
        raise WriteError("No space left on device")

    with patch.object(Store, "_async_write_data", refuse):
        yield


@asynccontextmanager
async def crashed(hass, hass_storage, disk=None):
    """Inside the block the entries are down, and after it they start from what was on disk.

    Nothing that they save on the way down is kept. `disk` is a copy of `hass_storage` from an
    earlier moment, for a crash at that moment.
    """
    disk = deepcopy(hass_storage if disk is None else disk)
    entries = hass.config_entries.async_loaded_entries(DOMAIN)
    for entry in entries:
        assert await hass.config_entries.async_unload(entry.entry_id)
    for file in list(hass.data.get(FILES, {}).values()):
        file.discard_unsaved()
        await file.lock.acquire()
        file.lock.release()
    hass_storage.clear()
    hass_storage.update(disk)
    yield
    for entry in entries:
        assert await hass.config_entries.async_setup(entry.entry_id)
