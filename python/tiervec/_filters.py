"""Binds values to a filter's placeholders, so that no value can change what the filter means."""

import datetime
import decimal
import enum
import numbers
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tiervec._arguments import as_text, is_missing
from tiervec._errors import InputError

Filters = str | Sequence[str | None] | None
Params = Mapping[str, Any] | None
EachParams = Params | Sequence[Mapping[str, Any]]


class _Place(enum.Enum):
    """What the grammar of docs/options.md expects next."""

    TERM = enum.auto()
    OPERATOR = enum.auto()
    VALUE = enum.auto()
    LOWER_BOUND = enum.auto()
    BETWEEN_BOUNDS = enum.auto()
    LIST = enum.auto()
    ITEM = enum.auto()


_SIGN = "!=|<>|<=|>=|==|[<>=]"
_WORD = r'"(?:[^"]|"")*"|[(),"]|[^ \t\r\n(),"]+'
_VALUE = re.compile(rf"'(?:[^']|'')*'|'|{_WORD}")
# A label may hold signs and single quotes, so a word is cut at a sign only where a quote or a placeholder follows.
_TERM = re.compile(rf"""[^ \t\r\n(),"<>=!]+(?=(?:{_SIGN})[ \t\r\n]*[:'"])|{_WORD}""")
_TOKENS = {_Place.TERM: _TERM, _Place.OPERATOR: re.compile(f"{_SIGN}|{_WORD}")}
_AFTER_OPERATOR = {
    "AND": _Place.TERM,
    "OR": _Place.TERM,
    "IN": _Place.LIST,
    "BETWEEN": _Place.LOWER_BOUND,
    **dict.fromkeys(("CONTAINS", "!=", "<>", "<=", ">=", "==", "<", ">", "="), _Place.VALUE),
}


def _place_after(place: _Place, token: str) -> _Place:
    match place:
        case _Place.TERM if token in ("NOT", "("):
            return _Place.TERM
        case _Place.OPERATOR:
            return _AFTER_OPERATOR.get(token, _Place.OPERATOR)
        case _Place.LOWER_BOUND:
            return _Place.BETWEEN_BOUNDS
        case _Place.BETWEEN_BOUNDS:
            return _Place.VALUE
        case _Place.LIST if token == "(":
            return _Place.ITEM
        case _Place.ITEM if token != ")":
            return _Place.ITEM
    return _Place.OPERATOR


def _tokens(text: str) -> Iterator[tuple[_Place, str]]:
    place, at = _Place.TERM, 0
    while found := _TOKENS.get(place, _VALUE).search(text, at):
        token, at = found[0], found.end()
        if token == '"' or (token == "'" and place not in _TOKENS):
            raise InputError(f"the filter has an unclosed quote at character {at}")
        yield place, token
        place = _place_after(place, token)


def _number(value: Any, name: str) -> str:
    if isinstance(value, numbers.Integral) or (isinstance(value, decimal.Decimal) and value == value.to_integral()):
        if isinstance(value, decimal.Decimal) and value.is_infinite():
            return repr(float(value))
        if not -(2**63) <= int(value) < 2**64:
            raise InputError(f"{name} does not fit in 64 bits; give it as a float")
        return str(int(value))
    # A float32 is stored as its shortest decimal.
    real = float(str(value)) if isinstance(value, np.float32 | np.float16) else float(value)
    # The shortest decimal of a large float is another integer than the float is.
    return str(int(real)) if real.is_integer() and abs(real) <= 2**64 else repr(real)


def _time(value: np.datetime64) -> str:
    unit = np.datetime_data(value.dtype)[0]
    whole = {"Y": "D", "M": "D", "W": "D", "h": "s", "m": "s"}.get(unit, unit)
    return str(value.astype(f"datetime64[{whole}]")).replace("T", " ")


