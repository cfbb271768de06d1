"""Inserts and deletes that make one commit."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tiervec import _native
from tiervec._arguments import Ids, Labels
from tiervec._errors import InputError
from tiervec._filters import Params, filter_of_delete
from tiervec._ids import own_ids
from tiervec._sources import Attributes, Vectors, read_rows


class Written(NamedTuple):
    """What a batch did. `inserted` includes `replaced`. `first_id` is that of the first insert that had no ids."""

    inserted: int
    replaced: int
    deleted: int
    first_id: int | None


class Batch:
    """Gathers calls in a `with` block, and commits them in their order as it ends. It comes from `Index.batch`.

    No search sees a part of it. Nothing is taken if the block raises, or if any call was refused.
    """

    def __init__(self, handle: _native.Handle) -> None:
        self._handle = handle
        self._lock = threading.RLock()
        self._steps: _native.Batch | None = None
        self._was_entered = False
        self._refusal: BaseException | None = None
        self._result: Written | None = None

    @contextlib.contextmanager
    def _call(self) -> Iterator[_native.Batch]:
        with self._lock:
            if self._steps is None:
                raise InputError("a batch takes calls only inside its block: with index.batch() as batch")
            try:
                yield self._steps
            except BaseException as error:
                self._refusal = error
                raise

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
    ) -> None:
        """Is `Index.insert`. It copies its arguments."""
        columns = vector_column, id_column, attribute_columns, label_column
        with self._call() as steps:
            steps.insert(read_rows(vectors, self._handle, ids, labels, attributes, *columns, schema).rows)

    def delete(self, ids: Ids | None = None, *, filter: str | None = None, params: Params = None) -> None:
        """Is `Index.delete`. A filter also sees what the batch has inserted so far."""
        with self._call() as steps:
            text = filter_of_delete(ids, filter, params)
            if ids is None:
                steps.remove_where(text)
            else:
                given = own_ids(self._handle, ids)
                steps.remove(given.integers, given.strings)

    @property
    def result(self) -> Written:
        """After the block: the counts `inserted`, `replaced` and `deleted`, and `first_id`."""
        if self._result is None:
            raise InputError("the batch has not been committed; read its result after its block has ended well")
        return self._result

    def __enter__(self) -> Batch:
        with self._lock:
            if self._was_entered:
                raise InputError("a batch serves one block; call index.batch() for another")
            self._was_entered, self._steps = True, _native.Batch()
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        with self._lock:
            steps, self._steps = self._steps, None
            refusal, self._refusal = self._refusal, None
        if raised is not None or steps is None:
            return
        if refusal is not None:
            raise InputError(f"nothing of the batch was taken, since one of its calls failed: {refusal}") from refusal
        inserted, replaced, deleted, first_id = self._handle.write(steps)
        self._result = Written(inserted, replaced, deleted, first_id if first_id >= 0 else None)
