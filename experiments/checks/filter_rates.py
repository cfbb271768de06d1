"""Measures the rate at recall 0.95 where each query has its own filter, beside the unfiltered rate and other systems.

Each attribute numbers the vectors in some order, and a filter is a range of it at a random place. So a related filter's
matches mostly lie far from the query. Every rate includes the work on the filters.
"""

import argparse
import concurrent.futures
import dataclasses
import functools
import pathlib
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tiervec
from numpy.typing import NDArray
from program import print_table, read_vectors, spread

K, RECALL, THREADS = 10, 0.95, 2
SHARES = (0.0001, 0.01, 0.1, 0.5)
Array = NDArray[Any]
Search = Callable[[], Array]


@dataclasses.dataclass
class Case:
    attribute: str
    share: float
    firsts: Array
    width: int
    truth: list[Array] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def filters(self) -> list[str]:
        name = self.attribute
        return [f"{name} >= {first} AND {name} < {first + self.width}" for first in self.firsts]

    def recall(self, found: Array) -> float:
        return statistics.fmean(np.isin(own, best).sum() / K for own, best in zip(found, self.truth, strict=False))


def make_attributes(base: Array) -> dict[str, Array]:
    """`unrelated` is random, `clustered` goes through 1,000 Voronoi cells, and `graded` along the principal axis."""
    random = np.random.default_rng(0)
    centres = base[random.choice(len(base), 1000, replace=False)]
    lengths = (centres**2).sum(axis=1)
    cells = np.concatenate([(lengths - 2 * part @ centres.T).argmin(axis=1) for part in np.array_split(base, 100)])
    axis = np.linalg.svd(centres - centres.mean(axis=0), full_matrices=False)[2][0]
    luck = random.random(len(base))
    keys = {"unrelated": luck, "clustered": cells + luck, "graded": base @ axis}
    return {name: key.argsort().argsort() for name, key in keys.items()}


def make_cases(base: Array, queries: Array, attributes: dict[str, Array]) -> list[Case]:
    """The first has no filter. A truth has every match that is as near as the k-th."""
    random = np.random.default_rng(1)
    cases = [Case("unrelated", 1, np.zeros(len(queries), int), len(base))]
    for name in attributes:
        for share in SHARES:
            width = max(round(share * len(base)), K)
            cases.append(Case(name, share, random.integers(0, len(base) - width, len(queries)), width))
    for name, ranks in attributes.items():
        order = ranks.argsort()
        ordered = base[order]
        lengths = (ordered**2).sum(axis=1)
        for start in range(0, len(queries), 100):
            for row, distances in enumerate(lengths - 2 * queries[start : start + 100] @ ordered.T, start):
                for case in (case for case in cases if case.attribute == name):
                    part = slice(case.firsts[row], case.firsts[row] + case.width)
                    case.truth.append(order[part][distances[part] <= np.partition(distances[part], K - 1)[K - 1]])
    return cases


def rate_of(search: Search, seconds: float) -> float:
    started, count = time.perf_counter(), 0
    while count == 0 or time.perf_counter() < started + seconds:
        count += len(search())
    return count / (time.perf_counter() - started)


def least_that_reaches(case: Case, settings: Sequence[Any], search: Callable[[Any], Array]) -> Any:
    return next((setting for setting in settings if case.recall(search(setting)) >= RECALL), None)


def one_by_one(count: int, search: Callable[[int], Array]) -> Array:
    with concurrent.futures.ThreadPoolExecutor(THREADS) as pool:
        return np.array([np.pad(ids, (0, K - len(ids)), constant_values=-1) for ids in pool.map(search, range(count))])


class Tiervec:
    def __init__(self, folder: pathlib.Path, stored: Array, attributes: dict[str, Array], device: str) -> None:
        if not (folder / device / "manifest.json").exists():
            tiervec.build(stored, folder / device, attributes=attributes, for_device=device).close()
        self.index = tiervec.open(folder / device, on=device, threads=THREADS)

    def search(self, case: Case, queries: Array, effort: int) -> Array:
        return self.index.search(queries, K, effort=effort, filter=case.filters if case.share < 1 else None)[0]

    def tuned(self, case: Case, queries: Array) -> list[Search]:
        efforts = [round(K * 1.12**step) for step in range(40)]
        effort = least_that_reaches(case, efforts, functools.partial(self.search, case, queries))
        return [functools.partial(self.search, case, queries, effort)] if effort else []


