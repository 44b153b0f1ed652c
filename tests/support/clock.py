"""Virtual time for an event loop."""

import asyncio
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Every turn of the loop takes a moment, so that code which spins on the clock still ends.
TURN_SECONDS = 1e-6
# An executor job may itself be waiting for a timer, so time moves on after this much real time.
EXECUTOR_PATIENCE = 2.0
# The clock starts at a multiple of this, 187 days. Otherwise the machine's uptime would decide,
# through rounding, which of two timers that are due together goes first.
START_GRID = 4500 * 3600


@contextmanager
def virtual_time(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """Make `loop.time()` jump to the next timer whenever the loop would otherwise wait.

    It stands still while a socket is readable or an executor job runs. The wall clock
    (`time.time`, `utcnow`) stays real.
    """
    now = float(math.ceil(loop.time() / START_GRID) * START_GRID)
    jobs = 0
    selector = loop._selector
    real_select, real_run_in_executor = selector.select, loop.run_in_executor

    def select(timeout):
        nonlocal now
        now += TURN_SECONDS
        if timeout is None:
            return real_select(None)
        if timeout and jobs:
            if not (events := real_select(EXECUTOR_PATIENCE)):
                now += min(timeout, EXECUTOR_PATIENCE)
        elif not (events := real_select(0)):
            now += timeout
        return events

    def job_done(_future):
        nonlocal jobs
        jobs -= 1

    def run_in_executor(executor, function, *args):
        nonlocal jobs
        future = real_run_in_executor(executor, function, *args)
        jobs += 1
        future.add_done_callback(job_done)
        return future

    loop.time = lambda: now
    loop.run_in_executor = run_in_executor
    selector.select = select
    try:
        yield
    finally:
        del selector.select, loop.run_in_executor
        # The clock runs on from here, because it must never go back.
        ahead = now - time.monotonic()
        loop.time = lambda: time.monotonic() + ahead
