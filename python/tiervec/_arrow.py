"""Reads vectors, ids and attributes from Arrow batches.

The command carries a copy of this file, and runs it as a program for Parquet and Arrow files. So it imports nothing
from the package.
"""

import dataclasses
import fnmatch
import json
import math
import os
import pathlib
import re
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

REFUSED, UNABLE = 2, 3

try:
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
except ImportError:
    if __name__ == "__main__":
        sys.exit(UNABLE)
    raise

KEPT_TYPES = ("float32", "float16", "uint8", "int8")
# As names_ids() in core/io/tables/columns.cc.
ID_NAME = re.compile(r"(?i:id|ids|index|idx|key|docid|uid|uuid|guid|.*[_ -]id)|.*[a-z](Id|ID)")
BATCH_ROWS = 2048


class TableError(ValueError):
    pass


@dataclasses.dataclass
class Choice:
    vector: str = ""
    id: str = ""
    attributes: Sequence[str] = ()
    types: dict[str, str] = dataclasses.field(default_factory=dict)
    ignores_ids: bool = False


def flatten(table: Any) -> Any:
    """The fields of a struct become columns named like "metadata.price"."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def plain(column: Any) -> Any:
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def item_type(kind: Any) -> Any:
    """Of a list, or None."""
    kind = getattr(kind, "storage_type", kind)
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return kind.value_type if is_list else None


def is_number(kind: Any) -> bool:
    return kind is not None and bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def quoted(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names)) if len(names) <= 8 else f"the {len(names)} from {names[0]!r} to {names[-1]!r}"


def values_of(column: Any, name: str) -> list[Any]:
    """Dates and times become ISO 8601 text, which sorts as they do; sixteen bytes become a UUID's text."""
    array = plain(column)
    kind = array.type
    if pa.types.is_fixed_size_binary(kind) and kind.byte_width == 16:
        return [None if value is None else str(uuid.UUID(bytes=value)) for value in array.to_pylist()]
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
        array = array.cast(pa.string())
    elif pa.types.is_decimal(kind):
        return [None if value is None else float(value) for value in array.to_pylist()]
    elif pa.types.is_floating(kind):
        return [None if value is None or math.isnan(value) else value for value in array.cast(pa.float64()).to_pylist()]
    values: list[Any] = array.to_pylist()
    for value in values:
        if value is not None and not isinstance(value, int | str | list):
            raise TableError(f"the column {name!r} has the type {kind}, which can be neither an id nor an attribute")
    return values


class Reader:
    """Chooses its columns by a schema, and then takes batches that have them."""

    def __init__(self, schema: Any, choice: Choice) -> None:
        self.kinds = {field.name: field.type for field in flatten(schema.empty_table()).schema}
        self.choice = choice
        self.rows = self.dimension = 0
        self.type = ""
        named = [self.named_attribute(text) for text in choice.attributes]
        self.types = dict(named) or {name: kind for name, kind in choice.types.items() if name in self.kinds}
        self.attributes: dict[str, list[Any]] = {name: [] for name in self.types}
        self.vector = self.named_vector() if choice.vector else []
        self.candidates: dict[str, list[Any]] = {name: [] for name in self.id_candidates()}
        self.vector = self.vector or self.guessed_vector()

    def find(self, name: str) -> str:
        if name not in self.kinds:
            raise TableError(f"there is no column {name!r}; the columns are {quoted(list(self.kinds))}")
        return name

    def free(self) -> list[str]:
        return [name for name in self.kinds if name not in self.attributes and name not in self.vector]

    def named_attribute(self, text: str) -> tuple[str, str]:
        name, _, kind = (text, "", "") if text in self.kinds or ":" not in text else text.rpartition(":")
        if kind not in ("", "boolean", "integer", "float", "string", "strings"):
            raise TableError(f"unknown type of attribute {kind!r}")
        return self.find(name), kind or self.choice.types.get(name, "")

    def named_vector(self) -> list[str]:
        if self.choice.vector in self.kinds:
            return [self.choice.vector]
        patterns = [part.strip() for part in self.choice.vector.split(",")]
        return [name for part in patterns for name in fnmatch.filter(self.kinds, part) or [self.find(part)]]

    def id_candidates(self) -> list[str]:
        if self.choice.id or self.choice.ignores_ids:
            return [self.find(self.choice.id)] if self.choice.id else []
        names = [name for name in self.free() if item_type(self.kinds[name]) is None]
        return [name for name in names if name.lower() == "id"] or list(filter(ID_NAME.fullmatch, names))

    def guessed_vector(self) -> list[str]:
        free = [name for name in self.free() if name not in self.candidates and not name.startswith("__index_level_")]
        lists = [name for name in free if is_number(item_type(self.kinds[name]))]
        if len(lists) > 1:
            raise TableError(f"the columns {quoted(lists)} each hold lists of numbers; name one with --vector-column")
        numbers = [name for name in free if is_number(self.kinds[name])]
        stems = {re.sub(r"\d+$", "#", name) for name in numbers}
        if not lists and (len(numbers) < 2 or len(stems) != 1):
            raise TableError(
                f"no column holds lists; name the vectors among {quoted(list(self.kinds))} with --vector-column"
            )
        return lists or numbers

    def needs(self, name: str) -> bool:
        """Whether a column at the top of the schema is read."""
        taken = [*self.vector, *self.candidates, *self.attributes]
        return any(own == name or own.startswith(f"{name}.") for own in taken)

    def take(self, batch: Any) -> Any:
        """Keeps the batch's ids and attributes, and returns its vectors."""
        table = flatten(pa.table(batch))
        for name in [*self.vector, *self.candidates, *self.attributes]:
            if name not in table.column_names:
                raise TableError(f"from row {self.rows} on, there is no column {name!r}")
        parts = [self.matrix(plain(table[name]), name) for name in self.vector]
        vectors = parts[0] if len(parts) == 1 else np.hstack(parts)
        kind = vectors.dtype.name if vectors.dtype.name in KEPT_TYPES else "float32"
        if self.rows == 0:
            self.dimension, self.type = vectors.shape[1], kind
        if kind != self.type:
            raise TableError(f"from row {self.rows} on, the vectors are {kind}, unlike the {self.type} before")
        for name, values in (*self.candidates.items(), *self.attributes.items()):
            values += values_of(table[name], name)
        self.rows += len(vectors)
        return np.ascontiguousarray(vectors, kind)

    def matrix(self, array: Any, name: str) -> Any:
        def refuse(mask: Any, fault: str, width: int = 1) -> None:
            if (at := pc.index(mask, True).as_py()) >= 0:
                raise TableError(f"row {self.rows + at // width} of {name!r} {fault} (rows count from 0)")

        refuse(array.is_null(), "is null")
        if is_number(array.type):
            return array.to_numpy(zero_copy_only=False)[:, None]
        if not is_number(item_type(array.type)):
            raise TableError(f"the column {name!r} has the type {array.type}, but vectors are lists of numbers")
        lengths = pc.list_value_length(array)
        width = self.dimension if self.rows and len(self.vector) == 1 else lengths[0].as_py()
        refuse(pc.not_equal(lengths, width), f"does not have {width} values, as the first has")
        values = array.flatten()
        refuse(values.is_null(), "holds a null", width)
        return values.to_numpy(zero_copy_only=False).reshape(len(array), width)

    def finish(self) -> tuple[list[Any], str]:
        """Returns the ids, and a note of the columns that were taken."""
        found = {
            name: values
            for name, values in self.candidates.items()
            if self.choice.id or name.lower() == "id" or len(set(values)) == len(values)
        }
        if len(found) > 1:
            raise TableError(f"the columns {quoted(list(found))} could each hold the ids; name one with --id-column")
        for name, kind in self.types.items():
            if convert := {"float": float, "string": str}.get(kind):
                self.attributes[name] = [convert(one) if type(one) is int else one for one in self.attributes[name]]
        skipped = [name for name in self.free() if name not in found]
        parts = {
            "the vectors are": self.vector,
            "the ids are": list(found),
            "the attributes are": list(self.attributes),
            "skipped": skipped,
        }
        return next(iter(found.values()), []), "; ".join(
            f"{what} {quoted(names)}" for what, names in parts.items() if names
        )


