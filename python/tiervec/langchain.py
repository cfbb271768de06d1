"""A LangChain VectorStore. It needs the extra: pip install 'tiervec[langchain]'."""

from __future__ import annotations

import json
import numbers
import os
import pathlib
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore
from langchain_core.vectorstores.utils import maximal_marginal_relevance

import tiervec

TEXT, METADATA = "_text", "_metadata"
Filter = str | Mapping[str, Any] | None


def _attribute_of(value: Any) -> Any:
    """None for what cannot be filtered by. Numbers are floats, since a key's first values may be whole by chance."""
    if isinstance(value, bool | str) or (isinstance(value, list) and all(isinstance(one, str) for one in value)):
        return value
    return float(value) if isinstance(value, numbers.Real) else None


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    raise TypeError(f"a filter compares with booleans, numbers and strings, not with {type(value).__name__}")


def _text_of(filter: Filter) -> str | None:
    if filter is None or isinstance(filter, str):
        return filter
    terms = []
    for key, value in filter.items():
        name = '"' + key.replace('"', '""') + '"'
        values = value if isinstance(value, list | tuple | set) else [value]
        terms.append(f"{name} IS NULL" if value is None else f"{name} IN ({', '.join(map(_literal, values))})")
    return " AND ".join(terms)


class TiervecVectorStore(VectorStore):
    """Keeps the documents, their metadata and their embeddings in one index, in the directory `path`.

    An index that is there is opened. Otherwise the first documents build it, with `metric` and the `options` of
    `tiervec.build`. A search's `filter` is tiervec's own text, or maps each key to a value or a list of them. Every key
    of the metadata that holds a boolean, a number, a string or a list of strings can be filtered by, unless
    `filterable` names those that can. Such a key must keep its type.
    """

    def __init__(
        self,
        embedding: Embeddings,
        path: str | os.PathLike[str],
        *,
        metric: str = "cosine",
        filterable: Iterable[str] | None = None,
        **options: Any,
    ) -> None:
        self._embedding, self._path = embedding, pathlib.Path(path)
        self._options = {"metric": metric, **options}
        self._filterable = None if filterable is None else set(filterable)
        self._building = threading.Lock()
        self._index = tiervec.open(self._path) if (self._path / "manifest.json").exists() else None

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

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        texts = list(texts)
        metadatas = metadatas or [{} for _ in texts]
        names = [name or str(uuid.uuid4()) for name in ids or [None] * len(texts)]
        if not texts:
            return []
        keys = dict.fromkeys(key for metadata in metadatas for key in metadata if isinstance(key, str))
        attributes = {
            key: [_attribute_of(metadata.get(key)) for metadata in metadatas]
            for key in keys
            if self._filterable is None or key in self._filterable
        }
        attributes |= {TEXT: texts, METADATA: [json.dumps(metadata) for metadata in metadatas]}
        vectors = np.asarray(self._embedding.embed_documents(texts), np.float32)
        with self._building:
            if self._index is None:
                self._index = tiervec.build(vectors, self._path, ids=names, attributes=attributes, **self._options)
                return names
        self._index.insert(vectors, names, attributes=attributes)
        return names

    def delete(self, ids: list[str] | None = None, **kwargs: Any) -> bool:
        if ids is None:
            raise tiervec.InputError("give the ids to delete; to delete everything, remove the directory")
        if self._index is not None:
            self._index.delete(ids)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        if self._index is None:
            return []
        known = [name for name in ids if name in self._index]
        found = self._index.fetch_attributes(known, [TEXT, METADATA])
        return [_document(*row) for row in zip(known, found[TEXT], found[METADATA], strict=True)]

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, *, filter: Filter = None, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """The scores are tiervec's distances. `effort` and `recall` go to `tiervec.Index.search`."""
        if self._index is None:
            return []
        ids, distances, found = self._index.search(
            embedding, k, filter=_text_of(filter), attributes=[TEXT, METADATA], **kwargs
        )
        rows = zip(ids, found[TEXT], found[METADATA], distances, strict=True)
        return [(_document(name, text, metadata), float(score)) for name, text, metadata, score in rows if name]

    def similarity_search_with_score(self, query: str, k: int = 4, **kwargs: Any) -> list[tuple[Document, float]]:
        return self.similarity_search_with_score_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(self, embedding: list[float], k: int = 4, **kwargs: Any) -> list[Document]:
        return [document for document, _ in self.similarity_search_with_score_by_vector(embedding, k, **kwargs)]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def max_marginal_relevance_search_by_vector(
        self, embedding: list[float], k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        documents = self.similarity_search_by_vector(embedding, max(k, fetch_k), **kwargs)
        if self._index is None or not documents:
            return []
        vectors = self._index.fetch([str(document.id) for document in documents])
        return [
            documents[row]
            for row in maximal_marginal_relevance(np.asarray(embedding), vectors.tolist(), lambda_mult, k)
        ]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return self.max_marginal_relevance_search_by_vector(
            self._embedding.embed_query(query), k, fetch_k, lambda_mult, **kwargs
        )

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        """Each gives the cosine of embeddings of length 1, held within 0 and 1."""
        metric = "cosine" if self._index is None else self._index.info()["metric"]
        offset, slope = {"cosine": (1, -1), "l2": (1, -0.5), "ip": (0, 1)}[metric]
        return lambda distance: min(max(offset + slope * distance, 0.0), 1.0)

    def close(self) -> None:
        """Lets another process write to the index."""
        if self._index is not None:
            self._index.close()


def _document(name: str, text: str, metadata: str) -> Document:
    return Document(id=name, page_content=text, metadata=json.loads(metadata))
