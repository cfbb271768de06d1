"""The peers: what each installs, the indexes that are built for it, and the options that tuning may choose."""

import dataclasses
import math

from adapters import Diskann
from vectors import read_vectors
from workload import CannotRun, Json, Workload

ENVIRONMENTS = {
    "memory": ["hnswlib==0.8.0", "faiss-cpu==1.16.1"],
    "diskann": ["diskannpy==0.7.0"],
    "svs": ["scalable-vs==0.5.0"],
    "rabitq": ["rabitqlib==0.9.0"],
}
NAMES = ["hnswlib", "faiss-hnsw", "faiss-ivf", "faiss-fastscan", "scalable-vs", "rabitqlib", "diskannpy"]


@dataclasses.dataclass(frozen=True)
class Recipe:
    adapter: str
    environment: str
    variants: list[Json]  # those of one `name` share an index
    options: dict[str, list[int]] = dataclasses.field(default_factory=dict)  # tuning starts from each first value
    least_effort: int | None = None  # k, unless it is given


def ivf_variants(count: int, encoding: str) -> list[Json]:
    # Faiss wants 39 vectors or more for each list.
    lists = sorted({max(1, min(round(factor * math.sqrt(count)), count // 39)) for factor in (1, 2, 4, 8)})
    return [{"name": f"lists-{n}", "factory": f"IVF{n},{encoding}"} for n in lists]


def diskann_recipe(workload: Workload) -> Recipe:
    """Its DRAM is tiervec's budget, split in several ways between codes and a cache of nodes."""
    base = read_vectors(workload.base)
    count, dimension = base.shape
    longest = min(workload.memory_bytes // count, dimension, 512)
    if longest == 0:
        raise CannotRun("--memory leaves no byte for each vector's code")
    lengths = [longest >> halvings for halvings in range(4) if halvings == 0 or longest >> halvings >= 16]
    if len(lengths) < 3:
        lengths.append(max(1, longest * 3 // 4))
    lengths = sorted(set(lengths), key=lambda length: abs(length - 32))

    # Each thread takes 1024 of the 65536 asynchronous reads that Linux allows by default.
    cores = workload.threads
    threads = [1] if workload.latency else sorted({max(cores, min(cores * n, 48)) for n in (1, 2, 4, 8, 16, 24)})
    node_bytes = dimension * (4 if workload.metric == "cosine" else base.itemsize) + 4 * (Diskann.DEGREE + 1)
    variants = []
    for length in lengths:
        nodes = min(count, (workload.memory_bytes - length * count) // node_bytes)
        variant = {"name": f"codes-{length}", "code_bytes": length, "cached_nodes": nodes, "node_bytes": node_bytes}
        if length != lengths[0]:
            variant["graph"] = f"codes-{lengths[0]}"
        for cache in ["sampled", "breadth-first"] if nodes > 0 else ["none"]:
            variants.append({**variant, "cache": cache, "most_threads": threads[-1]})
    threads.insert(0, threads.pop(len(threads) // 2))
    return Recipe("Diskann", "diskann", variants, {"beam": [4, 1, 2, 8, 16], "threads": threads})


def recipe_for(name: str, workload: Workload) -> Recipe:
    if name == "diskannpy":
        return diskann_recipe(workload)
    count, dimension = read_vectors(workload.base).shape
    fast_scan = ivf_variants(count, f"PQ{dimension // 2 if dimension % 2 == 0 else dimension}x4fs,RFlat")
    return {
        "hnswlib": Recipe("Hnswlib", "memory", [{"name": "m-16"}]),
        "faiss-hnsw": Recipe("Faiss", "memory", [{"name": "m-16", "factory": "HNSW16,Flat"}]),
        "faiss-ivf": Recipe("Faiss", "memory", ivf_variants(count, "Flat"), least_effort=1),
        "faiss-fastscan": Recipe("Faiss", "memory", fast_scan, {"refinement": [10, 2, 3, 5, 20, 40]}, least_effort=1),
        "scalable-vs": Recipe("Svs", "svs", [{"name": "degree-32"}]),
        "rabitqlib": Recipe("Rabitq", "rabitq", [{"name": "degree-32"}]),
    }[name]
