"""A LangChain VectorStore. It needs the extra: pip install 'tiervec[langchain]'."""

from __future__ import annotations

import functools
import numbers
import os
import pathlib
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore
from langchain_core.vectorstores.utils import maximal_marginal_relevance

import tiervec
from tiervec import _documents, _native
from tiervec._arguments import as_count, as_text
from tiervec._documents import CLOSED, METADATA, RESERVED, TEXT
from tiervec._filters import Params
from tiervec._operators import Filter, Translator
from tiervec._shared import SharedIndex

_Result = TypeVar("_Result")

_SEARCH_KEYWORDS = ("effort", "recall", "allowed", "statistics")
_OPEN_KEYWORDS = ("on", "in_flight", "overwrite")
_ROW_KEYWORDS = ("ids", "labels", "attributes", "vector_column", "id_column", "attribute_columns", "label_column")
_IDS_AT_ONCE = 1024


def _refuse_keywords(call: str, keywords: Iterable[str]) -> None:
    if names := ", ".join(keywords):
        raise TypeError(f"TiervecVectorStore has no keyword {names} for {call}; leave it out")


def _id_of(id: object) -> str:
    if isinstance(id, bool) or not isinstance(id, str | numbers.Integral | uuid.UUID):
        raise TypeError(f"an id must be a string, an integer or a UUID, not {type(id).__name__}")
    return id if isinstance(id, str) else str(id)


def _ids_of(ids: Iterable[object]) -> list[str]:
    return [_id_of(id) for id in ([ids] if isinstance(ids, str) else ids)]


def _document(id: str, text: str | None, metadata: str) -> Document:
    content, fields = _documents.decoded(text, metadata)
    return Document(id=id, page_content=content, metadata=fields)


def _of_present(index: tiervec.Index, ids: list[str], read: Callable[[list[str]], _Result]) -> _Result:
    """Calls `read` with those of the ids that are there, and again if one is deleted meanwhile."""
    while True:
        ids = [id for id in ids if id in index]
        try:
            return read(ids)
        except tiervec.InputError as error:
            if "has no vector with the id" not in str(error):
                raise


def _passing(index: tiervec.Index, ids: list[str], filter: str) -> list[str]:
    """A search is exact where it is allowed no more vectors than it is asked for."""
    query = np.ones(index.info()["dimension"])
    parts = (ids[at : at + _IDS_AT_ONCE] for at in range(0, len(ids), _IDS_AT_ONCE))
    found = (index.search(query, len(part), filter=filter, allowed=part)[0] for part in parts)
    return [id for part in found for id in part if isinstance(id, str)]


def _open(path: pathlib.Path, metric: str | None, options: dict[str, Any]) -> tiervec.Index:
    """An option that the build fixed is refused unless the index has that value."""
    own = dict(options)
    implied: dict[str, Any] = _native.implied_options(
        as_text(own.pop("for_device", None), "for_device"), as_text(own.pop("preset", None), "preset")
    )
    index = tiervec.open(path, **implied | own)
    if metric not in (None, stored := index.info()["metric"]):
        raise tiervec.InputError(f"the store in {path} has the metric {stored}, not {metric}; leave the metric out")
    return index


