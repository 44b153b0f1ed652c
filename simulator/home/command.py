"""What the commands that run Home Assistant share: ending cleanly, and plain errors."""

import asyncio
import signal
import sys
from collections.abc import Coroutine
from typing import Any

from .client import ApiError
from .environment import InstallError, say


def run_until_stopped[T](work: Coroutine[Any, Any, T]) -> T | None:
    """Run `work`, and let it clean up after Ctrl-C, a kill or a closed terminal (then None)."""

    async def supervise() -> T | None:
        task = asyncio.create_task(work)

        def stop() -> None:
            if not task.cancelling():
                task.cancel()
                say("Stopping")

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        await asyncio.wait([task])
        return None if task.cancelled() else task.result()

    try:
        return asyncio.run(supervise())
    except (ApiError, InstallError) as error:
        sys.exit(f"error: {error}")
