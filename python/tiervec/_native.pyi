from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Listener = Callable[[str, int, int], object] | None

version: str

def build(
    vectors: NDArray[Any],
    path: bytes,
    metric: str,
    ids: NDArray[np.int64],
    labels: list[str],
    queries: NDArray[Any] | None,
    for_device: str,
    preset: str,
    options: dict[str, str],
    threads: int,
    listener: _Listener,
) -> None: ...

class Letter:
    ticket: int
    def open(self, is_one: bool, k: int, /) -> tuple[NDArray[np.int64], NDArray[np.float32]]: ...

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
        filter: str,
        allowed: NDArray[np.int64] | None,
        recall: float | None,
    ) -> Any: ...
    def submit(
        self,
        inbox: Inbox,
        ticket: int,
        queries: NDArray[Any],
        k: int,
        effort: int,
        filter: str,
        allowed: NDArray[np.int64] | None,
        recall: float | None,
    ) -> None: ...
    def refresh(self) -> bool: ...
    def wait_for_merges(self) -> None: ...
    def insert(self, vectors: NDArray[Any], ids: NDArray[np.int64], labels: list[str], listener: _Listener) -> int: ...
    def remove(self, ids: NDArray[np.int64], /) -> int: ...
    def fetch(self, ids: NDArray[np.int64], /) -> NDArray[np.uint8]: ...
    def compact(self, listener: _Listener) -> None: ...
    def info(self) -> dict[str, Any]: ...
