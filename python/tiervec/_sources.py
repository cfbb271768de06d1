"""Gets vectors, with any ids and attributes that lie beside them, from a path, a table or an iterator of batches."""

import dataclasses
import itertools
import os
import pathlib
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiervec import _native
from tiervec._arguments import as_path, as_rows, as_text
from tiervec._errors import InputError
from tiervec._values import NO_IDS, AnyIds, Columns, as_any_ids, as_columns

Vectors = Any
EXTENSIONS = {"float32": "fbin", "float16": "f16bin", "uint16": "bf16bin", "uint8": "u8bin", "int8": "i8bin"}


@dataclasses.dataclass
class Choice:
    """Which columns to take, and what is known of the index that the rows are for."""

    vector: str | Sequence[str] | None = None
    id: str | None = None
    attributes: str | Sequence[str] | None = None
    ignores_ids: bool = False
    is_queries: bool = False
    index: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def names(self) -> tuple[str, str, list[str]]:
        vector = self.vector if isinstance(self.vector, str | None) else ",".join(map(str, self.vector))
        attributes = self.attributes.split(",") if isinstance(self.attributes, str) else self.attributes or ()
        return (
            as_text(vector, "vector_column"),
            as_text(self.id, "id_column"),
            [as_text(name, "attribute_columns") for name in attributes],
        )


@dataclasses.dataclass
class Source:
    rows: NDArray[Any]
    is_one: bool = False
    ids: AnyIds = NO_IDS
    columns: Columns = dataclasses.field(default_factory=list)
    file: _native.File | None = None


def read(vectors: Vectors, name: str, choice: Choice) -> Source:
    try:
        if isinstance(vectors, str | bytes | os.PathLike):
            return read_path(as_path(vectors), choice)
        if is_table(vectors, choice):
            return read_batches([vectors], name, choice, spools=not hasattr(vectors, "__len__"))
        is_batches = isinstance(vectors, list | tuple) and len(vectors) > 0 and getattr(vectors[0], "ndim", 0) == 2
        if (
            isinstance(vectors, Iterator)
            or is_batches
            or (isinstance(vectors, list | tuple) and vectors and is_table(vectors[0], choice))
        ):
            return read_batches(vectors, name, choice, spools=True)
    except InputError as error:
        raise InputError(re.sub(r"--(vector|id|attribute)-(columns?)", r"\1_\2", str(error))) from None
    if any(choice.names()):
        raise TypeError(f"{name} is {type(vectors).__name__}, which has no columns to choose from")
    return Source(*as_rows(vectors, name))


def read_path(path: bytes, choice: Choice) -> Source:
    index = choice.index
    known = index.get("dimension", 0), index.get("string_ids", False), index.get("attributes", {})
    file = _native.open_file(path, choice.is_queries, *choice.names(), *known, choice.ignores_ids, sys.executable or "")
    rows = file.rows().view("uint16" if file.type() == "bfloat16" else file.type())
    return Source(rows, False, AnyIds(file.ids(), file.string_ids()), file.attributes(), file)


def is_table(vectors: Any, choice: Choice) -> bool:
    """A data frame whose columns are all floats, or all integers and not named like ids, is an array."""
    if not hasattr(vectors, "columns") and not hasattr(vectors, "schema"):
        return hasattr(vectors, "__arrow_c_stream__") and not hasattr(vectors, "__array__")
    if any(choice.names()) or not hasattr(vectors, "dtypes"):
        return True
    kinds = {re.sub(r"^u|\d+$", "", str(kind).lower()) for kind in vectors.dtypes}
    has_ids = any(re.fullmatch(r"(?i)(.*_)?id", str(name)) for name in vectors.columns)
    return kinds not in ({"float"}, {"int"}) or has_ids


