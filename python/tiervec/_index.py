"""Searches and updates an open index."""

from __future__ import annotations

import itertools
import json
import numbers
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from tiervec import _awaiting, _native
from tiervec._arguments import LARGEST_ID, Ids, Labels, as_count, as_rows, as_text
from tiervec._batch import Batch
from tiervec._errors import InputError
from tiervec._filters import EachParams, Filters, Params, as_filter, as_filters, filter_of_delete
from tiervec._ids import Allowed, own_ids, read_by_ids
from tiervec._progress import Progress, listening, one_step
from tiervec._sources import Attributes, Vectors, as_schema, read_queries, read_rows, rows_of_attributes
from tiervec._values import object_array

Statistics = dict[str, Any] | None
Names = str | Sequence[str] | Literal[True]
Answers = tuple[NDArray[Any], NDArray[np.float32]]
AnswersWithAttributes = tuple[NDArray[Any], NDArray[np.float32], dict[str, NDArray[Any]]]


def _as_recall(recall: float | None) -> float | None:
    if recall is not None and not isinstance(recall, numbers.Real):
        raise TypeError(f"recall must be a number, not {type(recall).__name__}")
    return None if recall is None else float(recall)


def _as_statistics(statistics: Statistics) -> Statistics:
    if statistics is not None and not isinstance(statistics, dict):
        raise TypeError(f"statistics must be a dictionary for the search to fill, not {type(statistics).__name__}")
    return statistics


def _as_queries(queries: Vectors) -> tuple[NDArray[Any], bool]:
    if isinstance(queries, np.ndarray):
        return as_rows(queries, "queries")
    if isinstance(queries, str | bytes):
        raise TypeError("queries must be vectors, not text; embed it first, or give a file as a pathlib.Path")
    return read_queries(queries)


