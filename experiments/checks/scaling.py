"""Builds prefixes of a data set under a budget of memory, and measures each build, its opening and its searches."""

import argparse
import contextlib
import json
import os
import pathlib
import statistics
import subprocess
import tempfile
import time

import program

QUERIES, ROUNDS, RECALL = 1000, 3, 0.95
ELEMENT_BYTES = {".u8bin": 1, ".i8bin": 1, ".f16bin": 2, ".fbin": 4}


def prefix_of(source: pathlib.Path, count: int, folder: pathlib.Path) -> pathlib.Path:
    """A copy of the first rows, or the file itself if it has no more."""
    with source.open("rb") as rows:
        header = rows.read(8)
        if count >= int.from_bytes(header[:4], "little"):
            return source
        prefix = folder / f"{count}-{source.name}"
        with prefix.open("wb") as out:
            out.write(count.to_bytes(4, "little") + header[4:])
            left = count * int.from_bytes(header[4:], "little") * ELEMENT_BYTES[source.suffix]
            while left > 0 and (block := rows.read(min(left, 1 << 20))):
                left -= out.write(block)
    return prefix


def write_index(index: pathlib.Path, count: int, *words: object) -> program.Row:
    """Runs a build or a relayout. Its peak counts the pages of mapped files too."""
    parts_bytes = 0
    with tempfile.TemporaryFile() as printed:
        child = subprocess.Popen([program.PROGRAM, *map(str, words), "--json"], stdout=printed)
        while (ended := os.wait4(child.pid, os.WNOHANG))[0] == 0:
            with contextlib.suppress(OSError):
                parts_bytes = max(parts_bytes, sum(part.stat().st_size for part in index.glob("tiervec.parts/*.part")))
            time.sleep(0.2)
        child.returncode = ended[1]
        if child.returncode != 0:
            raise SystemExit(f"tiervec {words[0]} failed")
        printed.seek(0)
        built = json.load(printed)
    phases = built.get("phases", [])
    cpu_seconds = ended[2].ru_utime + ended[2].ru_stime
    return {key: built[key] for key in ("layout", "seconds", "index_bytes", "dram_bytes", "amplification")} | {
        "us_per_vector": built["seconds"] / count * 1e6,
        "peak_mib": ended[2].ru_maxrss / 1024,
        "parts": built["facts"].get("build_parts", 1),
        "candidate_bytes_per_vector": parts_bytes / count,
        "serial_share": sum(phase["serial_seconds"] for phase in phases) / cpu_seconds if phases else None,
        "phases": {phase["name"]: [round(phase[key], 1) for key in ("seconds", "serial_seconds")] for phase in phases},
    }


def seconds_to_first_answer(index: pathlib.Path, query: pathlib.Path) -> float:
    """Of a whole command on `ssd`, with nothing of the index in the page cache."""
    for path in index.iterdir():
        descriptor = os.open(path, os.O_RDONLY)
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)
    start = time.perf_counter()
    subprocess.run([program.PROGRAM, "search", index, query, "--out", "-"], capture_output=True, check=True)
    return time.perf_counter() - start


def search(index: pathlib.Path, queries: pathlib.Path, truth: pathlib.Path, device: str) -> program.Row:
    words = ["search", index, queries, "--truth", truth, "--on", device]
    (found,) = program.tiervec(*words, "--recall", RECALL)
    efforts = ",".join([str(found["effort"])] * ROUNDS)
    rounds = program.tiervec(*words, "--effort", efforts, "--set", "min_seconds=0.3")
    row = {key: found[key] for key in ("effort", "recall", "reads_per_query", "bytes_per_query")}
    return row | {"qps": round(statistics.median(one["qps"] for one in rounds))}


def measure_prefix(arguments: argparse.Namespace, count: int, folder: pathlib.Path) -> None:
    source = next(path for path in arguments.data.glob("base.*") if path.suffix in ELEMENT_BYTES)
    base = prefix_of(source, count, folder)
    queries, one_query = (prefix_of(source.with_stem("query"), rows, folder) for rows in (QUERIES, 1))
    metric = ["--metric", (arguments.data / "metric").read_text().strip()]
    truth = arguments.data / f"truth-{QUERIES}-in-{count}.bin"
    if not truth.exists() or truth.stat().st_mtime < source.stat().st_mtime:
        program.tiervec("truth", base, queries, truth, *metric)
    budgets = ["--memory", arguments.memory, "--build-memory", arguments.build_memory]
    for kind in arguments.kinds:
        index = folder / "index"
        for device in arguments.devices:
            is_first = device == arguments.devices[0]
            command = ["build", base, index, "--kind", kind, *metric] if is_first else ["relayout", index, index]
            row = {"vectors": count, "kind": kind, "device": device, "command": command[0]}
            row |= write_index(index, count, *command, "--for", device, *budgets)
            row["first_answer_seconds"] = statistics.median(
                seconds_to_first_answer(index, one_query) for _ in range(ROUNDS)
            )
            print(json.dumps(row | search(index, queries, truth, device)), flush=True)
            if arguments.keep and is_first:
                program.tiervec("snapshot", index, arguments.keep / f"{kind}-{count}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=pathlib.Path, help="a folder from experiments/datasets/make")
    add("--counts", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    add("--kinds", nargs="+", default=["graph", "cluster"])
    add("--devices", nargs="+", default=["ssd"], help="it builds for the first, and lays that out for the others")
    add("--memory", default="25%")
    add("--build-memory", default="512M")
    add("--keep", type=pathlib.Path, metavar="FOLDER", help="keep each index that is built there")
    arguments = parser.parse_args()
    for count in arguments.counts:
        with tempfile.TemporaryDirectory(dir=arguments.data.parent) as folder:
            measure_prefix(arguments, count, pathlib.Path(folder))


if __name__ == "__main__":
    main()
