"""Writes vector sets in the big-ann-benchmarks format."""

import pathlib

import numpy as np
import numpy.typing as npt


def write_bin(path: pathlib.Path, rows: npt.NDArray[np.generic]) -> None:
    """The file appears whole or not at all, so a stopped run is simply repeated."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as out:
        out.write(np.array(rows.shape, np.uint32).tobytes())
        rows.tofile(out)
    partial.replace(path)


def write_set(folder: pathlib.Path, suffix: str, rows: npt.NDArray[np.generic], queries: int, tuning: int) -> None:
    """Splits shuffled rows into measured queries, tuning queries and the base."""
    write_bin(folder / f"query.{suffix}", rows[:queries])
    write_bin(folder / f"tune.{suffix}", rows[queries : queries + tuning])
    write_bin(folder / f"base.{suffix}", rows[queries + tuning :])
