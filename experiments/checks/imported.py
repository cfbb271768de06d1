"""Compares diskannpy on its disk index with tiervec on the import of that index, in interleaved rounds.

Both read the disk with the same cores and DRAM. tiervec takes the least effort that reaches DiskANN's recall, and
DiskANN the fastest of several thread counts and beam widths. Run it with the Python that has diskannpy.
"""

import argparse
import pathlib
import statistics
import tempfile
import time

import diskannpy
import numpy as np
import program

ROUNDS, QUERIES, K = 5, 4000, 10
THREADS_AND_BEAMS = [(4, 2), (8, 2), (8, 4), (16, 2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path, help="the folder of photo-sift")
    parser.add_argument("theirs", type=pathlib.Path, help="the folder with diskannpy's ann_disk.index")
    parser.add_argument("ours", type=pathlib.Path, help="the imported index, which is written if it is absent")
    parser.add_argument("--effort", type=int, default=27, help="DiskANN's L")
    arguments = parser.parse_args()
    if not arguments.ours.exists():
        memory = sum(file.stat().st_size for file in arguments.theirs.glob("ann_pq_*.bin"))
        program.tiervec("import-diskann", arguments.theirs / "ann_disk.index", arguments.ours, "--memory", memory)
    queries = np.fromfile(arguments.data / "query.u8bin", np.uint8, QUERIES * 128, offset=8).reshape(-1, 128)
    truth = np.fromfile(arguments.data / "truth.bin", np.int32, QUERIES * 100, offset=8).reshape(-1, 100)[:, :K]
    index = diskannpy.StaticDiskIndex(str(arguments.theirs), max(THREADS_AND_BEAMS)[0], 0, 0)

    def theirs(threads: int, beam: int) -> tuple[float, float]:
        start = time.perf_counter()
        found = index.batch_search(queries, K, arguments.effort, threads, beam).identifiers
        return len(queries) / (time.perf_counter() - start), (found[:, :, None] == truth[:, None]).any(1).mean()

    threads, beam = max(THREADS_AND_BEAMS, key=lambda setting: theirs(*setting))
    recall = theirs(threads, beam)[1]
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/queries.npy", queries)
        np.save(f"{folder}/truth.npy", truth)
        search = ["search", arguments.ours, f"{folder}/queries.npy", "--truth", f"{folder}/truth.npy", "--on", "ssd"]
        (row,) = program.tiervec(*search, "--recall", recall)
        rates = [
            (theirs(threads, beam)[0], program.tiervec(*search, "--effort", row["effort"])[0]["qps"])
            for _ in range(ROUNDS)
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
