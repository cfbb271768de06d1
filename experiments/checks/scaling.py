"""Builds prefixes of a uint8 data set under a memory budget, and measures each build and its searches."""

import argparse
import json
import os
import pathlib
import statistics
import subprocess
import tempfile

import program

QUERIES, ROUNDS = 2000, 3


def write_prefix(source: pathlib.Path, count: int, into: pathlib.Path) -> None:
    with source.open("rb") as rows, into.open("wb") as out:
        dimension = rows.read(8)[4:]
        out.write(count.to_bytes(4, "little") + dimension)
        left = count * int.from_bytes(dimension, "little")
        while left > 0 and (block := rows.read(min(left, 1 << 20))):
            left -= out.write(block)


def measured(*words: object) -> tuple[program.Row, float]:
    """What a command prints, and its peak resident MiB, which counts the pages of mapped files too."""
    with subprocess.Popen([program.PROGRAM, *map(str, words), "--json"], stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise SystemExit(f"tiervec {words[0]} failed")
    return json.loads(printed), usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path, help="a folder from experiments/datasets/make")
    parser.add_argument("--counts", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    parser.add_argument("--kinds", nargs="+", default=["graph", "cluster"])
    parser.add_argument("--build-memory", default="512M")
    arguments = parser.parse_args()
    for count in arguments.counts:
        with tempfile.TemporaryDirectory(dir=arguments.data.parent) as name:
            base, queries, truth, index = (pathlib.Path(name, file) for file in ("b.u8bin", "q.u8bin", "t.bin", "ix"))
            write_prefix(arguments.data / "base.u8bin", count, base)
            write_prefix(arguments.data / "query.u8bin", QUERIES, queries)
            print(json.dumps({"vectors": count, "truth_peak_mib": measured("truth", base, queries, truth)[1]}))
            for kind in arguments.kinds:
                built, peak = measured("build", base, index, "--kind", kind, "--build-memory", arguments.build_memory)
                row = {"vectors": count, "kind": kind, "seconds": built["seconds"], "peak_mib": peak}
                row |= {key: built[key] for key in ("index_bytes", "dram_bytes", "amplification")}
                row["parts"] = built["facts"].get("build_parts", 1)
                search = ["search", index, queries, "--truth", truth]
                (found,) = program.tiervec(*search, "--on", "dram", "--recall", 0.95)
                efforts = ",".join([str(found["effort"])] * ROUNDS)
                for device in ("dram", "emu:cxl", "emu:nvm", "emu:rdma", "ssd"):
                    rounds = program.tiervec(*search, "--on", device, "--effort", efforts, "--set", "min_seconds=0.3")
                    row[f"qps on {device}"] = round(statistics.median(one["qps"] for one in rounds))
                row |= {key: rounds[0][key] for key in ("effort", "recall", "reads_per_query", "bytes_per_query")}
                print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