def _arranged(found: Any, has_attributes: bool) -> Any:
    ids, distances, rest = found
    if rest is None:
        return (ids, distances, {}) if has_attributes else (ids, distances)
    _, strings, columns = rest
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
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        attributes: None = None,
        statistics: Statistics = None,
        breakdown: bool = False,
    ) -> Answers: ...
    @overload
    def search(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        attributes: Names,
        statistics: Statistics = None,
        breakdown: bool = False,
    ) -> AnswersWithAttributes: ...
    def search(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        attributes: Names | None = None,
        statistics: Statistics = None,
        breakdown: bool = False,
    ) -> Any:
        """Returns the ids and distances of the k nearest, best first: (count, k) for rows, (k,) for a lone query.

        Distances are the squared L2 distance, the inner product, or 1 - cosine. An empty place has the id -1, or None
        among string ids. More `effort` is slower and finds more; 0 is the index's default. In its place, `recall` takes
        the least effort that reaches it on the curve that the build measured.

        Only vectors that pass `filter`, such as "price < :most AND NOT sold", and whose ids are among `allowed`, are
        returned. `params`, such as {"most": 20}, gives the placeholders their values. A list of filters or of params
        gives each query its own. `attributes` names some, or is True for all; a third result then maps each name to
        its values, in the shape of the ids. A dictionary given as `statistics` is filled with what the search cost;
        with `breakdown`, its key "breakdown" says where a query's time went.
        """
        rows, is_one = _as_queries(queries)
        k, effort, recall = as_count(k, "k"), as_count(effort, "effort"), _as_recall(recall)
        text, among = as_filters(filter, params, len(rows)), Allowed(self._handle, allowed)
        names, statistics = self._names(attributes), _as_statistics(statistics)
        if breakdown and statistics is None:
            raise InputError("a breakdown goes into `statistics`, so give a dictionary as that too")
        while True:
            found = self._handle.search(
                rows, is_one, k, effort, None, text, among.integers(), recall, names, statistics, bool(breakdown)
            )
            if among.admits(found):
                return _arranged(found, attributes is not None)

    @overload
    async def search_async(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        attributes: None = None,
        statistics: Statistics = None,
    ) -> Answers: ...
    @overload
    async def search_async(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        attributes: Names,
        statistics: Statistics = None,
    ) -> AnswersWithAttributes: ...
    async def search_async(
        self,
        queries: Vectors,
        k: int = 10,
        *,
        effort: int = 0,
        recall: float | None = None,
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        attributes: Names | None = None,
        statistics: Statistics = None,
    ) -> Any:
        """Is `search` for asyncio. The queries join those in flight, and the event loop goes on meanwhile.

        It raises `BusyError` if more than the option max_waiting would be unanswered.
        """
        rows, is_one = _as_queries(queries)
        k, effort, recall = as_count(k, "k"), as_count(effort, "effort"), _as_recall(recall)
        text, among = as_filters(filter, params, len(rows)), Allowed(self._handle, allowed)
        names, statistics = self._names(attributes), _as_statistics(statistics)

        def submit(inbox: _native.Inbox, ticket: int) -> None:
            self._handle.submit(inbox, ticket, rows, k, effort, text, among.integers(), recall, names)

        while True:
            found = (await _awaiting.answer(submit)).open(is_one, k, statistics)
            if among.admits(found):
                return _arranged(found, attributes is not None)

    def range_search(
        self,
        queries: Vectors,
        radius: float,
        *,
        effort: int = 0,
        filter: Filters = None,
        params: EachParams = None,
        allowed: Ids | None = None,
        statistics: Statistics = None,
    ) -> tuple[Any, Any]:
        """Returns the ids and distances of the vectors within `radius`, or with an inner product of at least that.

        A lone query gets two arrays, best first. Rows get two lists, with such an array for each query.
        The other arguments are those of `search`.
        """
        if not isinstance(radius, numbers.Real):
            raise TypeError(f"radius must be a number, not {type(radius).__name__}")
        rows, is_one = _as_queries(queries)
        effort, radius, statistics = as_count(effort, "effort"), float(radius), _as_statistics(statistics)
        text, among = as_filters(filter, params, len(rows)), Allowed(self._handle, allowed)
        while True:
            found = self._handle.search(rows, is_one, 1, effort, radius, text, among.integers(), None, [], statistics)
            if among.admits(found):
                break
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
        progress: Progress = None,
    ) -> NDArray[Any]:
        """Adds vectors durably, and returns their ids. Without any, integer ids follow the largest in the index.

        A vector whose id exists replaces the one there, with its labels and attributes. Input with a fault anywhere is
        refused before any of it is taken. After Ctrl-C, some whole batches from the start are in the index.
        The arguments are as in `tiervec.build`; a table's columns that are attributes of the index need no naming,
        and nor does the column that its ids came from.
        """
        columns = vector_column, id_column, attribute_columns, label_column
        with listening(progress) as listener:
            given = read_rows(vectors, self._handle, ids, labels, attributes, *columns, schema).rows
            first = self._handle.insert(given, listener)
        if strings := given.string_ids():
            return object_array(strings, (-1,))
        integers = given.ids()
        return integers if len(integers) else first + np.arange(given.count(), dtype=np.int64)

    def set_attributes(self, ids: Ids, attributes: Attributes, *, progress: Progress = None) -> None:
        """Changes some attributes durably, and keeps the others and the vectors. None removes a value.

        `attributes` maps each name to a value for each id, or to the value for a lone id. An unknown id raises
        `InputError`.
        """
        given = own_ids(self._handle, ids)
        if given.is_one:
            attributes = {name: [value] for name, value in attributes.items()}
        with listening(progress) as listener:
            self._handle.set_attributes(rows_of_attributes(self._handle, given, attributes), listener)

    def delete(
        self, ids: Ids | None = None, *, filter: str | None = None, params: Params = None, progress: Progress = None
    ) -> int:
        """Deletes vectors durably, and returns how many of them were there.

        It takes `ids`, or else a `filter` that is not empty. All that pass the filter go in one commit.
        """
        text = filter_of_delete(ids, filter, params)
        if ids is None:
            with one_step(progress, "deleting"):
                return self._handle.remove_where(text)
        given = own_ids(self._handle, ids)
        with listening(progress) as listener:
            return given.size - self._handle.remove(given.integers, given.strings, listener)

    def batch(self) -> Batch:
        """Returns a `Batch`, whose inserts and deletes make one commit at the end of a `with` block."""
        return Batch(self._handle)

    def declare_attributes(self, schema: Mapping[str, str], *, progress: Progress = None) -> None:
        """Adds the attributes that are new, and changes the types of others: integer to float, or string to timestamp.

        If a value would not survive that, nothing is changed. `schema` is as in `tiervec.build`.
        """
        with one_step(progress, "altering"):
            self._handle.alter(as_schema(schema), [])

    def drop_attribute(self, name: str, *, progress: Progress = None) -> None:
        """Removes an attribute, and its values from the disk."""
        with one_step(progress, "altering"):
            self._handle.alter({}, [as_text(name, "name")])

    def fetch(self, ids: Ids) -> NDArray[Any]:
        """Returns the vector with this id, or a row for each of several. An unknown id raises `InputError`.

        The type is the index's own, but bfloat16 is widened to float32.
        """
        given = own_ids(self._handle, ids)
        info = self.info()
        stored = read_by_ids(self._handle, given, self._handle.fetch)
        if info["type"] == "bfloat16":
            values = (stored.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
        else:
            values = stored.view(info["type"])
        return values if given.is_one else values.reshape(given.size, info["dimension"])

    def fetch_attributes(self, ids: Ids, attributes: Names = True) -> dict[str, Any]:
        """Maps each attribute, or each that is named, to a list of these ids' values, or to the value of a lone id."""
        given = own_ids(self._handle, ids)
        names = self._names(attributes)
        columns = read_by_ids(self._handle, given, lambda stored: self._handle.fetch_attributes(stored, names))
        return {name: values[0] if given.is_one else values for name, values in columns}

    def count(self, filter: str | None = None, *, params: Params = None) -> int:
        """Returns how many vectors pass `filter`, exactly."""
        return self._handle.count(as_filter(filter, params))

    def scan(self, filter: str | None = None, *, params: Params = None) -> Any:
        """Returns a `pyarrow.RecordBatchReader` over the vectors that pass `filter` now, or all, in no set order.

        Iterating gives record batches with the columns id, vector, the attributes and any labels, as `tiervec export`
        writes them. `tiervec.build` and `insert` read them back. Closing the index ends the scan.
        """
        import pyarrow as pa

        from tiervec._arrow import batch_from, schema_from

        scan = self._handle.scan(as_filter(filter, params))
        schema = schema_from(json.loads(scan.schema()))
        batches = (batch_from(schema, json.loads(head), body) for head, body in iter(scan.next, None))
        return pa.RecordBatchReader.from_batches(schema, batches)

    def compact(self, *, progress: Progress = None) -> None:
        """Writes the index again with all updates merged in, and frees the room of deleted vectors. Searches go on."""
        with listening(progress) as listener:
            self._handle.compact(listener)

    def regroup(self, *, progress: Progress = None) -> None:
        """Groups a cluster index with layout="grouped" to suit the searches since it was opened or last regrouped.

        With no searches, a sample of the data stands in. Searches go on.
        """
        with listening(progress) as listener:
            self._handle.regroup(listener)

    def wait_for_merges(self) -> None:
        """Returns once the merges that updates have started in the background have ended."""
        self._handle.wait_for_merges()

    def refresh(self) -> bool:
        """Moves to what the path holds now, be it later commits or another index, and returns whether that is new.

        It raises `ReplacedError` where it cannot: for a writer, or for vectors of another kind.
        """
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
