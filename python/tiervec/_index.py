"""Builds, opens, searches and updates an index."""

from __future__ import annotations

import itertools
import json
import numbers
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from tiervec import _awaiting, _native
from tiervec._arguments import (
    LARGEST_ID,
    Ids,
    Labels,
    Option,
    Path,
    Progress,
    as_count,
    as_listener,
    as_options,
    as_path,
    as_rows,
    as_text,
)
from tiervec._errors import InputError
from tiervec._sources import Attributes, Vectors, read_queries, read_rows, rows_of_attributes
from tiervec._values import AnyIds, as_any_ids, object_array

Filter = str | Sequence[str | None] | None
Names = str | Sequence[str] | Literal[True]
Answers = tuple[NDArray[Any], NDArray[np.float32]]
AnswersWithAttributes = tuple[NDArray[Any], NDArray[np.float32], dict[str, NDArray[Any]]]


def _as_recall(recall: float | None) -> float | None:
    if recall is not None and not isinstance(recall, numbers.Real):
        raise TypeError(f"recall must be a number, not {type(recall).__name__}")
    return None if recall is None else float(recall)


def _as_filter(filter: Filter, queries: int) -> str | list[str]:
    if filter is None or isinstance(filter, str | bytes | dict) or not isinstance(filter, Iterable):
        return as_text(filter, "filter")
    filters = [as_text(one, "filter") for one in filter]
    if len(filters) != queries:
        raise InputError(f"there are {len(filters)} filters for {queries} queries")
    return filters


def _as_queries(queries: Vectors) -> tuple[NDArray[Any], bool]:
    if isinstance(queries, np.ndarray):
        return as_rows(queries, "queries")
    if isinstance(queries, str | bytes):
        raise TypeError("queries must be vectors, not text; embed it first, or give a file as a pathlib.Path")
    return read_queries(queries)


def _arranged(found: Any, has_attributes: bool) -> Any:
    ids, distances, rest = found
    _, strings, columns = rest or ([], [], [])
    if strings:
        ids = object_array([text or None for text in strings], ids.shape)
    return (
        (ids, distances, {name: object_array(values, ids.shape) for name, values in columns})
        if has_attributes
        else (ids, distances)
    )


