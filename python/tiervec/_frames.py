"""Hands data frames and their columns to the native module, as Arrow streams wherever they have types."""

import datetime
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tiervec import _native
from tiervec._errors import InputError
from tiervec._values import as_list


def pyarrow() -> Any:
    try:
        import pyarrow
    except ImportError as error:
        raise InputError(f"a table needs pyarrow: run `pip install pyarrow` ({error})") from None
    return pyarrow


def is_from(library: str, value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def is_table(value: Any) -> bool:
    if hasattr(value, "iloc"):
        return bool(value.ndim == 2)
    if hasattr(type(value), "columns") or hasattr(value, "schema"):
        return True
    return hasattr(value, "__arrow_c_stream__") and not hasattr(value, "__array__")


def is_arrow_lists(value: Any) -> bool:
    """A column of vectors that pyarrow holds."""
    kind = value.type if is_from("pyarrow", value) and hasattr(value, "null_count") else None
    return bool(getattr(getattr(kind, "storage_type", kind), "num_fields", 0))


def has_default_index(frame: Any) -> bool:
    index = frame.index
    return index.name is None and (getattr(index, "start", None), getattr(index, "step", None)) == (0, 1)


def is_bare_array(frame: Any, needs_ids: bool) -> bool:
    """A pandas frame that was made of an array, and has no names or index to choose by."""
    if not hasattr(frame, "iloc") or not hasattr(frame.columns, "step") or (needs_ids and not has_default_index(frame)):
        return False
    kinds = set(frame.dtypes)
    return len(kinds) == 1 and all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in kinds)


def arrow_column(name: str, column: Any) -> tuple[Any, Any]:
    """A field and its array. What Arrow cannot hold matters only if it is used, so its field only says why."""
    pa = pyarrow()
    try:
        array = pa.array(column, from_pandas=True)
        # Among dates, Arrow would cut a time to its day.
        if column.dtype == object and array.type == pa.date32():
            midnight = datetime.time()
            times = [datetime.datetime.combine(one, midnight) if type(one) is datetime.date else one for one in column]
            if any(isinstance(one, datetime.datetime) and one == one for one in column):
                array = pa.array(times, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError) as error:
        fault = f"values of several types, or of one that Arrow lacks ({error})"
        return pa.field(name, pa.null(), metadata={"tiervec.fault": fault.encode(errors="replace")}), pa.nulls(
            len(column)
        )
    return pa.field(name, array.type), array


def table_of_pandas(frame: Any) -> Any:
    """Its index becomes columns, which the metadata names as it does in a Parquet file."""
    pa = pyarrow()
    names = list(map(str, frame.columns))
    columns = [arrow_column(name, column) for name, (_, column) in zip(names, frame.items(), strict=True)]
    levels = []
    for level, name in enumerate([] if has_default_index(frame) else frame.index.names):
        if name is None or str(name) not in names:
            levels.append(f"__index_level_{level}__" if name is None else str(name))
            columns.append(arrow_column(levels[-1], frame.index.get_level_values(level)))
    schema = pa.schema([field for field, _ in columns], {"pandas": json.dumps({"index_columns": levels})})
    return pa.Table.from_arrays([array for _, array in columns], schema=schema)


def stream_of(table: Any) -> object:
    if hasattr(table, "iloc"):
        table = table_of_pandas(table)
    elif hasattr(table, "collect"):
        table = table.collect()
    return (table if hasattr(table, "__arrow_c_stream__") else pyarrow().table(table)).__arrow_c_stream__()


def columns_of(attributes: Any) -> list[tuple[Any, Any]]:
    """They are a mapping from names to columns, or a table."""
    if isinstance(attributes, Mapping) or (hasattr(attributes, "iloc") and attributes.ndim == 2):
        return list(attributes.items())
    names = getattr(attributes, "column_names", getattr(attributes, "columns", None))
    if names is None:
        raise TypeError(f"attributes must map each name to its values, or be a table, not {type(attributes).__name__}")
    return [(name, attributes[name]) for name in names]


def add_attribute(rows: _native.GivenRows, name: str, column: Any) -> None:
    if isinstance(column, str | bytes | Mapping | set) or not isinstance(column, Iterable):
        raise TypeError(f"the attribute {name!r} must have a value for each vector, not be one {type(column).__name__}")
    kind = getattr(column, "dtype", None)
    if is_from("polars", column) and str(kind) != "Object":
        return rows.add_arrow(name, stream_of(column.to_frame(name)))  # type: ignore[attr-defined]
    if is_from("pyarrow", column):
        return rows.add_arrow(name, stream_of(pyarrow().table({name: column})))
    if is_from("pandas", column) and not isinstance(kind, np.dtype):
        field, array = arrow_column(name, column)
        return rows.add_arrow(name, stream_of(pyarrow().Table.from_arrays([array], schema=pyarrow().schema([field]))))
    if isinstance(column, np.ma.MaskedArray):
        return rows.add_objects(name, list(column))
    array = np.asarray(column) if hasattr(column, "__array__") and "bfloat16" not in str(kind) else None
    if array is not None and array.ndim == 1 and array.dtype.kind in "biufM" and array.itemsize <= 8:
        np.save(content := io.BytesIO(), array.astype(array.dtype.newbyteorder("="), copy=False))
        return rows.add_npy(name, content.getvalue())
    return rows.add_objects(name, list(array) if array is not None and array.dtype.kind == "m" else as_list(column))
