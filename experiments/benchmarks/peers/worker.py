"""Holds one peer's index, inside that peer's environment, and answers requests: one JSON object on each line."""

import functools
import json
import os
import pathlib
import resource
import sys
import time

import numpy as np

from ..program import Json
from ..vectors import Array, read_truth, read_vectors, recall_of
from .adapters import ADAPTERS


def pages_read() -> float:
    """Of 4 KiB, from storage rather than from the page cache."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_inblock / 8


def wait_until_idle() -> None:
    """OpenMP's threads spin after their work, and would slow the system that is measured next."""
    for _ in range(50):
        before = time.process_time()
        time.sleep(0.01)
        if time.process_time() - before < 0.001:
            return


class Worker:
    def __init__(self, adapter: str, folder: str, metric: str, dimension: int, variant: Json) -> None:
        self.adapter = ADAPTERS[adapter](pathlib.Path(folder), metric, dimension, variant)
        self.vectors = functools.cache(self.read)
        self.loaded = False

    def read(self, path: str) -> Array:
        vectors = read_vectors(pathlib.Path(path))
        if self.adapter.metric == "cosine":
            floats = vectors.astype(np.float32)
            vectors = floats / np.linalg.norm(floats, axis=1, keepdims=True)
        return self.adapter.convert(vectors)

    def build(self, base: str, threads: int) -> Json:
        vectors = self.read(base)
        if self.adapter.variant.get("centred"):
            vectors = vectors - vectors.mean(axis=0)
        start = time.perf_counter()
        self.adapter.build(vectors, threads)
        self.adapter.save()
        return {"seconds": time.perf_counter() - start}

    def search(self, queries: str, truth: str, k: int, effort: int, options: Json, seconds: float) -> Json:
        vectors = self.vectors(queries)
        if not self.loaded:
            self.adapter.load(vectors)
            self.loaded = True
        search = self.adapter.searcher(k, effort, options)
        search(vectors[:64])  # starts its threads
        count, pages, start = 0, pages_read(), time.perf_counter()
        while count == 0 or time.perf_counter() < start + seconds:
            found = search(vectors)
            count += len(vectors)
        point = {
            "qps": count / (time.perf_counter() - start) * (1 if self.adapter.has_threads else options["threads"]),
            "recall": recall_of(found, *read_truth(pathlib.Path(truth))),
            **self.adapter.sizes(),
        }
        if pages_a_read := self.adapter.pages_a_read():
            point["reads_per_query"] = (pages_read() - pages) / count / pages_a_read
        if seconds > 0:
            wait_until_idle()
        return point


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the libraries print as they work
    worker = Worker(**json.loads(sys.argv[1]))
    for line in sys.stdin:
        request = json.loads(line)
        print(json.dumps(getattr(worker, request.pop("verb"))(**request)), file=replies, flush=True)


if __name__ == "__main__":
    main()
