"""Waiting and cancelling, without asyncio's two traps."""

import asyncio
from contextlib import suppress
from typing import Any


async def wait_at_most(event: asyncio.Event, seconds: float) -> None:
    """Not `asyncio.wait_for`, which in Python 3.11 swallows a cancellation that comes as the event is set."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def cancel_once(task: asyncio.Task[Any]) -> None:
    """A second cancellation would cut short the tidying that the first began."""
    if not task.cancelling():
        task.cancel()
