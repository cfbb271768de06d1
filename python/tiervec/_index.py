"""Builds, opens, searches and updates an index."""

import itertools
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiervec import _awaiting, _native
from tiervec._arguments import (
    Ids,
    Labels,
    Option,
    Path,
    Progress,
    as_count,
    as_ids,
    as_listener,
    as_options,
    as_path,
    as_rows,
    as_text,
    ids_for,
    labels_for,
)
from tiervec._errors import InputError


def _as_recall(recall: float | None) -> float | None:
    if recall is not None and not isinstance(recall, numbers.Real):
        raise TypeError(f"recall must be a number, not {type(recall).__name__}")
    return None if recall is None else float(recall)


def _as_allowed(allowed: Ids | None) -> NDArray[np.int64] | None:
    return None if allowed is None else as_ids(allowed, "allowed").reshape(-1)


class Index:
    """An open index, from `tiervec.open` or `tiervec.build`. Any number of threads may search and update it at once.

    From its first update until it is closed, it is its directory's only writer. A `with` block closes it.
    """

    def __init__(self, handle: _native.Handle) -> None:
        if not isinstance(handle, _native.Handle):
            raise TypeError("an Index comes from tiervec.open or tiervec.build")
        self._handle = handle

    def search(
        self,
        queries: ArrayLike,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: str | None = None,
        allowed: Ids | None = None,
    ) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Returns the ids and distances of the k nearest, best first: (count, k) for rows, (k,) for a lone query.

        Distances are the squared L2 distance, the inner product, or 1 - cosine. An empty place has the id -1.
        More `effort` is slower and finds more; 0 is the index's default. In its place, `recall` takes the least effort
        that reaches it on the curve that the build measured. Only vectors whose labels pass `filter`, such as
        "red AND (new OR NOT sold)", and whose ids are among `allowed`, are returned.
        """
        found: tuple[NDArray[np.int64], NDArray[np.float32]] = self._search(
            queries, k, effort, None, filter, allowed, _as_recall(recall)
        )
        return found

    async def search_async(
        self,
        queries: ArrayLike,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: str | None = None,
        allowed: Ids | None = None,
    ) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Is `search` for asyncio. The queries join those in flight, and the event loop goes on meanwhile.

        It raises `BusyError` if more than the option max_waiting would be unanswered.
        """
        rows, is_one = as_rows(queries, "queries")
        k, effort, recall = as_count(k, "k"), as_count(effort, "effort"), _as_recall(recall)
        text, ids = as_text(filter, "filter"), _as_allowed(allowed)
        letter = await _awaiting.answer(
            lambda inbox, ticket: self._handle.submit(inbox, ticket, rows, k, effort, text, ids, recall)
        )
        return letter.open(is_one, k)

    def range_search(
        self,
        queries: ArrayLike,
        radius: float,
        *,
        effort: int = 0,
        filter: str | None = None,
        allowed: Ids | None = None,
    ) -> tuple[Any, Any]:
        """Returns the ids and distances of the vectors within `radius`, or with an inner product of at least that.

        A lone query gets two arrays, best first. Rows get two lists, with such an array for each query.
        The other arguments are those of `search`.
        """
        if not isinstance(radius, numbers.Real):
            raise TypeError(f"radius must be a number, not {type(radius).__name__}")
        ids, distances, *starts = self._search(queries, 1, effort, float(radius), filter, allowed)
        if not starts:
            return ids, distances
        rows = [slice(*bounds) for bounds in itertools.pairwise(starts[0])]
        return [ids[row] for row in rows], [distances[row] for row in rows]

    def _search(
        self,
        queries: ArrayLike,
        k: int,
        effort: int,
        radius: float | None,
        filter: str | None,
        allowed: Ids | None,
        recall: float | None = None,
    ) -> Any:
        rows, is_one = as_rows(queries, "queries")
        ids = _as_allowed(allowed)
        return self._handle.search(
            rows, is_one, as_count(k, "k"), as_count(effort, "effort"), radius, as_text(filter, "filter"), ids, recall
        )

    def insert(
        self,
        vectors: ArrayLike,
        ids: Ids | None = None,
        *,
        labels: Labels | None = None,
        progress: Progress | None = None,
    ) -> NDArray[np.int64]:
        """Adds vectors durably, and returns their ids. Without `ids`, they follow the largest in the index.

        A vector whose id exists replaces the one there, and its labels. Input with a fault anywhere is refused before
        any of it is taken. After Ctrl-C, some whole batches from the start are in the index.
        `labels` and `progress` are as in `tiervec.build`.
        """
        rows, _ = as_rows(vectors, "vectors")
        given = ids_for(rows, ids)
        first = self._handle.insert(rows, given, labels_for(rows, labels), as_listener(progress))
        return first + np.arange(len(rows), dtype=np.int64) if ids is None else given.copy()

    def delete(self, ids: Ids) -> int:
        """Deletes vectors durably, and returns how many of them were there."""
        array = as_ids(ids, "ids").reshape(-1)
        return len(array) - self._handle.remove(array)

    def fetch(self, ids: Ids) -> NDArray[Any]:
        """Returns the vector with this id, or a row for each of several. An unknown id raises `InputError`.

        The type is the index's own, but bfloat16 is widened to float32.
        """
        array = as_ids(ids, "ids")
        info = self.info()
        stored = self._handle.fetch(array.reshape(-1))
        if info["type"] == "bfloat16":
            values = (stored.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
        else:
            values = stored.view(info["type"])
        return values.reshape(*array.shape, info["dimension"])

    def compact(self, *, progress: Progress | None = None) -> None:
        """Writes the index again with all updates merged in, and frees the room of deleted vectors. Searches go on."""
        self._handle.compact(as_listener(progress))

    def wait_for_merges(self) -> None:
        """Returns once the merges that updates have started in the background have ended."""
        self._handle.wait_for_merges()

    def refresh(self) -> bool:
        """Takes in what another writer has committed, and returns whether there was anything."""
        return self._handle.refresh()

    def info(self) -> dict[str, Any]:
        """Returns what `tiervec info --json` prints, and the `device` that it is open on and whether `emulated`."""
        return self._handle.info()

    def close(self) -> None:
        """Frees its memory, devices and locks, as soon as the calls under way on other threads have ended."""
        self._handle.close()

    def __len__(self) -> int:
        return int(self.info()["count"])

    def __enter__(self) -> "Index":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> str:
        raise TypeError("an open index cannot be pickled or copied; pass its path, and open it again")

    def __repr__(self) -> str:
        if self._handle.is_closed():
            return "<tiervec.Index, closed>"
        return "<tiervec.Index of {count} x {dimension} {type}, {metric}, on {device}>".format_map(self.info())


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
    vectors: ArrayLike,
    path: Path,
    *,
    metric: str = "l2",
    ids: Ids | None = None,
    labels: Labels | None = None,
    queries: ArrayLike | None = None,
    for_device: str | None = None,
    preset: str | None = None,
    threads: int = 0,
    progress: Progress | None = None,
    **options: Option,
) -> Index:
    """Builds an index in the directory `path`, and opens it. An index there is replaced once the new one is whole.

    Vectors of float32, float16, bfloat16, uint8 or int8 keep their type and are read in place, also from a
    `numpy.memmap`; all others become float32. `metric` is "l2", "ip" or "cosine". `ids` default to row numbers.
    `labels` has an entry for each vector: a string or integer, a list of them, a string with commas between, or None.
    `queries` is a sample of those to come. The index is fitted to it, which pays where they are unlike the vectors.

    `for_device` takes the options that suit a device, and `preset` those of a published system. `options` are those of
    docs/options.md, such as kind="cluster", memory="4G", build_memory="8G" or shards=4.

    `progress(step, done, total)` is called on this thread, up to 20 times a second. If it raises, or on Ctrl-C, the
    build stops and the directory stays as it was.
    """
    rows, is_one = as_rows(vectors, "vectors")
    if is_one:
        raise InputError(f"vectors must have the shape (count, dimension), not {rows.shape[1:]}")
    _native.build(
        rows,
        as_path(path),
        as_text(metric, "metric"),
        ids_for(rows, ids),
        labels_for(rows, labels),
        None if queries is None else as_rows(queries, "queries")[0],
        as_text(for_device, "for_device"),
        as_text(preset, "preset"),
        as_options(options),
        as_count(threads, "threads"),
        as_listener(progress),
    )
    return open(path, threads=threads)
