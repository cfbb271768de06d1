"""Holds one peer's index, inside that peer's environment, and answers requests: one JSON object on each line."""

import functools
import json
import os
import pathlib
import resource
import sys
import time

import numpy as np
from adapters import ADAPTERS
from vectors import Array, read_truth, read_vectors, recall_of
from workload import Json


def pages_read() -> float:
    """Of 4 KiB, from storage rather than from the page cache."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_inblock / 8


def peak_resident_bytes() -> int:
    """getrusage would count the process that started this one too."""
    status = pathlib.Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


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

    def search(
        self, queries: str, truth: str, k: int, effort: int, options: Json, seconds: float, singly: bool
    ) -> Json:
        vectors = self.vectors(queries)
        if not self.loaded:
            self.adapter.load(vectors)
            self.loaded = True
        search = self.adapter.searcher(k, effort, options)
        batches = np.split(vectors, len(vectors)) if singly else [vectors]
        search(vectors[:64])  # starts its threads
        times: list[float] = []
        pages = pages_read()
        while not times or sum(times) < seconds:
            found = []
            for batch in batches:
                start = time.perf_counter()
                found.append(search(batch))
                times.append(time.perf_counter() - start)
        count = len(times) * len(batches[0])
        pages_a_read = self.adapter.pages_a_read()
        pages_a_query = (pages_read() - pages) / count
        point = {
            "effort": effort,
            "qps": count / sum(times) * (1 if self.adapter.has_threads else options["threads"]),
            "reads_per_query": pages_a_query / pages_a_read if pages_a_read else None,
            "bytes_per_query": 4096 * pages_a_query if pages_a_read else None,
            "peak_resident_bytes": peak_resident_bytes(),
            "recall": recall_of(np.vstack(found), *read_truth(pathlib.Path(truth))),
            **self.adapter.sizes(),
        }
        if singly:
            point |= {"mean_us": 1e6 * float(np.mean(times)), "p99_us": 1e6 * float(np.percentile(times, 99))}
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
