"""Lets coroutines wait for the workers' answers, with one descriptor for each event loop and no thread."""

import asyncio
import itertools
import weakref
from collections.abc import Callable

from tiervec import _native


class _Dispatcher:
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


_dispatchers: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, _Dispatcher] = weakref.WeakKeyDictionary()


async def answer(submit: Callable[[_native.Inbox, int], None]) -> _native.Letter:
    """Calls `submit(inbox, ticket)`, and waits for the letter with that ticket."""
    loop = asyncio.get_running_loop()
    dispatcher = _dispatchers.get(loop)
    if dispatcher is None:
        dispatcher = _Dispatcher()
        loop.add_reader(dispatcher.inbox.fileno(), dispatcher.deliver)
        _dispatchers[loop] = dispatcher
    ticket = next(dispatcher.tickets)
    submit(dispatcher.inbox, ticket)
    dispatcher.waiting[ticket] = loop.create_future()
    try:
        return await dispatcher.waiting[ticket]
    finally:
        del dispatcher.waiting[ticket]
