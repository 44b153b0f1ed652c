"""Times each callback of the event loop in which code of Smart BMS runs.

It slows the process down, so it is only started once the other figures are taken.
"""

import asyncio
import gc
import sys
import threading
import time
from types import CodeType
from typing import Any

from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.helpers.typing import ConfigType

DOMAIN = "bench_stopwatch"

_TOOL = sys.monitoring.PROFILER_ID
_EVENTS = (sys.monitoring.events.PY_START, sys.monitoring.events.PY_RESUME)


class _Stopwatch:
    def __init__(self) -> None:
        self._entered: str | None = None
        self._collection_started = self._collecting = 0.0
        self._lap = self._new_lap()

    def start(self) -> None:
        run = asyncio.Handle._run

        def timed(handle: asyncio.Handle) -> None:
            self._entered, self._collecting = None, 0.0
            cpu, clock = time.thread_time(), time.perf_counter()
            run(handle)
            if self._entered:
                self._note(time.thread_time() - cpu, time.perf_counter() - clock)

        asyncio.Handle._run = timed  # type: ignore[method-assign,assignment]
        gc.callbacks.append(self._on_collection)
        sys.monitoring.use_tool_id(_TOOL, DOMAIN)
        for event in _EVENTS:
            sys.monitoring.register_callback(_TOOL, event, self._on_function)
        sys.monitoring.set_events(_TOOL, sum(_EVENTS))

    def lap(self) -> dict[str, Any]:
        """The longest times since the last lap, in seconds."""
        lap, self._lap = self._lap, self._new_lap()
        return lap

    @staticmethod
    def _new_lap() -> dict[str, Any]:
        return {"callbacks": 0, "cpu": 0.0, "clock": 0.0, "collection": 0.0, "function": None}

    def _note(self, cpu: float, clock: float) -> None:
        lap = self._lap
        lap["callbacks"] += 1
        lap["clock"] = max(lap["clock"], clock)
        if cpu - self._collecting > lap["cpu"]:
            lap["cpu"], lap["function"] = cpu - self._collecting, self._entered

    def _on_function(self, code: CodeType, _offset: int) -> object:
        if "/custom_components/smart_bms/" not in code.co_filename:
            return sys.monitoring.DISABLE
        self._entered = self._entered or code.co_qualname
        return None

    def _on_collection(self, phase: str, _: object) -> None:
        """A garbage collection falls on whichever callback happens to allocate."""
        if phase == "start":
            self._collection_started = time.thread_time()
        else:
            took = time.thread_time() - self._collection_started
            self._lap["collection"] = max(self._lap["collection"], took)
            if threading.current_thread() is threading.main_thread():
                self._collecting += took


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    stopwatch = _Stopwatch()

    async def start(_: ServiceCall) -> None:
        stopwatch.start()

    async def lap(_: ServiceCall) -> ServiceResponse:
        return stopwatch.lap()

    hass.services.async_register(DOMAIN, "start", start)
    hass.services.async_register(DOMAIN, "lap", lap, supports_response=SupportsResponse.ONLY)
    return True
