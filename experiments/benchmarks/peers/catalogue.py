"""The peers: what each installs, the indexes that are built for it, and the options that tuning may choose."""

import dataclasses
import math
from pathlib import Path

from ..program import Failure, Json
from ..vectors import read_vectors
from .adapters import Diskann, Laser, ZvecDisk

ENVIRONMENTS = {
    "memory": ["hnswlib==0.8.0", "faiss-cpu==1.16.1"],
    "diskann": ["diskannpy==0.7.0"],
    "laser": ["alayalite[laser]==1.0.4"],
    "svs": ["scalable-vs==0.5.0"],
    "rabitq": ["rabitqlib==0.9.0"],
    "vsag": ["numpy", "pyvsag==0.18.5"],
    "scann": ["scann==1.4.2"],
    "zvec": ["zvec==0.8.0"],
}
ON_DISK = ["zvec-disk", "diskannpy", "laser"]
NAMES = [
    "hnswlib",
    "faiss-hnsw",
    "faiss-ivf",
    "faiss-fastscan",
    "scalable-vs",
    "rabitqlib",
    "pyvsag",
    "scann",
    "zvec-graph",
    "zvec-ivf",
    *ON_DISK,
]

# Each of diskannpy's threads takes 1024 of the 65536 asynchronous reads that Linux allows by default.
MOST_DISKANN_THREADS = 48


@dataclasses.dataclass(frozen=True)
class Workload:
    folder: Path  # holds the peer's indexes
    base: Path
    metric: str
    threads: int
    memory_bytes: int


@dataclasses.dataclass(frozen=True)
class Recipe:
    adapter: str
    environment: str
    variants: list[Json]  # those of one `name` share an index, and differ only in their cache
    options: dict[str, list[int]] = dataclasses.field(default_factory=dict)  # tuning starts from each first value
    least_effort: int | None = None  # k, unless it is given
    shares_graph: bool = False  # later indexes borrow the graph of the first that was built