class Faiss:
    """IVF-Flat and HNSW with a bitmap selector, and a scan of the matches. Sorted attributes give it the matches."""

    def __init__(self, folder: pathlib.Path, base: Array, attributes: dict[str, Array]) -> None:
        import faiss

        self.faiss, self.base, self.attributes = (
            faiss,
            base,
            {name: ranks.astype(np.int32) for name, ranks in attributes.items()},
        )
        self.orders = {name: ranks.argsort() for name, ranks in attributes.items()}
        self.indexes = []
        for name in (f"IVF{4 * round(len(base) ** 0.5)},Flat", "HNSW16,Flat"):
            if not (folder / name).exists():
                index = faiss.index_factory(base.shape[1], name)
                if name.startswith("HNSW"):
                    index.hnsw.efConstruction = 100
                index.train(base[:: max(len(base) // 160_000, 1)].copy())
                index.add(base)
                faiss.write_index(index, str(folder / name))
            self.indexes.append(faiss.read_index(str(folder / name)))

    def search(self, case: Case, queries: Array, kind: int, setting: int) -> Array:
        faiss = self.faiss

        def one(row: int) -> Array:
            faiss.omp_set_num_threads(1)
            first, query = int(case.firsts[row]), queries[row : row + 1]
            matches = self.orders[case.attribute][first : first + case.width]
            if kind == len(self.indexes):
                return np.asarray(matches[faiss.knn(query, self.base[matches], K)[1][0]])
            if case.share < 0.05:
                mask = np.zeros(len(self.base), bool)
                mask[matches] = True
            else:
                mask = (self.attributes[case.attribute] - first).view(np.uint32) < case.width
            bits = np.packbits(mask, bitorder="little")
            selector = faiss.IDSelectorBitmap(len(bits), faiss.swig_ptr(bits))
            options = (
                faiss.SearchParametersHNSW(sel=selector, efSearch=setting)
                if kind
                else faiss.SearchParametersIVF(sel=selector, nprobe=setting)
            )
            return np.asarray(self.indexes[kind].search(query, K, params=options)[1][0])

        return one_by_one(len(queries), one)

    def tuned(self, case: Case, queries: Array) -> list[Search]:
        searches: list[Search] = []
        if case.share < 0.05:
            searches.append(functools.partial(self.search, case, queries, len(self.indexes), 0))
        for kind in range(len(self.indexes) if case.share > 0.001 else 0):
            settings = [round(12 * 1.5**step) for step in range(15)]
            if setting := least_that_reaches(case, settings, functools.partial(self.search, case, queries, kind)):
                searches.append(functools.partial(self.search, case, queries, kind, setting))
        return searches


class LanceDb:
    """Its default index with refinement, and a B-tree on each attribute. It filters before it searches."""

    def __init__(self, folder: pathlib.Path, base: Array, attributes: dict[str, Array]) -> None:
        import lancedb
        import pyarrow as pa

        database = lancedb.connect(folder / "lancedb")
        if not (folder / "lancedb/done").exists():
            vectors = pa.FixedSizeListArray.from_arrays(base.reshape(-1), base.shape[1])
            table = database.create_table(
                "rows", pa.table({"row": np.arange(len(base)), "vector": vectors, **attributes}), mode="overwrite"
            )
            table.create_index(
                metric="l2", num_partitions=round(len(base) ** 0.5 / 4), num_sub_vectors=base.shape[1] // 4
            )
            for name in attributes:
                table.create_scalar_index(name)
            (folder / "lancedb/done").touch()
        self.table = database.open_table("rows")

    def search(self, case: Case, queries: Array, probes: int) -> Array:
        def one(row: int) -> Array:
            query = (
                self.table.search(queries[row])
                .where(case.filters[row], prefilter=True)
                .select(["row", "_distance"])
                .limit(K)
            )
            query = query.nprobes(probes).refine_factor(4) if probes else query.bypass_vector_index()
            return np.asarray(query.to_arrow()["row"])

        return one_by_one(len(queries), one)

    def tuned(self, case: Case, queries: Array) -> list[Search]:
        probes = least_that_reaches(case, [4, 8, 16, 32, 64, 128, 256], functools.partial(self.search, case, queries))
        settings = ([probes] if probes else []) + ([0] if case.share < 0.05 or not probes else [])
        return [functools.partial(self.search, case, queries, setting) for setting in settings]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base", type=pathlib.Path, help="searched under L2")
    parser.add_argument("queries", type=pathlib.Path)
    parser.add_argument("folder", type=pathlib.Path, help="keeps the indexes of this base")
    parser.add_argument("--systems", default="ssd,dram,faiss,lancedb", help="peers, and devices for tiervec")
    parser.add_argument("--count", type=int, default=1000, help="of queries")
    parser.add_argument("--peer-count", type=int, default=100, help="of those that the slower peers get")
    parser.add_argument("--seconds", type=float, default=0.3)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    stored = read_vectors(arguments.base)
    base, queries = stored.astype(np.float32), read_vectors(arguments.queries)[: arguments.count].astype(np.float32)
    attributes = make_attributes(base)
    cases = make_cases(base, queries, attributes)
    peers: dict[str, Any] = {"faiss": Faiss, "lancedb": LanceDb}
    systems = {
        name: peers[name](arguments.folder, base, attributes)
        if name in peers
        else Tiervec(arguments.folder, stored, attributes, name)
        for name in arguments.systems.split(",")
    }
    first = next(iter(systems.values()))
    (unfiltered,) = first.tuned(cases[0], queries)
    table = []
    for case in cases[1:]:
        searches = [
            system.tuned(case, queries[: arguments.peer_count] if name in peers else queries)
            for name, system in systems.items()
        ]
        rounds = [
            [
                max((rate_of(search, arguments.seconds) for search in own), default=0)
                for own in [[unfiltered], *searches]
            ]
            for _ in range(arguments.rounds)
        ]
        shares = spread([rates[1] / rates[0] for rates in rounds])
        medians = [f"{statistics.median(rates):.0f}" for rates in zip(*rounds, strict=True)]
        print(case.attribute, case.share, shares, *medians, file=sys.stderr)
        table.append(
            [
                case.attribute,
                f"{case.share:.2%}",
                f"{case.recall(first.search(case, queries, 0)):.3f}",
                shares,
                *medians,
            ]
        )
    print_table(["attribute", "passes", "recall by default", "over unfiltered", "unfiltered", *systems], table)


if __name__ == "__main__":
    main()
