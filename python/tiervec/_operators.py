"""Turns the LangChain store's filters into tiervec's."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from tiervec._documents import CLOSED, METADATA, attribute_of, can_be_attribute, decoded, is_number, plain
from tiervec._errors import InputError
from tiervec._filters import Params, as_filter, literal
from tiervec._index import Index

Filter = str | Mapping[str, Any] | None

_NONE = f"{METADATA} IS NULL"  # no document passes
_SIGNS = {"$eq": "=", "$gt": ">", "$gte": ">=", "$lt": "<", "$lte": "<="}
_OPERATORS = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $between, $exists, $and, $or and $not"
_LARGEST_K = 100_000


def _quoted(key: str) -> str:
    return '"' + key.replace('"', '""') + '"'


def _joined(word: str, terms: list[str]) -> str:
    return terms[0] if len(terms) == 1 else "(" + f" {word} ".join(terms) + ")"


class Translator:
    """Serves one call of the store. `filterable` is the store's own argument."""

    def __init__(self, index: Index | None, filterable: frozenset[str] | None) -> None:
        self._index, self._filterable = index, filterable

    @functools.cached_property
    def _types(self) -> dict[str, str]:
        return {} if self._index is None else dict(self._index.info()["attributes"])

    def text_of(self, filter: Filter, params: Params) -> str:
        if filter is None or isinstance(filter, str):
            text = as_filter(filter, params)
            self._refuse_rounded(text)
            return text
        if params is not None:
            raise InputError("params go with a filter that is text; a dictionary holds its own values")
        return "" if isinstance(filter, Mapping) and not filter else self._all_of(filter)

    def _refuse_rounded(self, text: str) -> None:
        for digits in re.findall(r"-?\d{16,300}", text):
            for key, kind in self._types.items():
                is_at_risk = kind == "float" and key in text and abs(int(digits)) >= 2**53
                if is_at_risk and self._index is not None and self._index.count(f"{_quoted(key)} = {digits}.0"):
                    raise InputError(
                        f"the store keeps {key!r} as floats, which cannot tell {digits} from the integers near it; "
                        "give the filter as a dictionary, which can"
                    )

    def _all_of(self, filter: object) -> str:
        if not isinstance(filter, Mapping):
            raise TypeError(f"a filter must be text or a dictionary, not {type(filter).__name__}")
        if not filter:
            raise InputError("a part of the filter is an empty dictionary; give it a condition, or leave it out")
        return _joined("AND", [self._term(key, value) for key, value in filter.items()])

    def _term(self, key: str, value: Any) -> str:
        if key == "$not" and isinstance(value, Mapping):
            value = [value]
        if key in ("$and", "$or", "$not"):
            if not isinstance(value, list | tuple) or not value:
                raise InputError(f"{key} takes a list of one or more filters, not {value!r:.40}")
            terms = [self._all_of(part) for part in value]
            return f"NOT {_joined('OR', terms)}" if key == "$not" else _joined(key[1:].upper(), terms)
        if isinstance(key, str) and key.startswith("$") and key not in self._types:
            raise InputError(f"the store has no operator {key} for filters as a whole; it has $and, $or and $not")
        allowed = self._types if CLOSED in self._types else self._filterable
        if not can_be_attribute(key) or (allowed is not None and key not in allowed):
            raise InputError(f"the store cannot filter by the key {key!r}; it is not among those that are filterable")
        return self._conditions(key, value)

    def _conditions(self, key: str, value: Any) -> str:
        if not isinstance(value, Mapping):
            return self._condition(key, "$in" if isinstance(plain(value), list) else "$eq", value)
        if not value:
            raise InputError(f"the filter has no condition on {key!r}; give it one, or leave the key out")
        return _joined("AND", [self._condition(key, operator, operand) for operator, operand in value.items()])

    def _condition(self, key: str, operator: str, operand: Any) -> str:
        present = f"{_quoted(key)} IS NOT NULL" if key in self._types else _NONE
        if operator == "$not":
            return f"NOT {self._conditions(key, operand)}"
        operand = plain(operand)
        if operator in ("$eq", "$ne") and operand is None:
            operator, operand = "$exists", operator == "$ne"
        match operator, operand:
            case "$exists", bool():
                return present if operand else f"NOT {present}"
            case "$in", list():
                return self._among(key, operand)
            case "$nin", list():
                return f"({present} AND NOT {self._among(key, operand)})"
            case "$ne", _:
                return f"({present} AND NOT {self._comparison(key, '=', operand)})"
            case "$between", [low, high]:
                return f"({self._comparison(key, '>=', low)} AND {self._comparison(key, '<=', high)})"
            case "$exists" | "$in" | "$nin" | "$between", _:
                wanted = {"$exists": "True or False", "$between": "a list of two values"}.get(operator, "a list")
                raise InputError(f"{operator} on {key!r} takes {wanted}, not {operand!r:.40}")
        if operator not in _SIGNS:
            raise InputError(f"the store has no operator {operator}, which the filter has on {key!r}; use {_OPERATORS}")
        return self._comparison(key, _SIGNS[operator], operand)

    def _literal(self, key: str, value: Any) -> str:
        seen: Any = None if isinstance(value, list) else attribute_of(value)
        if is_number(seen) and not -(2**63) <= seen < 2**64:
            seen = float("inf" if seen > 0 else "-inf")  # it is beyond every integer that an attribute holds
        return literal(value if seen is None else seen, f"the filter's value for {key!r}")

    def _is_rounded(self, key: str, value: Any) -> bool:
        """From 2**53 on, several integers share one float."""
        return self._types.get(key) == "float" and is_number(attribute_of(value)) and abs(value) >= 2**53

    def _among(self, key: str, values: list[Any]) -> str:
        terms = [self._comparison(key, "=", value) for value in values if self._is_rounded(key, value)]
        literals = [self._literal(key, value) for value in values if not self._is_rounded(key, value)]
        if key not in self._types:
            return _NONE
        return _joined("OR", [f"{_quoted(key)} IN ({', '.join(literals)})", *terms])

    def _comparison(self, key: str, sign: str, value: Any) -> str:
        if not self._is_rounded(key, value):
            spelt = self._literal(key, value)
            return f"{_quoted(key)} {sign} {spelt}" if key in self._types else _NONE
        # The attribute decides for all but the documents that share the value's float. Their metadata is exact.
        nearest = repr(float(value))
        passing = [
            literal(stored, "metadata")
            for stored in self._metadata_where(f"{_quoted(key)} = {nearest}")
            for exact in [decoded(None, stored)[1][key]]
            if ("=" if exact == value else "<" if exact < value else ">") in sign
        ]
        tied = f"{METADATA} IN ({', '.join(passing)})"
        return tied if sign == "=" else f"({_quoted(key)} {sign[0]} {nearest} OR {tied})"

    def _metadata_where(self, condition: str) -> set[str]:
        seen: set[str] = set()
        text = f"{condition} AND {METADATA} NOT IN :seen"
        while self._index is not None and (count := self._index.count(text, params={"seen": seen})):
            query, k = np.ones(self._index.info()["dimension"]), min(count, _LARGEST_K)
            found = self._index.search(query, k, filter=text, params={"seen": seen}, attributes=METADATA)[2]
            seen.update(filter(None, found[METADATA]))
        return seen
