"""Matches callers' ids with those of an open index. Nothing is kept, since a refresh may bring another index."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tiervec import _native
from tiervec._arguments import Ids
from tiervec._errors import InputError
from tiervec._values import AnyIds, as_any_ids

Read = TypeVar("Read")


def own_ids(handle: _native.Handle, ids: Ids, name: str = "ids") -> AnyIds:
    given = as_any_ids(ids, name)
    if given.size and bool(given.strings) != (info := handle.info())["string_ids"] and info["count"] > 0:
        raise TypeError(f"{name} must be {'strings' if info['string_ids'] else 'integers'}, as those of the index are")
    return given


def read_by_ids(handle: _native.Handle, ids: AnyIds, read: Callable[[NDArray[np.int64]], Read]) -> Read:
    """Calls `read` with the integer ids, and again if another thread has given one to another string id."""
    if not ids.strings:
        return read(ids.integers)
    found = handle.find(ids.strings)
    while True:
        if (found < 0).any():
            raise InputError(f"the index has no vector with the id {ids.strings[found.argmin()]!r}")
        try:
            result = read(found)
        except InputError:
            if np.array_equal(found, found := handle.find(ids.strings)):
                raise
        else:
            if np.array_equal(found, found := handle.find(ids.strings)):
                return result


class Allowed:
    """The `allowed` argument of a search."""

    def __init__(self, handle: _native.Handle, ids: Ids | None) -> None:
        self._handle = handle
        self._ids = None if ids is None else own_ids(handle, ids, "allowed")

    def integers(self) -> NDArray[np.int64] | None:
        if self._ids is None:
            return None
        return self._handle.find(self._ids.strings) if self._ids.strings else self._ids.integers

    def admits(self, found: Any) -> bool:
        """False if another thread gave an integer id to another string id during the search."""
        if self._ids is None or not self._ids.strings or not (found[0] >= 0).any():
            return True
        strings = found[2][1] if found[2] else []
        return bool(strings) and not set(strings).difference(self._ids.strings, [""])
