from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Listener = Callable[[str, int, int], object] | None

_Columns = list[tuple[str, list[Any]]]

version: str

def bits_of_bfloat16(array: object, /) -> NDArray[np.uint16] | None: ...
def cache_directory() -> bytes: ...
def open_file(
    path: bytes,
    is_queries: bool,
    vector: str,
    id: str,
    attributes: list[str],
    dimension: int,
    has_string_ids: bool,
    types: dict[str, str],
    ignores_ids: bool,
    python: str,
    /,
) -> File: ...

class File:
    def rows(self) -> NDArray[np.uint8]: ...
    def type(self) -> str: ...
    def metric(self) -> str: ...
    def ids(self) -> NDArray[np.int64]: ...
    def string_ids(self) -> list[str]: ...
    def attributes(self) -> _Columns: ...

def build(
    vectors: NDArray[Any],
    path: bytes,
    metric: str,
    ids: NDArray[np.int64],
    string_ids: list[str],
    labels: list[str],
    attributes: _Columns,
    queries: NDArray[Any] | None,
    for_device: str,
    preset: str,
    options: dict[str, str],
    threads: int,
    listener: _Listener,
) -> None: ...

class Letter:
    ticket: int
    def open(self, is_one: bool, k: int, /) -> Any: ...

class Inbox:
    def fileno(self) -> int: ...
    def take(self) -> list[Letter]: ...

class Handle:
    def __init__(
        self, path: bytes, on: str, threads: int, in_flight: int, overwrite: bool, options: dict[str, str], /
    ) -> None: ...
    def close(self) -> None: ...
    def is_closed(self) -> bool: ...
    def search(
        self,
        queries: NDArray[Any],
        is_one: bool,
        k: int,
        effort: int,
        radius: float | None,
        filter: str | list[str],
        allowed: NDArray[np.int64] | None,
        recall: float | None,
        attributes: list[str],
    ) -> Any: ...
    def submit(
        self,
        inbox: Inbox,
        ticket: int,
        queries: NDArray[Any],
        k: int,
        effort: int,
        filter: str | list[str],
        allowed: NDArray[np.int64] | None,
        recall: float | None,
        attributes: list[str],
    ) -> None: ...
    def refresh(self) -> bool: ...
    def wait_for_merges(self) -> None: ...
    def insert(
        self,
        vectors: NDArray[Any],
        ids: NDArray[np.int64],
        string_ids: list[str],
        labels: list[str],
        attributes: _Columns,
        listener: _Listener,
    ) -> int: ...
    def remove(self, ids: NDArray[np.int64], string_ids: list[str], /) -> int: ...
    def set_attributes(self, ids: NDArray[np.int64], string_ids: list[str], attributes: _Columns, /) -> None: ...
    def fetch_attributes(self, ids: NDArray[np.int64], names: list[str], /) -> _Columns: ...
    def find(self, string_ids: list[str], /) -> NDArray[np.int64]: ...
    def contains(self, id: int, /) -> bool: ...
    def ids_to_insert(self, file: File, /) -> NDArray[np.int64]: ...
    def fetch(self, ids: NDArray[np.int64], /) -> NDArray[np.uint8]: ...
    def compact(self, listener: _Listener) -> None: ...
    def info(self) -> dict[str, Any]: ...