def literal(value: Any, name: str) -> str:
    """The value as a filter spells it. Errors call it `name`."""
    is_nan = isinstance(value, decimal.Decimal) and value.is_nan()
    if is_nan or is_missing(value) or (isinstance(value, np.datetime64) and np.isnat(value)):
        raise InputError(f"{name} is {value}, which equals nothing; to find missing values, write IS NULL")
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, np.timedelta64):
        return _number(value, name)
    if isinstance(value, np.datetime64):
        value = _time(value)
    elif isinstance(value, datetime.date | datetime.time | uuid.UUID):
        value = str(value)
    elif not isinstance(value, str):
        raise TypeError(
            f"{name} must be a string, a boolean, a number or a time, not {type(value).__name__}; "
            "a list goes after IN, with no brackets"
        )
    return "'" + str.replace(as_text(value, name), "'", "''") + "'"


def _list(values: Any, name: str) -> str:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"{name} follows IN, so it must be a list, not {type(values).__name__}")
    items = np.asanyarray(values) if hasattr(values, "__array__") else values  # whose scalars keep their types
    return "(" + ", ".join(literal(item, f"item {at} of {name}") for at, item in enumerate(items)) + ")"


def _bound(text: str, params: Mapping[str, Any], used: set[str]) -> str:
    words = []
    for place, token in _tokens(text):
        if token.startswith(":"):
            if place in (_Place.TERM, _Place.OPERATOR, _Place.BETWEEN_BOUNDS):
                raise InputError(
                    f"the filter has {token} where no value can stand. A parameter is never a label, a name or a "
                    "keyword; put a label that starts with a colon in double quotes"
                )
            if token[1:] not in params:
                raise InputError(f"the filter has {token}, but params has no {token[1:]!r}")
            used.add(token[1:])
            token = (_list if place is _Place.LIST else literal)(params[token[1:]], f"the parameter {token}")
        words.append(token)
    # With spaces between them, the library's parser reads the same tokens, whatever attributes the index has.
    return " ".join(words)


def _all_bound(texts: list[str], params: Params) -> list[str]:
    if params is None:
        return texts
    if not isinstance(params, Mapping):
        raise TypeError(f"params must map each placeholder's name to a value, not be {type(params).__name__}")
    used: set[str] = set()
    bound = [_bound(text, params, used) for text in texts]
    for name in params:
        if name not in used:
            raise InputError(f"params has {name!r}, but no filter has :{name} outside quotes; use it or leave it out")
    return bound


def as_filter(filter: str | None, params: Params) -> str:
    return _all_bound([as_text(filter, "filter")], params)[0]


def as_filters(filter: Filters, params: EachParams, queries: int) -> str | list[str]:
    """One filter for all the queries, or one for each."""
    if filter is None or isinstance(filter, str | bytes | dict) or not isinstance(filter, Iterable):
        text = as_text(filter, "filter")
        if params is None:
            return text
        if isinstance(params, Mapping):
            return as_filter(text, params)
        texts = [text] * queries
    else:
        texts = [as_text(one, "filter") for one in filter]
        if len(texts) != queries:
            raise InputError(f"there are {len(texts)} filters for {queries} queries")
    if params is None or isinstance(params, Mapping):
        return _all_bound(texts, params)
    if not isinstance(params, list | tuple) or not all(isinstance(own, Mapping) for own in params):
        raise TypeError("params must be a dictionary, or a list with a dictionary for each query")
    if len(params) != queries:
        raise InputError(f"there are {len(params)} dictionaries of params for {queries} queries")
    return [as_filter(text, own) for text, own in zip(texts, params, strict=True)]


def filter_of_delete(ids: object, filter: str | None, params: Params) -> str:
    """It also checks that the delete has ids or a filter, and not both."""
    if ids is not None and (filter is not None or params is not None):
        raise InputError("delete takes ids or a filter, not both; to delete by each, make two calls in a batch")
    if ids is None and filter is None:
        raise TypeError("delete needs ids or a filter")
    return as_filter(filter, params)
