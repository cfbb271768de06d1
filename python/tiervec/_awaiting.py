"""Lets coroutines wait for the workers' answers, with one descriptor for each event loop and no thread."""

import asyncio
import itertools
import weakref
from collections.abc import Callable

from tiervec import _native


class _Desk:
    """Hands each letter of an inbox to the coroutine that holds its ticket."""

    def __init__(self) -> None:
        self.inbox = _native.Inbox()
        self.tickets = itertools.count()
        self.waiting: dict[int, asyncio.Future[_native.Letter]] = {}

    def deliver(self) -> None:
        for letter in self.inbox.take():
            future = self.waiting.get(letter.ticket)
            if future is not None and not future.cancelled():
                future.set_result(letter)


_desks: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, _Desk] = weakref.WeakKeyDictionary()


async def answer(submit: Callable[[_native.Inbox, int], None]) -> _native.Letter:
    """Calls `submit(inbox, ticket)`, and waits for the letter with that ticket."""
    loop = asyncio.get_running_loop()
    desk = _desks.get(loop)
    if desk is None:
        desk = _Desk()
        loop.add_reader(desk.inbox.fileno(), desk.deliver)
        _desks[loop] = desk
    ticket = next(desk.tickets)
    submit(desk.inbox, ticket)
    desk.waiting[ticket] = loop.create_future()
    try:
        return await desk.waiting[ticket]
    finally:
        del desk.waiting[ticket]
