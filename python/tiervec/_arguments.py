"""Turns what callers pass into what the native module takes, copying only where it must."""

import numbers
import operator
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiervec._errors import InputError

Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Ids = ArrayLike | Iterable[int]
Label = str | int
Labels = Iterable[Label | Iterable[Label] | None]
Option = str | int | float | bool
Progress = Callable[[str, int, int], object]

KEPT_TYPES = frozenset(map(np.dtype, ("float32", "float16", "uint8", "int8")))
LARGEST_ID = 2**63 - 1


def as_rows(vectors: ArrayLike, name: str) -> tuple[NDArray[Any], bool]:
    """One vector in each row, and whether a lone vector was given."""
    try:
        array = np.asarray(vectors)
    except ValueError as error:
        raise InputError(f"{name} must be rows of one length: {error}") from None
    if array.dtype not in KEPT_TYPES:
        array = with_kept_type(array, name)
    is_one = array.ndim == 1
    if is_one:
        array = array[None]
    elif array.ndim != 2:
        raise InputError(f"{name} must have the shape (count, dimension) or (dimension,), not {array.shape}")
    flags = array.flags
    if flags.aligned and (flags.c_contiguous or array.strides[0] > 0 and array.strides[1] == array.itemsize):
        return array, is_one
    return array.copy(order="C"), is_one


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


def ids_for(rows: NDArray[Any], ids: Ids | None) -> NDArray[np.int64]:
    if ids is None:
        return np.empty(0, np.int64)
    array = as_ids(ids, "ids").reshape(-1)
    if len(array) != len(rows):
        raise InputError(f"there are {len(array)} ids for {len(rows)} vectors")
    return array


def labels_for(rows: NDArray[Any], labels: Labels | None) -> list[str]:
    if labels is None:
        return []
    if isinstance(labels, str | bytes | Mapping | set | frozenset) or not isinstance(labels, Iterable):
        raise TypeError(f"labels must be a sequence with an entry for each vector, not {type(labels).__name__}")
    lines = [line_of(entry) for entry in labels]
    if len(lines) != len(rows):
        raise InputError(f"there are {len(lines)} entries of labels for {len(rows)} vectors")
    return lines


def line_of(entry: Label | Iterable[Label] | None) -> str:
    if entry is None:
        return ""
    if isinstance(entry, str | bytes) or not isinstance(entry, Iterable):
        return as_label(entry)
    labels = [as_label(label) for label in entry]
    for label in labels:
        if "," in label:
            raise InputError(f"the label {label!r} has a comma, which separates labels")
    return ",".join(labels)


def as_label(label: object) -> str:
    if isinstance(label, str):
        return as_text(label, "a label")
    if isinstance(label, numbers.Integral):
        return str(label)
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


def as_listener(progress: Progress | None) -> Progress | None:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable, not {type(progress).__name__}")
    return progress
