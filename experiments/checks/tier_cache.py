"""Compares a cache that follows the queries with one that a build fills, in the same DRAM and under skew.

A topic is the tenth of the queries that lie nearest to one of them, each sent once. Only the Zipf stream repeats a
query: the n-th most common comes 1/n as often as the first. Each cache starts empty.
"""

import argparse
import pathlib
import statistics
import tempfile

import numpy as np
from program import print_table, read_vectors, spread, tiervec

ROUNDS = 5
TOPIC_SHARE = 0.1


def write_streams(sources: list[pathlib.Path], folder: pathlib.Path) -> dict[str, pathlib.Path]:
    rows = np.concatenate([read_vectors(path) for path in sources])
    random = np.random.default_rng(0)
    count = int(TOPIC_SHARE * len(rows))

    def by_nearness(centre: int) -> list[int]:
        return list(np.argsort(np.linalg.norm(rows.astype(np.float32) - rows[centre], axis=1)))

    first = by_nearness(0)
    second = by_nearness(first[-1])
    weights = 1 / np.arange(1, len(rows) + 1)
    streams = {
        "no skew": random.permutation(len(rows))[:count],
        "one topic": random.permutation(first[:count]),
        "one topic, then another": np.concatenate([random.permutation(near[:count]) for near in (first, second)]),
        "Zipf": random.choice(len(rows), 5 * count, p=weights / weights.sum()),
    }
    paths = {name: folder / f"{number}.npy" for number, name in enumerate(streams)}
    for name, stream in streams.items():
        np.save(paths[name], rows[stream])
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path, help="a graph index; it is not changed")
    parser.add_argument("queries", type=pathlib.Path, nargs="+", help=".fbin or .u8bin")
    parser.add_argument("--on", default="ssd")
    parser.add_argument("--memory", default="96M")
    parser.add_argument("--cache", default="32M")
    parser.add_argument("--effort", default="22")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as name:
        folder = pathlib.Path(name)
        for index, cache in (("static", 0), ("following", arguments.cache)):
            options = ("--memory", arguments.memory, "--set", f"tier_cache={cache}", "--set", "recall_curve=false")
            tiervec("relayout", arguments.index, folder / index, *options)
        rows = []
        for label, stream in write_streams(arguments.queries, folder).items():
            flags = (stream, "--on", arguments.on, "--effort", arguments.effort)
            rounds = [
                [tiervec("search", folder / i, *flags)[0] for i in ("static", "following")] for _ in range(ROUNDS)
            ]
            reads = [f"{statistics.median(pair[i]['reads_per_query'] for pair in rounds):.1f}" for i in (0, 1)]
            dram = "; ".join(f"{line['dram_bytes'] / 2**20:.0f}" for line in rounds[0])
            rows.append((label, *reads, spread([ours["qps"] / static["qps"] for static, ours in rounds]), dram))
        mark = " (emulated)" if rounds[0][0]["emulated"] else ""
        print_table(("Queries", "Reads without", "with tier_cache", f"Rate with ÷ without{mark}", "DRAM MiB"), rows)


if __name__ == "__main__":
    main()
