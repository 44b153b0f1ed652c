"""Checks that an error is the expected one, and that it reaches the owner in words."""

import asyncio
import math
from contextlib import contextmanager

import pytest
from homeassistant.exceptions import HomeAssistantError

from custom_components.smart_bms.bms.model.errors import BmsError
from custom_components.smart_bms.common.translation import translated


@contextmanager
def raises(key, *mentions, within=math.inf, from_library=False):
    clock = asyncio.get_running_loop().time
    started = clock()
    with pytest.raises(BmsError if from_library else HomeAssistantError) as caught:
        yield
    error = translated(caught.value) if from_library else caught.value
    assert error.translation_key == key, error
    assert clock() - started < within
    message = str(error)
    assert message != key
    assert "{" not in message.replace("{…}", "")
    for mention in mentions:
        assert mention in message