def middle_first(values: set[int]) -> list[int]:
    ordered = sorted(values)
    return [ordered.pop(len(ordered) // 2), *ordered]


def list_counts(count: int, factors: tuple[int, ...] = (1, 2, 4, 8)) -> list[int]:
    # Faiss wants 39 vectors or more for each list.
    return middle_first({max(1, min(round(factor * math.sqrt(count)), count // 39)) for factor in factors})


def ivf_variants(count: int, encoding: str) -> list[Json]:
    return [{"name": f"lists-{n}", "factory": f"IVF{n},{encoding}"} for n in list_counts(count)]


def scann_variants(count: int, metric: str) -> list[Json]:
    """SOAR puts each vector in a second partition, and needs the inner product."""
    spills = {"": None} if metric == "l2" else {"-soar": 1.5, "": None}
    return [
        {"name": f"leaves-{leaves}{suffix}", "leaves": leaves, "soar_lambda": soar_lambda}
        for leaves in list_counts(count, (1, 2, 4))
        for suffix, soar_lambda in spills.items()
    ]


def zvec_graph_variants(metric: str) -> list[Json]:
    """Under the inner product, its uniform codes are refused and its Vamana finds almost nothing."""
    designs = [("hnsw", "int8", 32), ("hnsw", "rabitq", 32)]
    if metric != "ip":
        uniform = [("uint7", 64), ("uint7", 32), ("uint8", 64), ("uint4", 64)]
        designs = [("vamana", f"uniform_{codes}", degree) for codes, degree in uniform] + designs
    return [
        {"name": f"{graph}-{degree}-{codes}", "graph": graph, "codes": codes, "degree": degree}
        for graph, codes, degree in designs
    ]


def blocking_threads(workload: Workload) -> list[int]:
    """For a peer whose threads each wait for their own reads."""
    cores = workload.threads
    return middle_first({max(cores, min(cores * n, MOST_DISKANN_THREADS)) for n in (1, 2, 4, 8, 16, 24)})


def code_lengths(workload: Workload) -> list[int]:
    """The longest that fits, half of that, and any shorter one that was built for a smaller budget."""
    count, dimension = read_vectors(workload.base).shape
    longest = min(workload.memory_bytes // count, dimension, 512)
    if longest == 0:
        raise Failure("--memory leaves no byte for each vector's code")
    built = {int(path.parent.name.removeprefix("codes-")) for path in workload.folder.glob("codes-*/build.json")}
    return sorted(length for length in {longest, max(16, longest // 2), *built} if length <= longest)


def diskann_recipe(workload: Workload) -> Recipe:
    """Its DRAM is tiervec's budget, split in several ways between codes and a cache of nodes."""
    base = read_vectors(workload.base)
    count, dimension = base.shape
    threads = blocking_threads(workload)
    most_threads = max(threads)
    node_bytes = dimension * (1 if workload.metric != "cosine" and base.itemsize == 1 else 4) + 4 * (Diskann.DEGREE + 1)
    variants = []
    for length in code_lengths(workload):
        nodes = min(count, (workload.memory_bytes - length * count) // node_bytes)
        variant = {"name": f"codes-{length}", "code_bytes": length, "cached_nodes": nodes, "node_bytes": node_bytes}
        for cache in ["sampled", "breadth-first"] if nodes > 0 else ["none"]:
            variants.append({**variant, "cache": cache, "most_threads": most_threads})
    options = {"beam": [4, 1, 2, 8, 16], "threads": threads}
    return Recipe("Diskann", "diskann", variants, options, shares_graph=True)


def zvec_disk_recipe(workload: Workload) -> Recipe:
    """Its DRAM holds product codes, which may fill tiervec's budget."""
    count, dimension = read_vectors(workload.base).shape
    node_bytes = 4 * (dimension + ZvecDisk.DEGREE + 1)
    variants = [
        {"name": f"codes-{length}", "code_bytes": length, "all_code_bytes": length * count, "node_bytes": node_bytes}
        for length in code_lengths(workload)
    ]
    return Recipe("ZvecDisk", "zvec", variants, {"threads": blocking_threads(workload)})


def laser_recipe(workload: Workload) -> Recipe:
    """Its indexes differ in how many principal axes are coded. All of tiervec's budget goes to its cache."""
    count, dimension = read_vectors(workload.base).shape
    if workload.metric == "ip" or dimension < 128 or count < 3000:
        raise Failure("laser needs 3000 vectors and 128 dimensions or more, and has no inner product")
    choices = [axes for axes in ((256, 128, 512) if dimension > 256 else (64, 128)) if axes <= dimension]
    variants = [
        {
            "name": f"axes-{axes}",
            "axes": axes,
            "node_bytes": 4 * dimension + Laser.DEGREE * (16 + axes // 8),
            "cache_bytes": workload.memory_bytes,
        }
        for axes in choices
    ]
    threads = [workload.threads * n for n in (1, 2, 4)]
    options = {"beam": [16, 2, 4, 8, 32], "threads": threads}
    return Recipe("Laser", "laser", variants, options)


def recipe_for(name: str, workload: Workload) -> Recipe:
    if name == "diskannpy":
        return diskann_recipe(workload)
    if name == "zvec-disk":
        return zvec_disk_recipe(workload)
    if name == "laser":
        return laser_recipe(workload)
    count, dimension = read_vectors(workload.base).shape
    fast_scan = ivf_variants(count, f"PQ{dimension // 2 if dimension % 2 == 0 else dimension}x4fs,RFlat")

    def graphs(plain: Json) -> list[Json]:
        """Taking the mean from every vector keeps each query's order of inner products, and can save a graph."""
        centred = plain | {"name": f"{plain['name']}-centred", "centred": True}
        return [centred, plain] if workload.metric == "ip" else [plain]

    refinement = {"refinement": [10, 2, 3, 5, 20, 40]}
    zvec_graphs = [variant for plain in zvec_graph_variants(workload.metric) for variant in graphs(plain)]
    zvec_lists = [{"name": f"lists-{lists}", "lists": lists} for lists in list_counts(count)]
    return {
        "hnswlib": Recipe("Hnswlib", "memory", graphs({"name": "m-16"})),
        "faiss-hnsw": Recipe("Faiss", "memory", graphs({"name": "m-16", "factory": "HNSW16,Flat"})),
        "faiss-ivf": Recipe("Faiss", "memory", ivf_variants(count, "Flat"), least_effort=1),
        "faiss-fastscan": Recipe("Faiss", "memory", fast_scan, refinement, least_effort=1),
        "scalable-vs": Recipe("Svs", "svs", [{"name": "degree-32"}]),
        "rabitqlib": Recipe("Rabitq", "rabitq", [{"name": "degree-32"}]),
        "pyvsag": Recipe("Vsag", "vsag", [{"name": "sq8_uniform"}, {"name": "sq4_uniform"}]),
        "scann": Recipe("Scann", "scann", scann_variants(count, workload.metric), refinement, least_effort=1),
        "zvec-graph": Recipe("ZvecGraph", "zvec", zvec_graphs, {"refinement": [0, 1, 2, 4]}),
        "zvec-ivf": Recipe("ZvecIvf", "zvec", zvec_lists, {"refinement": [2, 1, 4, 10]}, least_effort=1),
    }[name]