def open_file(path: str) -> tuple[Any, Callable[[list[str]], Iterable[Any]]]:
    """Returns its schema, and a function that reads some of its columns a batch at a time."""
    import pyarrow.parquet as pq

    source = pa.OSFile(path)
    magic = source.read(6)
    source.seek(0)
    if magic.startswith(b"PAR1"):
        parquet = pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False)
        return parquet.schema_arrow, lambda names: parquet.iter_batches(BATCH_ROWS, columns=names, use_threads=False)
    if magic == b"ARROW1":
        file = pa.ipc.open_file(source)
        return file.schema, lambda _: map(file.get_batch, range(file.num_record_batches))
    stream = pa.ipc.open_stream(source)
    return stream.schema, lambda _: stream


def batches_of(paths: Sequence[str], reader: Reader) -> Iterator[Any]:
    for path in paths:
        try:
            schema, read = open_file(path)
            yield from read([name for name in schema.names if reader.needs(name)])
        except (pa.ArrowException, OSError) as error:
            raise TableError(f"cannot read {path}: {error}") from None


def convert(folder: pathlib.Path) -> None:
    """core/io/tables/arrow.cc writes the request into the folder, and reads the result from it."""
    paths = [os.fsdecode(name) for name in (folder / "paths").read_bytes().split(b"\0")[:-1]]
    try:
        schema = open_file(paths[0])[0]
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"cannot read it as Parquet or Arrow: {error}") from None
    reader = Reader(schema, Choice(**json.loads((folder / "choice.json").read_bytes())))
    with (folder / "vectors").open("wb") as vectors:
        for batch in batches_of(paths, reader):
            if batch.num_rows:
                vectors.write(reader.take(batch).tobytes())
    if reader.rows == 0:
        raise TableError("it holds no vectors")
    ids, note = reader.finish()
    with (folder / "columns.jsonl").open("w") as lines:
        for first in range(0, reader.rows, BATCH_ROWS):
            part = [values[first : first + BATCH_ROWS] for values in (ids, *reader.attributes.values())]
            try:
                lines.write(json.dumps(part, allow_nan=False) + "\n")
            except (TypeError, ValueError) as error:
                raise TableError(
                    f"an attribute of rows {first} to {first + BATCH_ROWS - 1} cannot be stored: {error}"
                ) from None
    summary = {"rows": reader.rows, "dimension": reader.dimension, "type": reader.type, "note": note}
    (folder / "summary.json").write_text(json.dumps({**summary, "attributes": list(reader.attributes)}))


if __name__ == "__main__":
    try:
        convert(pathlib.Path(sys.argv[1]))
    except (TableError, pa.ArrowException) as refusal:
        pathlib.Path(sys.argv[1], "error").write_text(str(refusal).replace("\0", " "), "utf-8", "backslashreplace")
        sys.exit(REFUSED)
