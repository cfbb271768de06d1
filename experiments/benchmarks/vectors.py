"""Reads and writes files of the bin format, and scores answers against a truth."""

from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
TYPES = {".fbin": np.float32, ".f16bin": np.float16, ".u8bin": np.uint8, ".i8bin": np.int8}


def shape_of(path: Path) -> tuple[int, int]:
    rows, columns = np.fromfile(path, np.uint32, 2)
    return int(rows), int(columns)


def read_vectors(path: Path) -> Array:
    return np.memmap(path, TYPES[path.suffix], "r", 8, shape_of(path))


def read_truth(path: Path) -> tuple[Array, Array]:
    rows, columns = shape_of(path)
    ids, distances = np.fromfile(path, np.int32, offset=8).reshape(2, rows, columns)
    return ids, distances.view(np.float32)


def write_tables(path: Path, *tables: Array) -> None:
    """One header, then tables of one shape. The file appears whole or not at all."""
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as out:
        for table in (np.array(tables[0].shape, np.uint32), *tables):
            table.tofile(out)
    partial.replace(path)


def prefix_of(source: Path, count: int | None, folder: Path) -> Path:
    """A copy of the first rows in `folder`, or the file itself if it has no more."""
    if count is None or count >= shape_of(source)[0]:
        return source
    prefix = folder / f"{source.parent.name}-{count}-{source.name}"
    if not prefix.exists():
        write_tables(prefix, read_vectors(source)[:count])
    return prefix


def recall_of(found: Array, ids: Array, distances: Array) -> float:
    """A true neighbour past rank k counts if it ties with the k-th, by the rule of core/eval/recall.cc."""
    k = found.shape[1]
    kth = distances[:, k - 1 : k]
    accepted = np.abs(distances - kth) <= 1e-6 * np.minimum(1, np.abs(kth))
    accepted[:, :k] = True
    was_found = (ids[:, :, None] == found.astype(np.int64)[:, None, :]).any(axis=2)
    return float((accepted & was_found).sum() / found.size)
