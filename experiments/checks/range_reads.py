"""Compares the reads of a range search with those of repeating k-NN with a doubled k, at equal average precision."""

import argparse
import pathlib
import tempfile

import numpy as np
import numpy.typing as npt
from program import print_table, tiervec

QUERIES, PRECISION, FIRST_K = 200, 0.95, 10


def take_rows(source: pathlib.Path, rows: npt.NDArray[np.intp], target: pathlib.Path) -> pathlib.Path:
    count, dimension = np.fromfile(source, np.uint32, 2)
    chosen = np.fromfile(source, np.uint8, offset=8).reshape(count, -1)[rows]
    target.write_bytes(np.array([len(rows), dimension], np.uint32).tobytes() + chosen.tobytes())
    return target


def by_doubling(search: tuple[object, ...], queries: pathlib.Path, radius: float, slack: float) -> tuple[float, ...]:
    """Returns the reads a query, then how many vectors each query found. One goes on while all k are in range."""
    out = queries.with_name("out.npz")
    found = np.zeros(QUERIES)
    going_on = np.arange(QUERIES)
    reads, k = 0.0, FIRST_K
    while len(going_on) > 0:
        part = take_rows(queries, going_on, queries.with_stem("part"))
        row = tiervec(*search[:2], part, *search[2:], "-k", k, "--effort", round(slack * k), "--out", out)[0]
        reads += row["reads_per_query"] * len(going_on)
        found[going_on] = (np.load(out)["distances"].reshape(-1, k) <= radius).sum(1)
        going_on, k = going_on[found[going_on] == k], 2 * k
    return (reads / QUERIES, *found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path, help="the base, in a bin format, under L2")
    parser.add_argument("queries", type=pathlib.Path)
    parser.add_argument("radius", type=float)
    parser.add_argument("indexes", type=pathlib.Path, nargs="+")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        queries = take_rows(arguments.queries, np.arange(QUERIES), folder / f"queries{arguments.queries.suffix}")
        truth = folder / "truth.bin"
        tiervec("truth", arguments.data, queries, truth, "--radius", arguments.radius)
        sizes = np.fromfile(truth, np.int32, QUERIES, offset=8)
        print(f"True answers a query: mean {sizes.mean():.0f}, median {np.median(sizes):.0f}, most {sizes.max()}.\n")
        for index in arguments.indexes:
            goal = ("--radius", arguments.radius, "--truth", truth, "--recall", PRECISION)
            ours = tiervec("search", index, queries, "--on", "dram", *goal)[0]
            for slack in (1, 1.25, 1.5, 2, 3, 4, 6, 8):
                reads, *found = by_doubling(("search", index, "--on", "dram"), queries, arguments.radius, slack)
                precision = np.mean(np.array(found)[sizes > 0] / sizes[sizes > 0])
                if precision >= PRECISION:
                    break
            figures = (ours["recall"], ours["reads_per_query"], precision, reads, reads / ours["reads_per_query"])
            rows.append((index.name, *(f"{figure:.4g}" for figure in figures)))
    print_table(("Index", "Range: precision", "reads", "Doubling: precision", "reads", "Doubling ÷ range"), rows)


if __name__ == "__main__":
    main()
