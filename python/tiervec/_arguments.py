"""Turns what callers pass into what the native module takes, copying only where it must."""

import numbers
import operator
import os
import uuid
from collections.abc import Iterable, Mapping, Sized
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiervec import _native
from tiervec._errors import InputError

Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Ids = ArrayLike | Iterable[int] | Iterable[str] | Iterable[uuid.UUID] | uuid.UUID
Label = str | int
Labels = Iterable[Label | Iterable[Label] | None]
Option = str | int | float | bool

KEPT_TYPES = frozenset(map(np.dtype, ("float32", "float16", "uint8", "int8")))
LARGEST_ID = 2**63 - 1


def as_rows(vectors: ArrayLike, name: str) -> tuple[NDArray[Any], bool]:
    """One vector in each row, and whether a lone vector was given."""
    if isinstance(vectors, np.ndarray) and vectors.dtype in KEPT_TYPES:
        array = np.asarray(vectors)
    else:
        array = as_array(vectors, name)
    is_one = array.ndim == 1
    if is_one:
        array = array[None]
    elif array.ndim != 2:
        raise InputError(f"{name} must have the shape (count, dimension) or (dimension,), not {array.shape}")
    flags = array.flags
    if flags.aligned and (flags.c_contiguous or array.strides[0] > 0 and array.strides[1] == array.itemsize):
        return array, is_one
    return array.copy(order="C"), is_one


def as_array(vectors: Any, name: str) -> NDArray[Any]:
    is_bfloat16 = "bfloat16" in str(getattr(vectors, "dtype", ""))
    if (
        hasattr(vectors, "__dlpack__")
        and not isinstance(vectors, np.ndarray)
        and (is_bfloat16 or not hasattr(vectors, "__array__"))
    ):
        bits = _native.bits_of_bfloat16(vectors)
        if bits is not None:
            return bits
        vectors = np.from_dlpack(vectors)
    try:
        array = np.asarray(vectors)
    except ValueError as error:
        if isinstance(vectors, list | tuple):
            stack(vectors, name)
        raise InputError(f"{name} must be rows of one length: {error}") from None
    if array.dtype == object and array.ndim == 1 and any(isinstance(row, list | tuple | np.ndarray) for row in array):
        array = stack(array, name)
    return array if array.dtype in KEPT_TYPES else with_kept_type(array, name)


def stack(rows: Any, name: str) -> NDArray[Any]:
    """A column whose cells are vectors."""
    for number, row in enumerate(rows):
        if not isinstance(row, Sized):
            raise InputError(f"{name} must be rows of one length, but row {number} is {row!r:.40}")
        if len(row) != len(rows[0]):
            raise InputError(
                f"{name} must be rows of one length, but row {number} has {len(row)} values, not {len(rows[0])}"
            )
    return np.stack([np.asarray(row, None if isinstance(row, np.ndarray) else np.float32) for row in rows])


def is_missing(value: object) -> bool:
    """None, a NaN, or one of the marks of pandas and NumPy."""
    return (
        value is None
        or (isinstance(value, float | np.floating) and bool(value != value))
        or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
    )


def with_kept_type(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.dtype.kind not in "fiu":
        if array.dtype.name == "bfloat16":
            return array.view(np.uint16)
        raise TypeError(f"{name} must be an array of real numbers, not of {array.dtype}")
    if array.dtype.kind == "f" and array.itemsize == 2:
        return array.astype(np.float16)
    return array.astype(np.float32, order="C")


def as_ids(ids: Ids, name: str) -> NDArray[np.int64]:
    """It keeps their shape: one id, or a row of them."""
    if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) and not hasattr(ids, "__array__"):
        listed = list(ids)
        array = np.asarray(listed)
        # NumPy makes floats or objects of integers that are too large.
        if array.dtype.kind != "i" and any(isinstance(one, int) and abs(one) > LARGEST_ID for one in listed):
            raise InputError(f"{name} must be from 0 to 2**63 - 1")
    else:
        array = np.asarray(ids)
    if array.dtype.kind == "b":
        raise TypeError(f"{name} must be integers, not a mask; numpy.flatnonzero gives a mask's row numbers")
    if array.dtype.kind not in "iu" and array.size > 0:
        raise TypeError(f"{name} must be integers, not {array.dtype}")
    if array.ndim > 1:
        raise InputError(f"{name} must have one axis, not the shape {array.shape}")
    if array.dtype.kind == "u" and array.size > 0 and int(array.max()) > LARGEST_ID:
        raise InputError(f"{name} must be from 0 to 2**63 - 1")
    return np.require(array, np.int64, ["C", "A"])


def labels_for(rows: NDArray[Any], labels: Labels | None) -> list[str]:
    if labels is None:
        return []
    if isinstance(labels, str | bytes | Mapping | set | frozenset) or not isinstance(labels, Iterable):
        raise TypeError(f"labels must be a sequence with an entry for each vector, not {type(labels).__name__}")
    if hasattr(labels, "columns"):
        raise TypeError("labels must be one column, not a table; a table's columns are attributes")
    lines = [line_of(entry) for entry in (labels.to_pylist() if hasattr(labels, "to_pylist") else labels)]
    if len(lines) != len(rows):
        raise InputError(f"there are {len(lines)} entries of labels for {len(rows)} vectors")
    return lines


def line_of(entry: Label | Iterable[Label] | None) -> str:
    if entry is None or is_missing(entry):
        return ""
    if isinstance(entry, Mapping):
        raise TypeError("the labels of a vector cannot be a dictionary; give values with names as attributes")
    if isinstance(entry, str) and entry.startswith(("['", '["', "{'", '{"')):
        raise InputError(f"the labels {entry!r:.40} are the text of a list or a dictionary; give the list itself")
    if isinstance(entry, str | bytes) or not isinstance(entry, Iterable):
        return as_label(entry)
    labels = [as_label(label) for label in entry if not is_missing(label)]
    for label in labels:
        if "," in label:
            raise InputError(f"the label {label!r} has a comma, which separates labels")
    return ",".join(labels)


def as_label(label: object) -> str:
    if isinstance(label, str):
        return as_text(label, "a label")
    if isinstance(label, numbers.Integral):
        return str(label)
    if isinstance(label, float) and label.is_integer() and abs(label) < 2**53:
        return str(int(label))  # pandas makes floats of integers beside a missing one
    raise TypeError(f"a label must be a string or an integer, not {type(label).__name__}")


def as_count(value: SupportsIndex, name: str) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None
    if not 0 <= count < 2**32:
        raise InputError(f"{name} cannot be {count}")
    return count


def as_text(value: str | None, name: str) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {type(value).__name__}")
    if "\0" in value:
        raise InputError(f"{name} cannot hold a null character")
    value.encode()  # a lone surrogate raises here, with its place
    return value


def as_path(path: Path) -> bytes:
    name = os.fsencode(path)
    if b"\0" in name:
        raise InputError("a path cannot hold a null character")
    return name


def as_options(options: Mapping[str, Option]) -> dict[str, str]:
    texts = {}
    for key, value in options.items():
        if isinstance(value, bool | np.bool_):
            texts[key] = "true" if value else "false"
        elif isinstance(value, str | numbers.Real):
            texts[key] = as_text(str(value), key)
        else:
            raise TypeError(f"the option {key} must be a string, a number or a bool, not {type(value).__name__}")
    return texts
