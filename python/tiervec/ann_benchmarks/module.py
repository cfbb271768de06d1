"""An adapter with the methods of ann-benchmarks' BaseANN. docs/python.md says how to register it."""

import os
import pathlib
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tiervec
from tiervec._arguments import Option

METRICS = {"euclidean": "l2", "angular": "cosine", "dot": "ip"}


class Tiervec:
    """`parameters` go to `tiervec.build`, but for `on`, the device to search on, and `folder`, where to build."""

    def __init__(self, metric: str, parameters: Mapping[str, Option] | None = None) -> None:
        if metric not in METRICS:
            raise tiervec.InputError(f"the metric must be one of {', '.join(METRICS)}, not {metric!r}")
        self._metric = METRICS[metric]
        self._parameters = dict(parameters or {})
        self._effort = 0
        self._index: tiervec.Index | None = None

    def fit(self, vectors: NDArray[Any]) -> None:
        self.done()
        options: dict[str, Any] = dict(self._parameters)
        on = options.pop("on", "dram")
        self._folder = tempfile.TemporaryDirectory(prefix="tiervec-", dir=options.pop("folder", None))
        tiervec.build(vectors, self._folder.name, metric=self._metric, **{"for_device": on, **options}).close()
        self._index = tiervec.open(self._folder.name, on=on)

    def set_query_arguments(self, effort: int) -> None:
        self._effort = effort

    def query(self, vector: NDArray[Any], n: int) -> NDArray[np.int64]:
        return without_gaps(self._search(vector, n))

    def batch_query(self, vectors: NDArray[Any], n: int) -> None:
        self._batch = self._search(vectors, n)

    def get_batch_results(self) -> list[NDArray[np.int64]]:
        return [without_gaps(row) for row in self._batch]

    def get_memory_usage(self) -> float:
        """The process's resident KiB."""
        return int(pathlib.Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1024

    def get_additional(self) -> dict[str, Any]:
        return {} if self._index is None else {"emulated": self._index.info()["emulated"]}

    def done(self) -> None:
        if self._index is not None:
            self._index.close()
            self._index = None
            self._folder.cleanup()

    def _search(self, queries: NDArray[Any], n: int) -> NDArray[np.int64]:
        if self._index is None:
            raise tiervec.InputError("there is no index to search: call fit first")
        return self._index.search(queries, n, effort=self._effort)[0]

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in {**self._parameters, "effort": self._effort}.items())
        return f"tiervec({settings})" + (" (emulated)" if self.get_additional().get("emulated") else "")


def without_gaps(ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """The harness would take the id -1 for the last vector."""
    return ids if ids[-1] >= 0 else ids[ids >= 0]
