"""Turns Parquet and Arrow files into plain Arrow buffers, and such buffers into batches and Parquet.

The command carries a copy of this file, and runs it as a program, so it imports nothing from the package. It knows no
rule about columns or values. core/io/tables/arrow_data.h describes the messages.
"""

import contextlib
import ctypes
import io
import json
import os
import signal
import struct
import sys
from collections.abc import Iterator
from typing import Any


class WithoutPandas:
    """pyarrow would import pandas, where it is installed, only to ask it about types."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


if __name__ == "__main__":
    sys.meta_path.insert(0, WithoutPandas())
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # pyarrow's own keeps what is freed

try:
    import numpy as np
    import pyarrow as pa
except ImportError:
    if __name__ == "__main__":
        sys.exit(1)
    raise

BATCH_ROWS = 2048
ROW_GROUP_BYTES = 4 << 20
LENGTHS = struct.Struct("<QQ")
Head = dict[str, Any]
Message = tuple[Head, list[Any]]


def type_named(name: str, dimension: int | None) -> Any:
    if name.startswith("timestamp"):
        return pa.timestamp(name.removeprefix("timestamp "), "UTC")
    kind = pa.list_(pa.string()) if name == "strings" else pa.type_for_alias(name)
    return kind if dimension is None else pa.list_(kind, dimension)


def schema_from(head: Head) -> Any:
    return pa.schema(
        pa.field(one["name"], type_named(one["type"], one.get("dimension")), metadata=one.get("metadata"))
        for one in head["fields"]
    )


def batch_from(schema: Any, head: Head, body: bytes) -> Any:
    whole = pa.py_buffer(body)

    def array(kind: Any, described: Head) -> Any:
        buffers = [place and whole.slice(*place) for place in described["buffers"]]
        children = [array(kind.value_type, child) for child in described["children"]]
        return pa.Array.from_buffers(kind, described["length"], buffers, children=children or None)

    return pa.RecordBatch.from_arrays(list(map(array, schema.types, head["columns"])), schema=schema)


class CSchema(ctypes.Structure):
    """The ArrowSchema of the C data interface, up to the last member that is read."""


CSchema._fields_ = [
    ("format", ctypes.c_char_p),
    ("name", ctypes.c_char_p),
    ("metadata", ctypes.c_void_p),
    ("flags", ctypes.c_int64),
    ("n_children", ctypes.c_int64),
    ("children", ctypes.POINTER(ctypes.POINTER(CSchema))),
    ("dictionary", ctypes.POINTER(CSchema)),
]


def metadata_at(address: int | None) -> dict[str, str]:
    """A count of pairs, and then each text after its length."""
    if not address:
        return {}
    texts, place = [], address + 4
    for _ in range(2 * ctypes.c_int32.from_address(address).value):
        length = ctypes.c_int32.from_address(place).value
        texts.append(ctypes.string_at(place + 4, length).decode(errors="replace"))
        place += 4 + length
    return dict(zip(texts[::2], texts[1::2], strict=True))


def describe_schema(schema: Any) -> Head:
    def describe(kind: CSchema) -> Head:
        return {
            "format": kind.format.decode(),
            "name": (kind.name or b"").decode(errors="replace"),
            "metadata": metadata_at(kind.metadata),
            "children": [describe(kind.children[number].contents) for number in range(kind.n_children)],
            "dictionary": [describe(kind.dictionary.contents)] if kind.dictionary else [],
        }

    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(CSchema), ctypes.py_object, ctypes.c_char_p)
    capsule = schema.__arrow_c_schema__()
    return describe(unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"arrow_schema").contents)


def message_of(rows: int, arrays: list[Any]) -> Message:
    body: list[Any] = []
    size = 0

    def place(buffer: Any) -> list[int] | None:
        nonlocal size
        if buffer is None:
            return None
        body.append(buffer)
        size += buffer.size
        return [size - buffer.size, buffer.size]

    def describe(array: Any) -> Head:
        array = array.storage if isinstance(array, pa.ExtensionArray) else array
        kind, offset, buffers = array.type, array.offset, array.buffers()
        children, dictionary = [], []
        if pa.types.is_struct(kind):  # whose fields come without its offset
            offset, buffers = 0, [array.is_valid().buffers()[1]]
            children = [array.field(number) for number in range(kind.num_fields)]
        elif pa.types.is_dictionary(kind):
            dictionary = [array.dictionary]
        elif pa.types.is_run_end_encoded(kind):
            buffers, children = [], [array.run_ends, array.values]
        elif kind.num_fields:
            buffers, children = buffers[: kind.num_buffers], [array.values] if hasattr(array, "values") else []
        return {
            "length": len(array),
            "offset": offset,
            "buffers": list(map(place, buffers)),
            "children": list(map(describe, children)),
            "dictionary": list(map(describe, dictionary)),
        }

    for array in arrays:
        array.validate(full=True)
    return {"rows": rows, "columns": list(map(describe, arrays))}, body


def int96_as_text(micros: Any, nanos: Any) -> Any:
    """No unit of Arrow's has both the years and the digits of INT96. Nanoseconds wrap, but keep their last digits."""
    ticks, wrapped = (array.cast(pa.int64()).fill_null(0).to_numpy() for array in (micros, nanos))
    rest = wrapped - ticks * 1000
    times = np.datetime_as_string((ticks + rest // 1000).astype("M8[us]"))
    texts = [f"{time.replace('T', ' ')}{digits:03}" for time, digits in zip(times, rest % 1000, strict=True)]
    return pa.array(texts, pa.string(), mask=micros.is_null().to_numpy(zero_copy_only=False))


class ParquetReader:
    def __init__(self, source: Any) -> None:
        import pyarrow.parquet as pq

        self.files = {
            unit: pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit=unit)
            for unit in ("us", "ns")
        }
        stored, schema = self.files["us"].schema, self.files["us"].schema_arrow
        self.int96 = {column.path for column in stored if column.physical_type == "INT96"} & set(schema.names)
        self.schema = pa.schema(
            [
                pa.field(one.name, pa.string(), metadata={"tiervec.type": "timestamp"})
                if one.name in self.int96
                else one
                for one in schema
            ],
            schema.metadata,
        )

    def read(self, columns: list[int]) -> Iterator[Message]:
        names = [self.schema.names[column] for column in columns]
        times = [name for name in names if name in self.int96]
        file = self.files["us"]
        for group in range(file.num_row_groups):
            nanos = self.files["ns"].read_row_group(group, times, use_threads=False) if times else {}
            first = 0
            for batch in file.iter_batches(BATCH_ROWS, [group], names, use_threads=False):
                arrays = {name: batch.column(name) for name in names}
                for name in times:
                    arrays[name] = int96_as_text(arrays[name], nanos[name].slice(first, len(batch)).combine_chunks())
                first += len(batch)
                yield message_of(len(batch), [arrays[name] for name in names])


class IpcReader:
    def __init__(self, source: Any, is_stream: bool) -> None:
        file = pa.ipc.open_stream(source) if is_stream else pa.ipc.open_file(source)
        self.schema = file.schema
        self.batches = file if is_stream else map(file.get_batch, range(file.num_record_batches))

    def read(self, columns: list[int]) -> Iterator[Message]:
        return (message_of(len(batch), list(map(batch.column, columns))) for batch in self.batches)


def open_file(path: bytes) -> ParquetReader | IpcReader:
    source = pa.OSFile(f"/proc/self/fd/{(descriptor := os.open(path, os.O_RDONLY))}")  # a name need not be UTF-8
    os.close(descriptor)
    magic = source.read(6)
    source.seek(0)
    if magic.startswith(b"PARE"):
        raise OSError("it is encrypted; write it again without encryption")
    return ParquetReader(source) if magic.startswith(b"PAR1") else IpcReader(source, magic != b"ARROW1")


class ParquetWriter(io.RawIOBase):
    """Each call returns the bytes of the file that are ready."""

    def __init__(self, schema: Any) -> None:
        import pyarrow.parquet as pq

        self.schema = schema
        self.ready: list[bytes] = []
        self.batches: list[Any] = []
        self.size = 0
        self.writer = pq.ParquetWriter(self, schema, use_dictionary=schema.names[2:])

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.ready.append(bytes(data))
        return len(self.ready[-1])

    def add(self, head: Head, body: bytes) -> list[bytes]:
        """A head with no rows ends the file."""
        if "rows" in head:
            self.batches.append(batch_from(self.schema, head, body))
            self.size += len(body)
        if self.batches and (self.size >= ROW_GROUP_BYTES or "rows" not in head):
            self.writer.write_table(pa.Table.from_batches(self.batches))
            self.batches, self.size = [], 0
        if "rows" not in head:
            self.writer.close()
        ready, self.ready = self.ready, []
        return ready


class Server:
    def __init__(self) -> None:
        self.file: Any = None

    def replies(self, head: Head, body: bytes) -> Iterator[Message]:
        try:
            if head["do"] == "open":
                self.file = open_file(body)
                yield {"schema": describe_schema(self.file.schema)}, []
            elif head["do"] == "read":
                yield from self.file.read(head["columns"])
                yield {}, []
            elif head["do"] == "create":
                self.file = ParquetWriter(schema_from(head))
                yield {}, []
            else:
                yield {}, self.file.add(head, body)
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            verb = "read" if head["do"] in ("open", "read") else "write"
            yield {"error": f"cannot {verb} it as Parquet or Arrow: {error}"}, []

    def run(self, descriptor: int) -> None:
        with open(descriptor, "rb") as requests, open(descriptor, "wb", closefd=False) as out:
            replies: Iterator[Message] = iter([({}, [])])
            while True:
                for head, body in replies:
                    text = json.dumps(head).encode()
                    out.writelines([LENGTHS.pack(len(text), sum(map(len, body))), text, *body])
                    out.flush()
                if len(lengths := requests.read(LENGTHS.size)) < LENGTHS.size:
                    return
                text, content = map(requests.read, LENGTHS.unpack(lengths))
                replies = self.replies(json.loads(text), content)


if __name__ == "__main__":
    # It ends in silence once the command has refused a row, or has been interrupted.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    server = Server()
    with contextlib.suppress(ConnectionError):
        server.run(3)
    os._exit(0)