def arrow_batches(table: Any, choice: Choice) -> Any:
    import pyarrow as pa

    if not hasattr(table, "iloc"):
        if hasattr(table, "collect"):
            table = table.collect()
        return (
            pa.RecordBatchReader.from_stream(table)
            if hasattr(table, "__arrow_c_stream__")
            else pa.table(table).to_reader()
        )
    # A column that Arrow cannot hold matters only if it is wanted, and is then reported as missing.
    frame = table.reset_index() if table.index.name is not None and table.index.name not in table.columns else table
    columns = {}
    for name in frame.columns:
        try:
            columns[str(name)] = pa.array(frame[name], from_pandas=True)
        except pa.ArrowException as error:
            if str(name) in (choice.vector, choice.id, "id", *choice.names()[2], *choice.index.get("attributes", ())):
                raise InputError(f"the column {name!r} holds values of several types: {error}") from None
    return pa.table(columns).to_reader()


class Batches:
    """Gives the vectors of each batch, and keeps the other columns."""

    def __init__(self, name: str, choice: Choice) -> None:
        self.name, self.choice = name, choice
        self.reader: Any = None

    def vectors(self, batches: Iterable[Any]) -> Iterator[NDArray[Any]]:
        for number, batch in enumerate(batches):
            if number > 0 and is_table(batch, self.choice) != (self.reader is not None):
                raise TypeError(f"batch {number} of {self.name} is not of the same kind as the first")
            if is_table(batch, self.choice):
                yield from self.of_table(batch)
            else:
                yield as_rows(batch, f"batch {number} of {self.name}")[0]

    def of_table(self, table: Any) -> Iterator[NDArray[Any]]:
        try:
            from tiervec import _arrow
        except ImportError as error:
            raise InputError(f"a table needs pyarrow: run `pip install pyarrow` ({error})") from None
        try:
            batches = arrow_batches(table, self.choice)
            known = dict(self.choice.index.get("attributes", {}))
            self.reader = self.reader or _arrow.Reader(
                batches.schema, _arrow.Choice(*self.choice.names(), known, self.choice.ignores_ids)
            )
            yield from (self.reader.take(batch) for batch in batches if batch.num_rows)
        except _arrow.TableError as error:
            raise InputError(f"{self.name}: {error}") from None

    def finish(self, rows: NDArray[Any]) -> Source:
        if self.reader is None:
            return Source(rows)
        try:
            ids, note = self.reader.finish()
        except ValueError as error:
            raise InputError(f"{self.name}: {error}") from None
        if not self.choice.is_queries:
            print(f"note: {note}", file=sys.stderr)
        return Source(rows, False, as_any_ids(ids, "the ids"), as_columns(self.reader.attributes))


def read_batches(batches: Iterable[Any], name: str, choice: Choice, spools: bool) -> Source:
    source = Batches(name, choice)
    parts = source.vectors(batches)
    first = next(parts, None)
    if first is None:
        if not choice.index:
            raise InputError(f"{name} holds no vectors")
        return Source(np.empty((0, choice.index["dimension"]), np.float32))
    parts = itertools.chain([first], parts)
    if spools:
        return source.finish(spool(parts, first, name))
    listed = list(parts)
    return source.finish(first if len(listed) == 1 else np.concatenate(listed))


def spool(parts: Iterable[NDArray[Any]], first: NDArray[Any], name: str) -> NDArray[Any]:
    """Joins them in a file in the cache folder, so that they need not fit in DRAM."""
    cache = pathlib.Path(os.fsdecode(_native.cache_directory()))
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=cache, suffix=f".{EXTENSIONS[first.dtype.name]}") as file:
        count = 0
        file.seek(8)
        for part in parts:
            if (part.shape[1], part.dtype) != (first.shape[1], first.dtype):
                raise InputError(
                    f"from row {count} on, {name} is {part.shape[1]} x {part.dtype}, "
                    f"unlike the {first.shape[1]} x {first.dtype} before"
                )
            file.write(np.ascontiguousarray(part).data)
            count += len(part)
        file.seek(0)
        file.write(np.array([count, first.shape[1]], "<u4").data)
        file.flush()
        return read_path(os.fsencode(file.name), Choice()).rows
