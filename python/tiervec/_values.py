"""Turns callers' ids and attributes into what the native module takes, and its answers into arrays."""

import datetime
import decimal
import numbers
import uuid
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiervec._arguments import LARGEST_ID, Ids, as_ids, as_text, is_missing
from tiervec._errors import InputError

Attributes = Mapping[str, Any] | Any
Columns = list[tuple[str, list[Any]]]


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
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        return [None if text == "NaT" else text.replace("T", " ") for text in np.datetime_as_string(values).tolist()]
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


def as_value(value: Any, name: str, row: int) -> Any:
    if isinstance(value, str):
        return as_text(value, name)
    if is_missing(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        if not -LARGEST_ID - 1 <= int(value) <= LARGEST_ID:
            raise InputError(f"row {row} of the attribute {name!r} does not fit 64 bits")
        return int(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return float(value)
    if isinstance(value, uuid.UUID | datetime.date | datetime.time):
        return str(value)
    if isinstance(value, list | tuple | set | frozenset | np.ndarray) and all(isinstance(one, str) for one in value):
        return [as_text(one, name) for one in (sorted(value) if isinstance(value, set | frozenset) else value)]
    raise InputError(
        f"row {row} of the attribute {name!r} is not a boolean, a number, a string or a list of strings: {value!r:.40}"
    )


def as_columns(attributes: Attributes | None) -> Columns:
    """They are a mapping from names to columns, or a table."""
    if attributes is None:
        return []
    names = (
        attributes
        if isinstance(attributes, Mapping)
        else getattr(attributes, "column_names", getattr(attributes, "columns", None))
    )
    if names is None:
        raise TypeError(f"attributes must map each name to its values, or be a table, not {type(attributes).__name__}")
    columns = []
    for name in names:
        column = attributes[name]
        if isinstance(column, str | bytes | Mapping | set) or not isinstance(column, Iterable):
            raise TypeError(
                f"the attribute {name!r} must have a value for each vector, not be one {type(column).__name__}"
            )
        values = as_list(column)
        is_plain = (
            type(column) is np.ndarray and column.ndim == 1 and column.dtype.kind in "bif" and column.itemsize <= 8
        )
        columns.append(
            (
                as_text(name, "the name of an attribute"),
                values if is_plain else [as_value(one, name, row) for row, one in enumerate(values)],
            )
        )
    return columns


def object_array(values: list[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return np.fromiter(values, object, len(values)).reshape(shape)
