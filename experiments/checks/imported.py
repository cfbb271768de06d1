"""Compares diskannpy on its disk index with tiervec on the import of that index, in interleaved rounds.

Both read the disk with the same cores and DRAM. tiervec takes the least effort that reaches DiskANN's recall, and
DiskANN the fastest of several thread counts and beam widths. Run it with the Python that has diskannpy.
"""

import argparse
import pathlib
import statistics
import time

import diskannpy
import numpy as np
import program

ROUNDS, QUERIES, K = 5, 2000, 10
THREADS_AND_BEAMS = [(4, 2), (8, 2), (8, 4), (16, 2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=pathlib.Path, help="what experiments/peers/compare leaves for photo-sift")
    parser.add_argument("--effort", type=int, default=27, help="DiskANN's L")
    arguments = parser.parse_args()
    folder = arguments.folder
    built, ours = folder / "diskannpy/codes-32", folder / "imported"
    query_file, truth_file = folder / f"query-{QUERIES}.u8bin", folder / f"query-{QUERIES}-truth.bin"
    memory = sum(file.stat().st_size for file in built.glob("ann_pq_*.bin"))
    program.tiervec("import-diskann", built / "ann_disk.index", ours, "--memory", memory)
    queries = np.fromfile(query_file, np.uint8, offset=8).reshape(QUERIES, -1)
    truth = np.fromfile(truth_file, np.int32, QUERIES * 100, offset=8).reshape(-1, 100)[:, :K]
    index = diskannpy.StaticDiskIndex(str(built), max(THREADS_AND_BEAMS)[0], 0, 0)

    def theirs(threads: int, beam: int) -> tuple[float, float]:
        start = time.perf_counter()
        found = index.batch_search(queries, K, arguments.effort, threads, beam).identifiers
        return len(queries) / (time.perf_counter() - start), (found[:, :, None] == truth[:, None]).any(1).mean()

    threads, beam = max(THREADS_AND_BEAMS, key=lambda setting: theirs(*setting))
    recall = theirs(threads, beam)[1]
    search = ["search", ours, query_file, "--truth", truth_file, "--on", "ssd"]
    (row,) = program.tiervec(*search, "--recall", recall)
    rates = [
        (theirs(threads, beam)[0], program.tiervec(*search, "--effort", row["effort"])[0]["qps"]) for _ in range(ROUNDS)
    ]
    their_rate, our_rate = (f"{statistics.median(column):.0f}" for column in zip(*rates, strict=True))
    program.print_table(
        ["system", "setting", "recall", "queries/s", "÷ DiskANN"],
        [
            ["diskannpy", f"L {arguments.effort}, {threads} threads, beam {beam}", f"{recall:.4f}", their_rate, "1"],
            [
                "tiervec, imported",
                f"effort {row['effort']}, {row['reads_per_query']:.1f} reads",
                f"{row['recall']:.4f}",
                our_rate,
                program.spread([ours / diskann for diskann, ours in rates]),
            ],
        ],
    )


if __name__ == "__main__":
    main()
