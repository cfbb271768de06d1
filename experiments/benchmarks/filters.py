"""Searches in which each query has a filter of its own."""

from pathlib import Path

import numpy as np

from .bench import RECALL, Bench, benchmark
from .data import K, Queries
from .documents import Table
from .rates import mebibytes, median, number, rate, ratio
from .vectors import Array, read_vectors, write_tables

SHARES = (0.0001, 0.01, 0.1, 0.5)
TRUE_NEIGHBOURS = 2 * K  # so that ties with the k-th count
CELLS = 1000


def attributes_of(base: Array) -> dict[str, Array]:
    """Each numbers the vectors in an order: at random, through Voronoi cells, or along the principal axis."""
    random = np.random.default_rng(0)
    centres = base[random.choice(len(base), min(CELLS, len(base)), replace=False)]
    lengths = (centres**2).sum(axis=1)
    cells = np.concatenate([(lengths - 2 * part @ centres.T).argmin(axis=1) for part in np.array_split(base, 100)])
    axis = np.linalg.svd(centres - centres.mean(axis=0), full_matrices=False)[2][0]
    luck = random.random(len(base))
    keys = {"unrelated": luck, "clustered": cells + luck, "graded": base @ axis}
    return {name: key.argsort().argsort() for name, key in keys.items()}


def write_truths(base: Array, queries: Array, metric: str, ranks: Array, ranges: dict[Path, Array]) -> None:
    """By brute force. Each file has a range of ranks for each query."""
    order = ranks.argsort()
    ordered = base[order]
    lengths = 0 if metric == "ip" else (ordered**2).sum(axis=1)
    ids = {path: np.empty((len(queries), TRUE_NEIGHBOURS), np.int32) for path in ranges}
    scores = {path: np.empty((len(queries), TRUE_NEIGHBOURS), np.float32) for path in ranges}
    for start in range(0, len(queries), 100):
        for row, distances in enumerate(lengths - 2 * queries[start : start + 100] @ ordered.T, start):
            for path, own in ranges.items():
                first, end = own[row]
                best = first + distances[first:end].argpartition(TRUE_NEIGHBOURS - 1)[:TRUE_NEIGHBOURS]
                best = best[distances[best].argsort()]
                ids[path][row], scores[path][row] = order[best], distances[best]
    for path in ranges:
        write_tables(path, ids[path], scores[path])


@benchmark("3")
def filters(bench: Bench) -> Table:
    """Rates on the SSD with a different filter for each query, against the rate with none."""
    data, random, rows = bench.first_set("photo-sift"), np.random.default_rng(1), []
    base, queries = (np.array(read_vectors(path), np.float32) for path in (data.base, data.queries.vectors))
    if data.metric == "cosine":
        base /= np.linalg.norm(base, axis=1, keepdims=True)
    attributes = attributes_of(base)
    table = bench.scratch / "table.npz"
    np.savez(table, allow_pickle=False, vectors=read_vectors(data.base), **attributes)
    index = bench.build(data, "--attribute-columns", ",".join(attributes), source=table)
    widths = sorted({max(round(share * data.count), TRUE_NEIGHBOURS) for share in SHARES})
    for name, ranks in attributes.items():
        truths = {width: bench.scratch / f"{name}-{width}.bin" for width in widths}
        ranges = {truths[w]: random.integers(0, data.count - w, (len(queries), 1)) + [0, w] for w in widths}
        write_truths(base, queries, data.metric, ranks, ranges)
        systems = {data.count: index.at("ssd")}
        for width, truth in truths.items():
            lines = truth.with_suffix(".txt")
            lines.write_text("".join(f"{name} >= {first} AND {name} < {end}\n" for first, end in ranges[truth]))
            systems[width] = index.at("ssd", "--filters", lines, queries=Queries(data.queries.vectors, truth))
        runs = bench.rounds(systems)
        rows += [
            {"Attribute": name, "Passes": f"{100 * width / data.count:.2g}%"}
            | {"DRAM, MiB": mebibytes(runs[width][0]["dram_bytes"])}
            | {"Reads": number(median(runs[width], "reads_per_query")), "Queries/s": rate(runs[width])}
            | {"÷ unfiltered": ratio(runs[width], runs[data.count])}
            for width in widths
        ]
    return Table(rows, f"{data.name} on `ssd`, at recall {RECALL}.")
