"""How the LangChain store keeps a document's text and metadata in attributes."""

import datetime
import decimal
import json
import numbers
import pathlib
import re
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tiervec._arguments import is_missing
from tiervec._errors import InputError

TEXT, METADATA = "_text", "_metadata"
CLOSED = "_only_filterable"
"""An attribute with no values. It marks a store that was given `filterable`, whose keys are its other attributes."""
RESERVED = (TEXT, METADATA, CLOSED)

_LONGEST_NAME_BYTES = 128
_TAG = "$tiervec"
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_ESCAPED = re.compile("[\0\ud800-\udfff\uffff]")
_TAGGED: dict[str, tuple[type, Callable[[str], object]]] = {
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "datetime64": (np.datetime64, np.datetime64),
    "uuid": (uuid.UUID, uuid.UUID),
    "decimal": (decimal.Decimal, decimal.Decimal),
}


def plain(value: Any) -> Any:
    """The value with the types of NumPy and pandas, and other collections, turned into Python's own."""
    if isinstance(value, Mapping):
        if _TAG in value:
            raise InputError(f"the key {_TAG} is the store's own; rename it")
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=repr)
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.floating):
        return float(str(value))
    if isinstance(value, np.bool_ | np.str_) or (isinstance(value, np.integer) and value.dtype.kind != "m"):
        return value.item()
    if (is_missing(value) and not isinstance(value, float)) or (isinstance(value, np.datetime64) and np.isnat(value)):
        return None
    if getattr(value, "nanosecond", 0):
        return value.to_datetime64()
    return str(value) if isinstance(value, pathlib.PurePath) else value


def _tagged(value: object) -> dict[str, list[str]]:
    for tag, (kind, _) in _TAGGED.items():
        if isinstance(value, kind):
            return {_TAG: [tag, str(value)]}
    raise TypeError(f"the type {type(value).__name__} cannot be stored; convert it to a string, a number or a time")


def _untagged(fields: dict[str, Any]) -> object:
    match fields.get(_TAG):
        case [str(tag), str(text)] if tag in _TAGGED:
            return _TAGGED[tag][1](text)
    return fields


def encoded(text: str, metadata: dict[str, Any]) -> tuple[str | None, str]:
    """The values of TEXT and METADATA. A text that no attribute can hold goes into the JSON, which escapes it."""
    if _UNSTORABLE.search(text):
        return None, json.dumps([text, metadata], default=_tagged)
    return text, json.dumps(metadata, default=_tagged)


def decoded(text: str | None, metadata: str) -> tuple[str, dict[str, Any]]:
    stored = json.loads(metadata, object_hook=_untagged)
    return (stored[0], stored[1]) if isinstance(stored, list) else (text or "", stored)


def can_be_attribute(key: object) -> bool:
    if not isinstance(key, str) or key in RESERVED or _UNSTORABLE.search(key):
        return False
    return 0 < len(key.encode()) <= _LONGEST_NAME_BYTES


def escaped(text: str) -> str:
    """Different strings stay different. U+FFFF, which is no character, marks a code point that no attribute holds."""
    return _ESCAPED.sub(lambda found: f"\uffff{ord(found[0]):04x}", text)


def attribute_of(value: Any) -> Any:
    """What filters see of a plain value: None for one that they cannot compare."""
    if isinstance(value, str):
        return escaped(value)
    if isinstance(value, list):
        return [escaped(item) for item in value] if all(isinstance(item, str) for item in value) else None
    if isinstance(value, decimal.Decimal):
        return int(value) if value.is_finite() and value == value.to_integral() else float(value)
    comparable = numbers.Real | datetime.date | datetime.time | np.datetime64 | uuid.UUID
    return value if isinstance(value, comparable) else None


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def needs_floats(values: list[Any]) -> bool:
    """Whether any of an attribute's values is a number that the type integer cannot hold."""
    return any(
        not -(2**63) <= value < 2**63 if isinstance(value, int) else not (value.is_integer() and abs(value) < 2**53)
        for value in values
        if is_number(value) and value == value
    )
