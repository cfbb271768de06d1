"""Exports an index with attributes and builds it again, with the peak memory of each step, or times count and delete.

The vectors are random and short, since only the ids, labels and attributes are of interest. It exits with 1 if the copy
differs, or if a step takes more than the build's memory and 64 MiB. The pages of the index that an export has mapped do
not count, since the kernel takes them back when it needs them.
"""

import argparse
import contextlib
import os
import pathlib
import re
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from program import PROGRAM, print_table, tiervec

DIMENSION = 8
ALLOWANCE_MIB = 64
SCHEMA = "rank:integer,price:float,colour:string,sold:boolean,created:timestamp"
CHEAP = ["--preset", "diskann", *(f"--set={one}" for one in ("degree=8", "build_effort=12", "recall_curve=false"))]


def make_table(rows: int) -> pa.Table:
    random = np.random.default_rng(0)
    colours = pa.array(["red", "green", "blue", None]).take(random.integers(0, 4, rows))
    columns = {
        "id": [f"doc-{row:09}" for row in range(rows)],
        "vector": pa.FixedSizeListArray.from_arrays(random.random(rows * DIMENSION, np.float32), DIMENSION),
        "rank": random.permutation(rows) + 2**60,
        "price": random.integers(0, 100_000, rows) / 100,
        "colour": colours,
        "sold": random.random(rows) < 0.5,
        "created": pa.array(random.integers(0, 2**51, rows), pa.timestamp("us", "UTC")),
        "labels": pa.array([["new"], [], ["eco", "new"]]).take(random.integers(0, 3, rows)),
    }
    return pa.table(columns)


def mebibytes(process: str, key: str) -> float:
    found = re.search(rf"{key}:\s*(\d+)", pathlib.Path(f"/proc/{process}/status").read_text())
    return int(found[1]) / 1024 if found else 0


def peak_memory(*words: object) -> tuple[float, float]:
    """Of the command together with the Python that it runs for Parquet: all of it, and without mapped files."""
    resident = anonymous = 0.0
    with subprocess.Popen([PROGRAM, *map(str, words)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(OSError):
                children = pathlib.Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
                both = [str(process.pid), *children]
                resident = max(resident, mebibytes(both[0], "VmHWM"), sum(mebibytes(one, "VmRSS") for one in both))
                anonymous = max(anonymous, sum(mebibytes(one, "RssAnon") for one in both))
            time.sleep(0.01)
    if process.returncode != 0:
        sys.exit(process.returncode)
    return resident, anonymous


def check_round_trips(table: pa.Table, folder: pathlib.Path, build_mib: int, formats: list[str]) -> bool:
    lines, is_right, limit = [], True, build_mib + ALLOWANCE_MIB
    for extension in formats:
        out, copy, seen = folder / f"out.{extension}", folder / "copy", folder / "seen.parquet"
        flags = ["--schema", SCHEMA] if extension == "jsonl" else []
        export, export_anonymous = peak_memory("export", folder / "index", out)
        build, _ = peak_memory("build", out, copy, "--build-memory", f"{build_mib}M", *flags, *CHEAP)
        tiervec("export", copy, seen)
        found = pq.read_table(seen, columns=table.column_names).sort_by("id")
        is_equal = found.cast(table.schema).equals(table)
        is_right &= is_equal and max(export_anonymous, build) <= limit
        lines.append([extension, *(f"{peak:.0f}" for peak in (export, export_anonymous, build, limit)), is_equal])
    print_table(["Format", "export, MiB", "without mapped files", "build, MiB", "Limit, MiB", "Equal"], lines)
    return is_right


def milliseconds(*words: object) -> tuple[float, dict[str, int]]:
    start = time.perf_counter()
    result = tiervec(*words)[-1]
    return (time.perf_counter() - start) * 1e3, result


def time_filters(rows: int, folder: pathlib.Path) -> None:
    """Each time is that of the whole command, so the row for no matches is what opening the index costs."""
    lines = []
    for matches in [0, *(10**power for power in range(2, 9) if 10**power < rows), rows]:
        condition = f"rank < {2**60 + matches}"
        counts, deletes = [], []
        for _ in range(3):
            tiervec("snapshot", folder / "index", folder / "copy")
            counts.append(milliseconds("count", folder / "copy", "--filter", condition))
            deletes.append(milliseconds("delete", folder / "copy", "--filter", condition))
            assert counts[-1][1]["count"] == deletes[-1][1]["deleted"] == matches
        lines.append([matches, *(f"{statistics.median(took for took, _ in runs):.0f}" for runs in (counts, deletes))])
    print_table(["Matches", "count, ms", "delete, ms"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["export", "filters"])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--build-memory", type=int, default=128, metavar="MIB")
    parser.add_argument("--formats", nargs="+", default=["parquet", "jsonl"])
    arguments = parser.parse_args()
    os.environ.setdefault("TIERVEC_PYTHON", sys.executable)
    table = make_table(arguments.rows)
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        pq.write_table(table, folder / "base.parquet")
        tiervec("build", folder / "base.parquet", folder / "index", "--schema", SCHEMA, *CHEAP)
        if arguments.what == "filters":
            time_filters(arguments.rows, folder)
        elif not check_round_trips(table, folder, arguments.build_memory, arguments.formats):
            sys.exit(1)


if __name__ == "__main__":
    main()