class TiervecVectorStore(VectorStore):
    """Keeps the documents, their metadata and their embeddings in one index, in the directory `path`.

    Any number of threads and processes may share the path. Each call sees all that was committed before it. A write
    holds the index only while it runs, and waits up to `timeout` seconds for its turn.

    The first documents build the index, with `metric` ("cosine" by default) and the `options` of `tiervec.build` and
    `tiervec.open`. An index that is there is never replaced, and an argument that disagrees with it is refused.

    A `filter` is tiervec's own text, with `params`, or a dictionary such as {"source": "wiki", "year": {"$gte": 2020}}.
    Every key of the metadata that holds a boolean, a number, a string, a time or a list of strings can be filtered by,
    unless `filterable` names those that can. Such a key must keep its type, but floats may follow integers.
    """

    def __init__(
        self,
        embedding: Embeddings,
        path: str | os.PathLike[str],
        *,
        metric: str | None = None,
        filterable: Iterable[str] | None = None,
        timeout: float = 60,
        **options: Any,
    ) -> None:
        _refuse_keywords("its constructor", (name for name in options if name in (*_ROW_KEYWORDS, "replace")))
        self._embedding, self._path, self._metric = embedding, pathlib.Path(path).absolute(), metric
        keys = [filterable] if isinstance(filterable, str) else filterable
        self._filterable = None if keys is None else frozenset(keys)
        for key in self._filterable or ():
            if not _documents.can_be_attribute(key):
                raise tiervec.InputError(f"the key {key!r} cannot be filterable; use a name of 1 to 128 bytes")
        self._schema: dict[str, str] = dict(options.pop("schema", None) or {})
        self._progress, self._queries = options.pop("progress", None), options.pop("queries", None)
        self._build_options = {name: value for name, value in options.items() if name not in _OPEN_KEYWORDS}
        self._shared = SharedIndex(self._path, functools.partial(_open, self._path, metric, options), float(timeout))
        if self._readable() is not None and self._queries is not None:
            raise tiervec.InputError(f"queries fit an index as it is built, and {self._path} has one; leave them out")

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> TiervecVectorStore:
        """`path` and the other keywords are those of the constructor."""
        store = cls(embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    def _readable(self) -> tiervec.Index | None:
        """The index as it is now, or None if it has never had a document."""
        index = self._shared.current()
        return index if index is not None and METADATA in self._types_of(index) else None

    def _types_of(self, index: tiervec.Index) -> dict[str, str]:
        """It checks the index at each call, since another may have taken its path."""
        info = index.info()
        types: dict[str, str] = info["attributes"]
        if info["count"] > 0 and not (info["string_ids"] and TEXT in types and METADATA in types):
            raise tiervec.InputError(
                f"the index in {self._path} is no store of documents with string ids; name another directory"
            )
        if self._filterable is not None:
            keys, wanted = types.keys() - RESERVED, self._filterable | self._schema.keys()
            if keys != wanted if CLOSED in types else not keys <= wanted:
                raise tiervec.InputError(
                    f"the store in {self._path} filters by {sorted(keys)}, not {sorted(wanted)}; leave filterable out"
                )
        return types

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | int | uuid.UUID | None] | None = None,
        batch_size: int | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Ids become strings, and a missing one is drawn. `batch_size` is the most texts that are embedded at once."""
        _refuse_keywords("adding", kwargs)
        texts = list(texts)
        fields = list(metadatas or [{}] * len(texts))
        given = [None] * len(texts) if ids is None or len(ids) == 0 else list(ids)
        if not len(texts) == len(fields) == len(given):
            raise tiervec.InputError(f"there are {len(fields)} metadatas and {len(given)} ids for {len(texts)} texts")
        if not texts:
            return []
        names = [str(uuid.uuid4()) if id is None or id == "" else _id_of(id) for id in given]
        stored = []
        for row, text in enumerate(texts):
            try:
                fields[row] = dict(_documents.plain(fields[row] or {}))
                stored.append(_documents.encoded(text, fields[row]))
            except (TypeError, tiervec.InputError) as error:
                raise type(error)(f"row {row} of the documents: {error}") from None
        step = len(texts) if batch_size is None else as_count(batch_size, "batch_size")
        if step == 0:
            raise tiervec.InputError("batch_size must be at least 1")
        parts = [self._embedding.embed_documents(texts[at : at + step]) for at in range(0, len(texts), step)]
        vectors = np.concatenate([np.asarray(part, np.float32) for part in parts])
        own = {TEXT: [text for text, _ in stored], METADATA: [metadata for _, metadata in stored]}

        def create() -> None:
            columns, schema = self._columns(fields, {})
            tiervec.build(
                vectors,
                self._path,
                metric=self._metric or "cosine",
                ids=names,
                attributes=columns | own,
                schema=schema,
                replace=False,
                queries=self._queries,
                progress=self._progress,
                **self._build_options,
            ).close()

        def update(index: tiervec.Index) -> None:
            types = self._types_of(index)
            columns, schema = self._columns(fields, types)
            if changed := {key: kind for key, kind in schema.items() if types.get(key, kind) != kind}:
                try:
                    index.declare_attributes(changed)
                except tiervec.InputError as error:
                    raise tiervec.InputError(
                        f"{error}; use another key, or a new store with schema={changed}"
                    ) from None
            index.insert(vectors, names, attributes=columns | own, schema=schema, progress=self._progress)

        self._shared.write(update, create)
        return names

    def _columns(
        self, metadatas: list[dict[str, Any]], types: Mapping[str, str]
    ) -> tuple[dict[str, list[Any]], dict[str, str]]:
        """The attributes that filters see of these documents, and what an index with `types` must declare."""
        schema = {TEXT: "string", METADATA: "string"}
        keys: Iterable[str]
        if CLOSED in types:
            keys = [key for key in types if key not in RESERVED]
        elif self._filterable is not None:
            keys = sorted(self._filterable | self._schema.keys())
            schema[CLOSED] = "boolean"
        else:
            keys = filter(_documents.can_be_attribute, dict.fromkeys(key for own in metadatas for key in own))
        schema |= self._schema
        columns = {}
        for key in keys:
            values = [_documents.attribute_of(own.get(key)) for own in metadatas]
            kind = self._schema.get(key) or types.get(key, "unknown")
            if kind in ("integer", "unknown") and key not in self._schema and _documents.needs_floats(values):
                kind = schema[key] = "float"
            if kind == "float":
                values = [float(value) if _documents.is_number(value) else value for value in values]
            elif kind == "unknown" and any(type(value) is int for value in values):
                values = [int(value) if isinstance(value, float) and value == value else value for value in values]
            columns[key] = values
        return columns, schema

    def delete(
        self, ids: Sequence[str | int] | None = None, *, filter: Filter = None, params: Params = None, **kwargs: Any
    ) -> bool:
        """Deletes the documents that have one of the `ids`, or that pass `filter`. Given both, they need both."""
        _refuse_keywords("deleting", kwargs)
        if ids is None and filter is None:
            raise tiervec.InputError("give the ids to delete, or a filter; to start afresh, use a new directory")
        names = None if ids is None else _ids_of(ids)

        def text_for(index: tiervec.Index | None) -> str:
            text = Translator(index, self._filterable).text_of(filter, params)
            if filter is not None and not text.strip():
                raise tiervec.InputError("the filter of a delete is empty; give it a condition, or leave it out")
            return text

        def update(index: tiervec.Index) -> None:
            text = text_for(index)
            if METADATA not in self._types_of(index):
                return
            if names is None:
                index.delete(filter=text)
            else:
                index.delete(_passing(index, names, text) if text else names)

        def check_arguments() -> None:
            text_for(None)

        self._shared.write(update, check_arguments)
        return True

    def get_by_ids(self, ids: Sequence[str | int], /) -> list[Document]:
        names, index = _ids_of(ids), self._readable()
        if index is None:
            return []

        def read(present: list[str]) -> list[Document]:
            found = index.fetch_attributes(present, [TEXT, METADATA])
            return [_document(*row) for row in zip(present, found[TEXT], found[METADATA], strict=True)]

        return _of_present(index, names, read)

    def _search(
        self,
        index: tiervec.Index | None,
        embedding: list[float],
        k: int,
        *,
        filter: Filter = None,
        params: Params = None,
        score_threshold: float | None = None,
        **kwargs: Any,
    ) -> list[tuple[Document, float]]:
        _refuse_keywords("searching", (name for name in kwargs if name not in _SEARCH_KEYWORDS))
        text = Translator(index, self._filterable).text_of(filter, params)
        if index is None:
            return []
        if kwargs.get("allowed") is not None:
            kwargs["allowed"] = _ids_of(kwargs["allowed"])
        ids, distances, found = index.search(embedding, k, filter=text, attributes=[TEXT, METADATA], **kwargs)
        rows = zip(ids, found[TEXT], found[METADATA], distances.tolist(), strict=True)
        scored = [(_document(*row), distance) for *row, distance in rows if isinstance(row[0], str)]
        if score_threshold is None:
            return scored
        relevance = self._select_relevance_score_fn()
        return [(document, distance) for document, distance in scored if relevance(distance) >= score_threshold]

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """The scores are tiervec's distances.

        Every search takes `filter` and `params`; `score_threshold`, the least relevance from 0 to 1; and the `effort`,
        `recall`, `allowed` and `statistics` of `tiervec.Index.search`.
        """
        return self._search(self._readable(), embedding, k, **kwargs)

    def similarity_search_with_score(self, query: str, k: int = 4, **kwargs: Any) -> list[tuple[Document, float]]:
        return self.similarity_search_with_score_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(self, embedding: list[float], k: int = 4, **kwargs: Any) -> list[Document]:
        return [document for document, _ in self.similarity_search_with_score_by_vector(embedding, k, **kwargs)]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def max_marginal_relevance_search_by_vector(
        self, embedding: list[float], k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        index = self._readable()
        found = {str(one.id): one for one, _ in self._search(index, embedding, max(k, fetch_k), **kwargs)}
        if index is None:
            return []
        ids, vectors = _of_present(index, list(found), lambda present: (present, index.fetch(present)))
        rows = maximal_marginal_relevance(np.asarray(embedding), vectors.tolist(), lambda_mult, k)
        return [found[ids[row]] for row in rows]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return self.max_marginal_relevance_search_by_vector(
            self._embedding.embed_query(query), k, fetch_k, lambda_mult, **kwargs
        )

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        """Each gives the cosine of embeddings of length 1, held within 0 and 1."""
        index = self._readable()
        metric = "cosine" if index is None else index.info()["metric"]
        offset, slope = {"cosine": (1, -1), "l2": (1, -0.5), "ip": (0, 1)}[metric]
        return lambda distance: min(max(offset + slope * distance, 0.0), 1.0)

    def close(self) -> None:
        """Frees the index's memory and files."""
        self._shared.close()
