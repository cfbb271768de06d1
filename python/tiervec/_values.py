"""Turns callers' ids into what the native module takes, and its answers into arrays."""

import uuid
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiervec._arguments import Ids, as_ids, as_text, is_missing
from tiervec._errors import InputError


class AnyIds(NamedTuple):
    """At most one of the two has any."""

    integers: NDArray[np.int64]
    strings: list[str]
    is_one: bool = False

    @property
    def size(self) -> int:
        return len(self.integers) + len(self.strings)


NO_IDS = AnyIds(np.empty(0, np.int64), [])


def as_list(values: Any) -> list[Any]:
    """Arrow, Polars, pandas and NumPy each have their own word for it."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            listed = getattr(values, method)()
            return listed if isinstance(listed, list) else [listed]
    return list(values)


def as_any_ids(ids: Ids, name: str) -> AnyIds:
    if isinstance(ids, str | uuid.UUID):
        return AnyIds(NO_IDS.integers, [as_text(str(ids), name)], True)
    kind = getattr(getattr(ids, "dtype", None), "kind", "O")
    if isinstance(ids, Iterable) and not isinstance(ids, bytes) and kind in "OUT":
        listed = as_list(ids)
        for row, one in enumerate(listed):
            if is_missing(one):
                raise InputError(f"row {row} of {name} is missing")
        if listed and isinstance(listed[0], str | uuid.UUID):
            for row, one in enumerate(listed):
                if not isinstance(one, str | uuid.UUID):
                    raise TypeError(f"row {row} of {name} is {type(one).__name__}, but the first is a string")
            return AnyIds(NO_IDS.integers, [as_text(str(one), name) for one in listed])
        ids = listed
    array = as_ids(ids, name)
    return AnyIds(array.reshape(-1), [], array.ndim == 0)


def object_array(values: list[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return np.fromiter(values, object, len(values)).reshape(shape)
