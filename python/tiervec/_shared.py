"""An index that several processes create, read and write, with no other agreement among them."""

import os
import pathlib
import random
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from tiervec._errors import Error, ExistsError, InputError, ReplacedError
from tiervec._index import Index

Result = TypeVar("Result")

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 0.05


def _is_taken(error: Error) -> bool:
    return " is being written by " in str(error)


class SharedIndex:
    """`opener` opens the index at `path`, and raises if it will not do. A write waits up to `timeout` seconds."""

    def __init__(self, path: pathlib.Path, opener: Callable[[], Index], timeout: float) -> None:
        self._path, self._opener, self._timeout = path, opener, timeout
        self._is_closed = self._has_existed = False
        self._start_in_this_process()

    def _start_in_this_process(self) -> None:
        self._opening, self._writing = threading.Lock(), threading.Lock()
        self._index: Index | None = None
        self._process = os.getpid()

    def _notice_fork(self) -> None:
        if self._process != os.getpid():
            self._start_in_this_process()

    def _refuse_if_closed(self) -> None:
        if self._is_closed:
            raise InputError("the store is closed")

    def _exists(self) -> bool:
        exists = (self._path / "manifest.json").exists()
        if exists:
            self._has_existed = True
        return exists

    def current(self) -> Index | None:
        """The index with all that has been committed, or None if there has been none yet."""
        self._notice_fork()
        with self._opening:
            self._refuse_if_closed()
            # Between the two renames of a swap the path holds no index, and the old one goes on answering.
            if not self._exists():
                return self._index
            try:
                if self._index is None:
                    self._index = self._opener()
                else:
                    self._index.refresh()
            except ReplacedError:
                self._index = self._opener()  # the old one closes when the last thread that uses it has done
            except Error:
                if self._index is None or self._exists():
                    raise
            return self._index

    def write(self, update: Callable[[Index], Result], create: Callable[[], Result]) -> Result:
        """Calls `update` as the only writer, or `create` if there has been no index. Either may be called again."""
        deadline = time.monotonic() + self._timeout
        pause = _FIRST_PAUSE_S
        while True:
            try:
                return self._write_once(update, create)
            except Error as error:
                if not isinstance(error, ExistsError | ReplacedError) and not _is_taken(error):
                    raise
                if pause > _FIRST_PAUSE_S and time.monotonic() >= deadline:
                    raise Error(f"the store waited {self._timeout} s for its turn, its timeout: {error}") from None
            time.sleep(random.SystemRandom().random() * pause)  # workers may have seeded the default one alike
            pause = min(2 * pause, _LONGEST_PAUSE_S)

    def _write_once(self, update: Callable[[Index], Result], create: Callable[[], Result]) -> Result:
        self._notice_fork()
        with self._writing:
            self._refuse_if_closed()
            if not self._exists():
                if self._has_existed:  # a swap may be between its two renames
                    raise ReplacedError(f"{self._path} no longer holds an index; to start afresh, make a new store")
                return create()
            writer = self.current()
            if writer is None:
                raise ReplacedError(f"{self._path} lost its index just now")
            try:
                writer.declare_attributes({})  # it takes the lock, and catches up with the last holder
                return update(writer)
            finally:
                writer._handle.stop_writing()

    def close(self) -> None:
        self._notice_fork()
        with self._writing, self._opening:
            self._is_closed = True
            if self._index is not None:
                self._index.close()
