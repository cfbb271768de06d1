"""Measures what Python adds: a batch against the command, and a lone query against C++, in interleaved rounds.

The index is small and in DRAM, where the search itself costs least and so hides least.
"""

import argparse
import pathlib
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable

import numpy as np
import program
import tiervec

ROUNDS, VECTORS = 9, 20_000


def warm_seconds(work: Callable[[], object], least_seconds: float = 0) -> float:
    work()
    start, passes = time.perf_counter(), 0
    while passes == 0 or time.perf_counter() - start < least_seconds:
        work()
        passes += 1
    return (time.perf_counter() - start) / passes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path, help="the folder of photo-sift")
    data = parser.parse_args().data
    query_file = data / "query.u8bin"
    base, queries = (np.fromfile(file, np.uint8, 128 * VECTORS, offset=8) for file in (data / "base.u8bin", query_file))
    base, queries = base.reshape(-1, 128), queries.reshape(-1, 128)
    rows = list(queries)
    in_cpp = pathlib.Path(program.PROGRAM).parent / "python/check_single_queries"

    def one_by_one() -> None:
        for row in rows:
            index.search(row)

    batch, cpp_us, added_us = [], [], []
    with tempfile.TemporaryDirectory() as folder, tiervec.build(base, folder, for_device="dram") as index:
        for _ in range(ROUNDS):
            (command,) = program.tiervec("search", folder, query_file, "--set", "min_seconds=0.5")
            batch.append(len(queries) / warm_seconds(lambda: index.search(queries), 0.5) / command["qps"])
            cpp_us.append(
                float(subprocess.run([in_cpp, folder, query_file], stdout=subprocess.PIPE, check=True).stdout)
            )
            added_us.append(1e6 * warm_seconds(one_by_one) / len(rows) - cpp_us[-1])
    program.print_table(
        ["batch: Python ÷ the command", "lone query in C++, µs", "Python adds, µs"],
        [[program.spread(batch), f"{statistics.median(cpp_us):.1f}", program.spread(added_us)]],
    )


if __name__ == "__main__":
    main()
