"""Counts a grouped index's reads under skewed queries: by nearest centroid, by frequency, and after the skew moves.

A topic is the queries nearest to one query. Half of each topic is the log that regroup learns from, and the other half
is measured. INDEX is any cluster index, and is not changed. QUERIES is a .u8bin or .fbin file.
"""

import argparse
import pathlib
import tempfile

import numpy as np
from program import print_table, read_vectors, tiervec


def write_topics(queries: pathlib.Path, share: float, folder: pathlib.Path) -> None:
    """Topic a is around the first query, and topic b around the query at the median distance from it."""
    rows = read_vectors(queries)
    centre = 0
    for topic in "ab":
        order = np.argsort(np.linalg.norm(rows.astype(np.float32) - rows[centre], axis=1), kind="stable")
        near = rows[order[: max(2, int(share * len(rows)))]]
        np.save(folder / f"{topic}-log.npy", near[0::2])
        np.save(folder / f"{topic}.npy", near[1::2])
        centre = int(order[len(rows) // 2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("index", "queries"):
        parser.add_argument(name, type=pathlib.Path)
    parser.add_argument("--effort", default="16")
    parser.add_argument("--share", type=float, default=0.02, help="of the queries, in each topic")
    arguments = parser.parse_args()
    effort = ("--effort", arguments.effort)
    rows = []
    with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as scratch:
        folder = pathlib.Path(scratch)
        index = folder / "index"

        def report(grouping: str) -> None:
            lines = [tiervec("search", index, folder / f"{topic}.npy", "--on", "dram", *effort)[0] for topic in "ab"]
            rows.append((grouping, *(f"{line['reads_per_query']:,.0f}" for line in lines)))

        write_topics(arguments.queries, arguments.share, folder)
        for grouping, label in (("nearest", "nearest centroid"), ("frequency", "a sample of the data")):
            tiervec("relayout", arguments.index, index, "--layout", "grouped", "--set", f"grouping={grouping}")
            report(label)
        for topic in "ab":
            tiervec("regroup", index, folder / f"{topic}-log.npy", *effort)
            report(f"regrouped for {topic}")
    print_table(("Grouping", "Topic a", "Topic b"), rows)


if __name__ == "__main__":
    main()