class Index:
    """An open index, from `tiervec.open` or `tiervec.build`. Any number of threads may search and update it at once.

    From its first update until it is closed, it is its directory's only writer. A `with` block closes it.
    """

    def __init__(self, handle: _native.Handle) -> None:
        if not isinstance(handle, _native.Handle):
            raise TypeError("an Index comes from tiervec.open or tiervec.build")
        self._handle = handle

    @overload
    def search(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filter = None,
        allowed: Ids | None = None,
        attributes: None = None,
    ) -> Answers: ...
    @overload
    def search(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filter = None,
        allowed: Ids | None = None,
        attributes: Names,
    ) -> AnswersWithAttributes: ...
    def search(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filter = None,
        allowed: Ids | None = None,
        attributes: Names | None = None,
    ) -> Any:
        """Returns the ids and distances of the k nearest, best first: (count, k) for rows, (k,) for a lone query.

        Distances are the squared L2 distance, the inner product, or 1 - cosine. An empty place has the id -1, or None
        among string ids. More `effort` is slower and finds more; 0 is the index's default. In its place, `recall` takes
        the least effort that reaches it on the curve that the build measured.

        Only vectors that pass `filter`, such as "price < 20 AND NOT sold", and whose ids are among `allowed`, are
        returned. A list gives each query its own filter. `attributes` names some, or is True for all; a third result
        then maps each name to its values, in the shape of the ids.
        """
        rows, is_one = _as_queries(queries)
        counts = as_count(k, "k"), as_count(effort, "effort")
        found = self._handle.search(
            rows,
            is_one,
            *counts,
            None,
            _as_filter(filter, len(rows)),
            self._allowed(allowed),
            _as_recall(recall),
            self._names(attributes),
        )
        return found[:2] if found[2] is None and attributes is None else _arranged(found, attributes is not None)

    @overload
    async def search_async(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filter = None,
        allowed: Ids | None = None,
        attributes: None = None,
    ) -> Answers: ...
    @overload
    async def search_async(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filter = None,
        allowed: Ids | None = None,
        attributes: Names,
    ) -> AnswersWithAttributes: ...
    async def search_async(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filter = None,
        allowed: Ids | None = None,
        attributes: Names | None = None,
    ) -> Any:
        """Is `search` for asyncio. The queries join those in flight, and the event loop goes on meanwhile.

        It raises `BusyError` if more than the option max_waiting would be unanswered.
        """
        rows, is_one = _as_queries(queries)
        k, effort, recall = as_count(k, "k"), as_count(effort, "effort"), _as_recall(recall)
        text, ids, names = _as_filter(filter, len(rows)), self._allowed(allowed), self._names(attributes)
        letter = await _awaiting.answer(
            lambda inbox, ticket: self._handle.submit(inbox, ticket, rows, k, effort, text, ids, recall, names)
        )
        return _arranged(letter.open(is_one, k), attributes is not None)

    def range_search(
        self, queries: Vectors, radius: float, *, effort: int = 0, filter: Filter = None, allowed: Ids | None = None
    ) -> tuple[Any, Any]:
        """Returns the ids and distances of the vectors within `radius`, or with an inner product of at least that.

        A lone query gets two arrays, best first. Rows get two lists, with such an array for each query.
        The other arguments are those of `search`.
        """
        if not isinstance(radius, numbers.Real):
            raise TypeError(f"radius must be a number, not {type(radius).__name__}")
        rows, is_one = _as_queries(queries)
        found = self._handle.search(
            rows,
            is_one,
            1,
            as_count(effort, "effort"),
            float(radius),
            _as_filter(filter, len(rows)),
            self._allowed(allowed),
            None,
            [],
        )
        ids, distances = _arranged(found, False)
        if is_one:
            return ids, distances
        parts = [slice(*bounds) for bounds in itertools.pairwise(found[2][0])]
        return [ids[part] for part in parts], [distances[part] for part in parts]

    def _names(self, attributes: Names | None) -> list[str]:
        if attributes is None:
            return []
        if attributes is True:
            return list(self.info()["attributes"])
        return [as_text(name, "attributes") for name in ([attributes] if isinstance(attributes, str) else attributes)]

    def _own_ids(self, ids: Ids, name: str = "ids") -> AnyIds:
        given = as_any_ids(ids, name)
        if given.size and bool(given.strings) != (info := self.info())["string_ids"] and info["count"] > 0:
            raise TypeError(
                f"{name} must be {'strings' if info['string_ids'] else 'integers'}, as those of the index are"
            )
        return given

    def _allowed(self, allowed: Ids | None) -> NDArray[np.int64] | None:
        if allowed is None:
            return None
        given = self._own_ids(allowed, "allowed")
        return self._handle.find(given.strings) if given.strings else given.integers

    def _stored_ids(self, ids: Ids) -> AnyIds:
        given = self._own_ids(ids)
        if not given.strings:
            return given
        found = self._handle.find(given.strings)
        if (found < 0).any():
            raise InputError(f"the index has no vector with the id {given.strings[found.argmin()]!r}")
        return AnyIds(found, [], given.is_one)

    def insert(
        self,
        vectors: Vectors,
        ids: Ids | None = None,
        *,
        labels: Labels | None = None,
        attributes: Attributes | None = None,
        vector_column: str | Sequence[str] | None = None,
        id_column: str | None = None,
        attribute_columns: Sequence[str] | None = None,
        label_column: str | None = None,
        schema: Mapping[str, str] | None = None,
        progress: Progress | None = None,
    ) -> NDArray[Any]:
        """Adds vectors durably, and returns their ids. Without any, integer ids follow the largest in the index.

        A vector whose id exists replaces the one there, with its labels and attributes. Input with a fault anywhere is
        refused before any of it is taken. After Ctrl-C, some whole batches from the start are in the index.
        The arguments are as in `tiervec.build`; a table's columns that are attributes of the index need no naming,
        and nor does the column that its ids came from.
        """
        given = read_rows(
            vectors,
            self._handle,
            ids,
            labels,
            attributes,
            vector_column,
            id_column,
            attribute_columns,
            label_column,
            schema,
        ).rows
        first = self._handle.insert(given, as_listener(progress))
        if strings := given.string_ids():
            return object_array(strings, (-1,))
        integers = given.ids()
        return integers if len(integers) else first + np.arange(given.count(), dtype=np.int64)

    def set_attributes(self, ids: Ids, attributes: Attributes) -> None:
        """Changes some attributes durably, and keeps the others and the vectors. None removes a value.

        `attributes` maps each name to a value for each id, or to the value for a lone id. An unknown id raises
        `InputError`.
        """
        given = self._own_ids(ids)
        if given.is_one:
            attributes = {name: [value] for name, value in attributes.items()}
        self._handle.set_attributes(rows_of_attributes(self._handle, given, attributes))

    def delete(self, ids: Ids) -> int:
        """Deletes vectors durably, and returns how many of them were there."""
        given = self._own_ids(ids)
        return given.size - self._handle.remove(given.integers, given.strings)

    def fetch(self, ids: Ids) -> NDArray[Any]:
        """Returns the vector with this id, or a row for each of several. An unknown id raises `InputError`.

        The type is the index's own, but bfloat16 is widened to float32.
        """
        given = self._stored_ids(ids)
        info = self.info()
        stored = self._handle.fetch(given.integers)
        if info["type"] == "bfloat16":
            values = (stored.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
        else:
            values = stored.view(info["type"])
        return values if given.is_one else values.reshape(given.size, info["dimension"])

    def fetch_attributes(self, ids: Ids, attributes: Names = True) -> dict[str, Any]:
        """Maps each attribute, or each that is named, to a list of these ids' values, or to the value of a lone id."""
        given = self._stored_ids(ids)
        columns = self._handle.fetch_attributes(given.integers, self._names(attributes))
        return {name: values[0] if given.is_one else values for name, values in columns}

    def scan(self, filter: str | None = None) -> Any:
        """Returns a `pyarrow.RecordBatchReader` over the vectors that pass `filter` now, or all, in no set order.

        Iterating gives record batches with the columns id, vector, the attributes and any labels, as `tiervec export`
        writes them. `tiervec.build` and `insert` read them back. Closing the index ends the scan.
        """
        import pyarrow as pa

        from tiervec._arrow import batch_from, schema_from

        scan = self._handle.scan(as_text(filter, "filter"))
        schema = schema_from(json.loads(scan.schema()))
        batches = (batch_from(schema, json.loads(head), body) for head, body in iter(scan.next, None))
        return pa.RecordBatchReader.from_batches(schema, batches)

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
        """The number of vectors."""
        return int(self.info()["count"])

    def __contains__(self, id: object) -> bool:
        """Whether a vector has this id."""
        if isinstance(id, str | uuid.UUID):
            return bool(self._handle.find([as_text(str(id), "an id")])[0] >= 0)
        if not isinstance(id, int | np.integer) or not 0 <= id <= LARGEST_ID:
            return False
        return self._handle.contains(int(id)) and not self.info()["string_ids"]

    def __enter__(self) -> Index:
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
    progress: Progress | None = None,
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

    `progress(step, done, total)` is called on this thread, up to 20 times a second. If it raises, or on Ctrl-C, the
    build stops and the directory stays as it was.
    """
    given = read_rows(
        vectors, None, ids, labels, attributes, vector_column, id_column, attribute_columns, label_column, schema
    )
    _native.build(
        given.rows,
        as_path(path),
        given.metric if metric is None else as_text(metric, "metric"),
        bool(replace),
        None if queries is None else read_queries(queries)[0],
        as_text(for_device, "for_device"),
        as_text(preset, "preset"),
        as_options(options),
        as_count(threads, "threads"),
        as_listener(progress),
    )
    return open(path, threads=threads)
