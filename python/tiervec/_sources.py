"""Hands vectors, with their ids, labels and attributes, to the native module, which has all the rules for tables."""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiervec import _frames, _native
from tiervec._arguments import Ids, Labels, as_path, as_rows, as_text, labels_for
from tiervec._errors import InputError
from tiervec._values import AnyIds, as_any_ids

Vectors = Any
Attributes = Mapping[str, Any] | Any


class Source(NamedTuple):
    array: NDArray[Any]
    is_one: bool = False
    file: _native.File | None = None


class Given(NamedTuple):
    rows: _native.GivenRows
    metric: str


@contextlib.contextmanager
def flags_as_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        text = re.sub(r"--(vector|id|attribute|label)-(columns?)", r"\1_\2", str(error))
        raise InputError(text) from None


def source_of(file: _native.File) -> Source:
    return Source(file.rows().view("uint16" if file.type() == "bfloat16" else file.type()), False, file)


def is_table(value: Any, choice: _native.Choice) -> bool:
    return _frames.is_table(value) and (choice.names_any() or not _frames.is_bare_array(value, not choice.ignores_ids))


def read_parts(parts: Iterable[Any], name: str, choice: _native.Choice, spools: bool, is_queries: bool) -> Source:
    reader = _native.Reader(name, choice, spools, is_queries)
    are_tables = None
    for number, part in enumerate(parts):
        if are_tables is None:
            are_tables = _frames.is_table(part)
        if _frames.is_table(part) != are_tables:
            raise TypeError(f"batch {number} of {name} is not of the same kind as the first")
        if are_tables:
            reader.add_table(_frames.stream_of(part), hasattr(type(part), "dtypes"))
        elif choice.names_any():
            raise TypeError(f"batch {number} of {name} is {type(part).__name__}, which has no columns to choose from")
        else:
            reader.add_array(as_rows(part, f"batch {number} of {name}")[0])
    return source_of(reader.finish())


def read(vectors: Vectors, name: str, choice: _native.Choice, is_queries: bool) -> Source:
    if not isinstance(vectors, np.ndarray):
        with flags_as_keywords():
            if isinstance(vectors, str | bytes | os.PathLike):
                choice.python = sys.executable or ""
                return source_of(_native.open_file(as_path(vectors), is_queries, choice))
            if _frames.is_arrow_lists(vectors):
                vectors = _frames.pyarrow().table({name: vectors})
            if is_table(vectors, choice):
                return read_parts([vectors], name, choice, not hasattr(vectors, "__len__"), is_queries)
            first = vectors[0] if isinstance(vectors, list | tuple) and vectors else None
            if isinstance(vectors, Iterator) or getattr(first, "ndim", 0) == 2 or _frames.is_table(first):
                return read_parts(vectors, name, choice, True, is_queries)
    if choice.names_any():
        raise TypeError(f"{name} is {type(vectors).__name__}, which has no columns to choose from")
    return Source(*as_rows(vectors, name))


def read_queries(queries: Vectors) -> tuple[NDArray[Any], bool]:
    """One query in each row, and whether a lone query was given."""
    choice = _native.Choice()
    choice.ignores_ids = choice.ignores_labels = choice.ignores_attributes = True
    return read(queries, "queries", choice, True)[:2]


def as_schema(schema: Mapping[str, str] | None) -> dict[str, str]:
    if schema is not None and not isinstance(schema, Mapping):
        raise TypeError(f"schema must map each name to a type, not be {type(schema).__name__}")
    return {
        as_text(name, "a name in schema"): as_text(kind, "a type in schema") for name, kind in (schema or {}).items()
    }


def named_columns(attributes: Attributes | None) -> list[tuple[str, Any]]:
    columns = [] if attributes is None else _frames.columns_of(attributes)
    return [(as_text(name, "the name of an attribute"), column) for name, column in columns]


def read_rows(
    vectors: Vectors,
    index: _native.Handle | None,
    ids: Ids | None = None,
    labels: Labels | None = None,
    attributes: Attributes | None = None,
    vector_column: str | Sequence[str] | None = None,
    id_column: str | None = None,
    attribute_columns: str | Sequence[str] | None = None,
    label_column: str | None = None,
    schema: Mapping[str, str] | None = None,
) -> Given:
    """The arguments of an insert into `index`, or with None, of a build."""
    if labels is not None and label_column is not None:
        raise InputError("give labels or label_column, not both")
    columns = named_columns(attributes)
    choice = _native.Choice()
    vector = vector_column if isinstance(vector_column, str | None) else ",".join(map(str, vector_column))
    names = attribute_columns.split(",") if isinstance(attribute_columns, str) else attribute_columns or ()
    choice.vector, choice.id = as_text(vector, "vector_column"), as_text(id_column, "id_column")
    choice.attributes = [as_text(name, "attribute_columns") for name in names]
    choice.labels, choice.schema = as_text(label_column, "label_column"), as_schema(schema)
    choice.ignores_ids, choice.ignores_labels = ids is not None, labels is not None
    choice.given_attributes = [name for name, _ in columns]
    if index is not None and (columns or not isinstance(vectors, np.ndarray)):
        index.suit(choice)

    array, is_one, file = read(vectors, "vectors", choice, False)
    if is_one and index is None:
        raise InputError(f"vectors must have the shape (count, dimension), not {array.shape[1:]}")
    rows = _native.GivenRows(choice)
    rows.set_vectors(array)
    if file is not None:
        rows.take_columns(file)
    if ids is not None:
        given = as_any_ids(ids, "ids")
        if given.size != len(array):
            raise InputError(f"there are {given.size} ids for {len(array)} vectors")
        rows.set_ids(given.integers, given.strings)
    elif index is not None and file is not None and len(rows.ids()):
        with flags_as_keywords():
            rows.set_ids(index.ids_to_insert(file), [])
    if labels is not None:
        rows.set_labels(labels_for(array, labels))
    for name, column in columns:
        _frames.add_attribute(rows, name, column)
    return Given(rows, "l2" if file is None else file.metric())


def rows_of_attributes(index: _native.Handle, ids: AnyIds, attributes: Attributes) -> _native.GivenRows:
    """The arguments of set_attributes."""
    index.suit(choice := _native.Choice())
    rows = _native.GivenRows(choice)
    rows.set_ids(ids.integers, ids.strings)
    for name, column in named_columns(attributes):
        _frames.add_attribute(rows, name, column)
    return rows
