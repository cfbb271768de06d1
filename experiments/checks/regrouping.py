"""Counts a grouped index's reads under skewed queries: by nearest centroid, by frequency, and after the skew moves.

    python3 experiments/skew.py build/release/tiervec INDEX QUERIES

A topic is the queries nearest to one query. Half of each topic is the log that regroup learns from, and the other half
is measured. INDEX is any cluster index, and is not changed. QUERIES is a .u8bin or .fbin file.
"""

import argparse
import json
import pathlib
import subprocess
import tempfile

import numpy as np

TYPES = {".u8bin": "uint8", ".fbin": "float32"}


def write_topics(queries: pathlib.Path, share: float, folder: pathlib.Path) -> None:
    """Topic a is around the first query, and topic b around the query at the median distance from it."""
    shape = np.fromfile(queries, np.uint32, 2)
    rows = np.fromfile(queries, TYPES[queries.suffix], offset=8).reshape(int(shape[0]), int(shape[1]))
    centre = 0
    for topic in "ab":
        order = np.argsort(np.linalg.norm(rows.astype(np.float32) - rows[centre], axis=1), kind="stable")
        near = rows[order[: max(2, int(share * len(rows)))]]
        for name, half in ((f"{topic}-log", near[0::2]), (topic, near[1::2])):
            (folder / (name + queries.suffix)).write_bytes(np.array(half.shape, np.uint32).tobytes() + half.tobytes())
        centre = int(order[len(rows) // 2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("tiervec", "index", "queries"):
        parser.add_argument(name, type=pathlib.Path)
    parser.add_argument("--effort", default="16")
    parser.add_argument("--share", type=float, default=0.02, help="of the queries, in each topic")
    arguments = parser.parse_args()
    suffix = arguments.queries.suffix
    if suffix not in TYPES:
        parser.error(f"queries must be one of {', '.join(TYPES)}")

    def run(*words: object) -> str:
        command = [str(word) for word in (arguments.tiervec.resolve(), *words, "--json")]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as scratch:
        folder = pathlib.Path(scratch)
        index = folder / "index"
        effort = ("--effort", arguments.effort)

        def report(grouping: str) -> None:
            lines = [json.loads(run("search", index, folder / (t + suffix), "--on", "dram", *effort)) for t in "ab"]
            print(f"{grouping:<24}" + "".join(f"{line['reads_per_query']:>10.1f}" for line in lines), flush=True)

        write_topics(arguments.queries, arguments.share, folder)
        print(f"{'reads a query':<24}{'topic a':>10}{'topic b':>10}")
        for grouping, label in (("nearest", "nearest centroid"), ("frequency", "a sample of the data")):
            run("relayout", arguments.index.resolve(), index, "--layout", "grouped", "--set", f"grouping={grouping}")
            report(label)
        for topic in "ab":
            run("regroup", index, folder / f"{topic}-log{suffix}", *effort)
            report(f"regrouped for topic {topic}")


if __name__ == "__main__":
    main()
