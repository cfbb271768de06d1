"""Reads and cuts files of the bin format, and scores answers against a truth file."""

import pathlib
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
TYPES = {".fbin": np.float32, ".f16bin": np.float16, ".u8bin": np.uint8, ".i8bin": np.int8}


def shape_of(path: pathlib.Path) -> tuple[int, int]:
    rows, columns = np.fromfile(path, np.uint32, 2)
    return int(rows), int(columns)


def read_vectors(path: pathlib.Path) -> Array:
    return np.memmap(path, TYPES[path.suffix], "r", 8, shape_of(path))


def read_truth(path: pathlib.Path) -> tuple[Array, Array]:
    rows, columns = shape_of(path)
    ids, distances = np.fromfile(path, np.int32, offset=8).reshape(2, rows, columns)
    return ids, distances.view(np.float32)


def write_tables(path: pathlib.Path, *tables: Array) -> None:
    """One header, then tables of one shape. The file appears whole or not at all."""
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as out:
        for table in (np.array(tables[0].shape, np.uint32), *tables):
            table.tofile(out)
    partial.replace(path)


def recall_of(found: Array, ids: Array, distances: Array) -> float:
    """A true neighbour past rank k counts if it ties with the k-th, by the rule of core/recall.cc."""
    k = found.shape[1]
    kth = distances[:, k - 1 : k]
    accepted = np.abs(distances - kth) <= 1e-6 * np.minimum(1, np.abs(kth))
    accepted[:, :k] = True
    was_found = (ids[:, :, None] == found.astype(np.int64)[:, None, :]).any(axis=2)
    return float((accepted & was_found).sum() / found.size)
