"""What every system in a comparison shares: the data, the queries and the resources."""

import dataclasses
import fcntl
import hashlib
import json
import os
import pathlib
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from vectors import TYPES, read_truth, read_vectors, shape_of, write_tables

ROOT = pathlib.Path(__file__).resolve().parents[2]
Json = dict[str, Any]


class CannotRun(Exception):
    """Why one system is left out."""


class Refused(CannotRun):
    """The command took its input to be wrong, as it does a budget that no design meets."""


class NotBuilt(CannotRun):
    def __init__(self) -> None:
        super().__init__("its index is not built yet; run this with --build-only or --efforts-only first")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def last_lines(text: str) -> str:
    return " ".join(text.strip().splitlines()[-2:])


def output_of(*command: object) -> str:
    try:
        result = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    except OSError as error:
        raise CannotRun(str(error)) from error
    if result.returncode == 2 and (refusal := re.search(r"^error: (.*)", result.stderr, re.MULTILINE | re.DOTALL)):
        raise Refused(" ".join(refusal[1].split()))
    if result.returncode != 0:
        raise CannotRun(last_lines(result.stderr) or f"{command[0]} ended with status {result.returncode}")
    return result.stdout


def remembered(path: pathlib.Path, compute: Callable[[], Json]) -> Json:
    if not path.exists():
        partial = path.with_name(path.name + ".partial")
        partial.write_text(json.dumps(compute()))
        partial.replace(path)
    record: Json = json.loads(path.read_text())
    return record


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def is_built(folder: pathlib.Path) -> bool:
    return (folder / "build.json").exists()


def built(folder: pathlib.Path, build: Callable[[], Json], is_stale: Callable[[Json], bool] = lambda _: False) -> Json:
    """Runs `build` in an empty folder, unless one has finished there. It waits for another process's build.

    Under the idle scheduling policy a build's time means nothing, and is recorded as null.
    """

    def record() -> Json:
        return build() | ({"seconds": None} if os.sched_getscheduler(0) == os.SCHED_IDLE else {})

    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(folder.name + ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_built(folder) or is_stale(remembered(folder / "build.json", record)):
            say(f"building {folder}")
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
        return remembered(folder / "build.json", record)


def parse_memory(text: str, raw_bytes: int) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(%|[KMGT]?)(?:I?B)?", text.upper())
    if not match:
        sys.exit(f"error: --memory must be a share or a size, such as 25% or 4G, not '{text}'")
    unit = raw_bytes / 100 if match[2] == "%" else 1024 ** ["", "K", "M", "G", "T"].index(match[2])
    return int(float(match[1]) * unit)


@dataclasses.dataclass(frozen=True)
class Queries:
    vectors: pathlib.Path
    truth: pathlib.Path


@dataclasses.dataclass(frozen=True)
class Workload:
    data: pathlib.Path  # the data set's own folder
    folder: pathlib.Path  # holds the indexes, and what tuning found
    base: pathlib.Path
    metric: str
    measured: Queries
    tuning: Queries
    k: int
    threads: int
    memory_bytes: int
    latency: bool
    short: bool  # fewer indexes and options for each peer
    lone: Queries | None = dataclasses.field(default=None, repr=False)  # also sent one at a time, in every round


def cache_folder() -> pathlib.Path:
    return pathlib.Path(os.environ["TIERVEC_CACHE"]).resolve()


def find_data(name: str) -> tuple[pathlib.Path, str]:
    """The base and the metric of a data set, which is made if it is absent. A name with a slash is a path."""
    folder = pathlib.Path(name).resolve() if "/" in name else cache_folder() / "data" / name

    def absent() -> list[str]:
        suffix = next((suffix for suffix in TYPES if (folder / f"base{suffix}").exists()), ".fbin")
        files = [f"base{suffix}", f"query{suffix}", f"tune{suffix}", "truth.bin", "tune-truth.bin", "metric"]
        return [file for file in files if not (folder / file).exists()]

    if absent() and "/" not in name:
        subprocess.run([ROOT / "experiments/datasets/make", name], stdout=subprocess.DEVNULL, check=True)
    if absent():
        raise CannotRun(f"the data set {folder} lacks {', '.join(absent())}")
    return next(file for file in folder.glob("base.*") if file.suffix in TYPES), (folder / "metric").read_text().strip()


def folder_for(base: pathlib.Path, metric: str, prefix: int | None) -> pathlib.Path:
    """Where a data set's indexes are kept. It is emptied if they were made from other vectors."""
    name = base.parent.name + (f"-{prefix}" if prefix else "")
    if base.parent.parent != cache_folder() / "data":
        name += f"-{key_of(str(base.parent))}"
    folder = cache_folder() / "peers" / name
    tables = [read_vectors(base.with_stem(stem)) for stem in ("base", "query", "tune")]
    samples = [(table.shape, table[:: max(1, len(table) // 100)].tobytes()) for table in tables]
    source = {"key": key_of(metric, samples)}
    folder.mkdir(parents=True, exist_ok=True)
    if remembered(folder / "source.json", lambda: source) != source:
        say(f"{base.parent} has changed, so its indexes are built again")
        shutil.rmtree(folder)
        return folder_for(base, metric, prefix)
    return folder


def first_vectors(source: pathlib.Path, count: int, target: pathlib.Path) -> pathlib.Path:
    if not target.exists():
        write_tables(target, read_vectors(source)[:count])
    return target


def first_queries(
    whole: Queries, count: int, folder: pathlib.Path, solve: Callable[[Queries], object] | None
) -> Queries:
    """`solve` makes the truth, where the data set's own is for another base."""
    count = min(count or sys.maxsize, shape_of(whole.vectors)[0])
    name = f"{whole.vectors.stem}-{count}"
    part = Queries(folder / f"{name}{whole.vectors.suffix}", folder / f"{name}-truth.bin")
    first_vectors(whole.vectors, count, part.vectors)
    if not part.truth.exists():
        if solve:
            solve(part)
        else:
            write_tables(part.truth, *(table[:count] for table in read_truth(whole.truth)))
    return part
