"""The calls that take an index's directory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from tiervec import _native
from tiervec._arguments import Ids, Labels, Option, Path, as_count, as_options, as_path, as_text
from tiervec._index import Index
from tiervec._progress import Progress, listening, one_step
from tiervec._sources import Attributes, Vectors, read_queries, read_rows


def _layout(for_device: str | None, preset: str | None, options: Mapping[str, Option], threads: int) -> _native.Layout:
    names = as_text(for_device, "for_device"), as_text(preset, "preset")
    return _native.Layout(*names, as_options(options), as_count(threads, "threads"))


def open(
    path: Path,
    *,
    on: str | None = None,
    threads: int = 0,
    in_flight: int = 0,
    overwrite: bool = False,
    **options: Option,
) -> Index:
    """Opens the index in the directory `path`.

    `on` is a device, such as "dram" or "emu:cxl", or one for each section: "graph=emu:nvm,vectors=ssd". The default is
    "ssd", or "dram" for an index that was built for it. One search uses up to `threads` threads, each with `in_flight`
    queries at once; 0 suits them to the machine. `overwrite` lets a persistent device that holds something else be
    written over. `options` are those of docs/options.md that a search can change, such as beam=4.
    """
    counts = as_count(threads, "threads"), as_count(in_flight, "in_flight")
    return Index(_native.Handle(as_path(path), as_text(on, "on"), *counts, bool(overwrite), as_options(options)))


def build(
    vectors: Vectors,
    path: Path,
    *,
    metric: str | None = None,
    ids: Ids | None = None,
    labels: Labels | None = None,
    attributes: Attributes | None = None,
    vector_column: str | Sequence[str] | None = None,
    id_column: str | None = None,
    attribute_columns: Sequence[str] | None = None,
    label_column: str | None = None,
    schema: Mapping[str, str] | None = None,
    replace: bool = True,
    queries: Vectors | None = None,
    for_device: str | None = None,
    preset: str | None = None,
    threads: int = 0,
    progress: Progress = None,
    **options: Option,
) -> Index:
    """Builds an index in the directory `path`, and opens it.

    An index there is replaced once the new one is whole. With `replace=False` it stays, and `ExistsError` is raised.

    `vectors` is an array or tensor, a column of vectors, a pandas, Polars or Arrow table, an iterator of batches, or
    the path of a file or a folder of them. Vectors of float32, float16, bfloat16, uint8 or int8 keep their type, and
    an array of those is read in place; all others become float32. `vector_column`, `id_column`, `attribute_columns`
    and `label_column` choose among a table's columns; the first two are guessed where only one reading is possible.
    "zip:string" among `attribute_columns` converts that column.

    `metric` is "l2" (the default), "ip" or "cosine". `ids` are integers or strings, and default to row numbers.
    `attributes` maps names to a value for each vector: a boolean, number, string, time, list of strings, or None.
    `schema` maps names to "boolean", "integer", "float", "string", "strings" or "timestamp". Those attributes exist
    even with no value, their columns need no naming, and a value of another type is refused.
    `labels` has an entry for each vector: a string or integer, a list of them, a string with commas between, or None.
    `queries` is a sample of those to come. The index is fitted to it, which pays where they are unlike the vectors.

    `for_device` takes the options that suit a device, and `preset` those of a published system. `options` are those of
    docs/options.md, such as kind="cluster", memory="4G", build_memory="8G" or shards=4.

    `progress=True` shows the steps on standard error. Or `progress(step, done, total)` is called on this thread, up to
    20 times a second. If it raises, or on Ctrl-C, the build stops and the directory stays as it was.
    """
    columns = vector_column, id_column, attribute_columns, label_column
    with listening(progress) as listener:
        given = read_rows(vectors, None, ids, labels, attributes, *columns, schema)
        _native.build(
            given.rows,
            as_path(path),
            given.metric if metric is None else as_text(metric, "metric"),
            bool(replace),
            None if queries is None else read_queries(queries)[0],
            _layout(for_device, preset, options, threads),
            listener,
        )
    return open(path, threads=threads)


def relayout(
    source: Path,
    target: Path,
    *,
    for_device: str | None = None,
    preset: str | None = None,
    threads: int = 0,
    progress: Progress = None,
    **options: Option,
) -> None:
    """Writes the graph or clusters of `source` into `target` in another layout, without building them again.

    The two may be the same directory. The other arguments are those of `build`.
    """
    with listening(progress) as listener:
        _native.relayout(as_path(source), as_path(target), _layout(for_device, preset, options, threads), listener)


def check(path: Path, *, progress: Progress = None) -> None:
    """Reads the whole index, and raises an `Error` that names each damaged section."""
    with one_step(progress, "checking"):
        _native.check(as_path(path))


def snapshot(source: Path, target: Path, *, progress: Progress = None) -> None:
    """Copies one committed state of `source`, which may have a writer. An index in `target` is replaced."""
    with one_step(progress, "copying"):
        _native.snapshot(as_path(source), as_path(target))


def repair(
    source: Path,
    target: Path,
    *,
    for_device: str | None = None,
    preset: str | None = None,
    threads: int = 0,
    progress: Progress = None,
    **options: Option,
) -> NDArray[np.int64]:
    """Builds an index in `target` from every sound vector of `source`, and returns the integer ids of the others.

    `source` stays as it is. The other arguments are those of `build`.
    """
    with listening(progress) as listener:
        return _native.repair(as_path(source), as_path(target), _layout(for_device, preset, options, threads), listener)
