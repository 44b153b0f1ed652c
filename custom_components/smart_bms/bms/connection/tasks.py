"""Running things side by side without leaving any behind."""

import asyncio
from collections.abc import Coroutine
from typing import Any


async def first_to_finish(*coroutines: Coroutine[Any, Any, None]) -> None:
    """Run until one returns or raises, then cancel the others and wait for them."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    next(task for task in tasks if task in done).result()
