"""The list of benchmarks, and what each is given to work with."""

import argparse
import dataclasses
import functools
import itertools
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

from .data import DataSet, K, Queries
from .documents import Table
from .program import Json, output_of, peak_resident_bytes, rows_of, say
from .rates import Key, Measure, at_recall, take_turns

RECALL = 0.95
USUAL_MEMORY = "25%"


@dataclasses.dataclass(frozen=True)
class Benchmark:
    run: Callable[["Bench"], Table]
    minutes: str  # on two cores, with the sets that it names
    has_marker: bool  # in the docs
    by_default: bool


BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(
    minutes: str, has_marker: bool = True, by_default: bool = True
) -> Callable[[Callable[["Bench"], Table]], Callable[["Bench"], Table]]:
    """Registers a function under its own name, which is also that of its table in the docs."""

    def register(run: Callable[["Bench"], Table]) -> Callable[["Bench"], Table]:
        BENCHMARKS[run.__name__] = Benchmark(run, minutes, has_marker, by_default)
        return run

    return register


@dataclasses.dataclass
class Index:
    bench: "Bench"
    program: Path
    path: Path
    data: DataSet
    built: Json  # what the build printed, with `peak_bytes` and `parts_bytes`

    def search(self, device: str, *flags: object, queries: Queries | None = None) -> list[Json]:
        """`dram_bytes` includes the tier's bytes where the tier is DRAM."""
        queries = queries or self.data.queries
        words = [self.path, queries.vectors, "--truth", queries.truth, "-k", K, "--on", device, *flags]
        points = self.bench.tiervec("search", *words, program=self.program)
        return [point | {"dram_bytes": point["index_bytes"]} for point in points] if device == "dram" else points

    def at(self, device: str, *flags: object, recall: float = RECALL, queries: Queries | None = None) -> Measure:
        """Finds the efforts around the recall now, and returns what times them."""
        effort = self.search(device, *flags, "--recall", recall, queries=queries)[0]["effort"]
        timed = ["--effort", f"{max(effort - 1, 1)},{effort}", "--set", f"min_seconds={self.bench.options.seconds / 2}"]
        return lambda: at_recall(self.search(device, *flags, *timed, queries=queries), recall)


class Bench:
    """What it writes lies in `scratch`, which `clear` empties. Only the usual indexes last for the whole run."""

    def __init__(self, options: argparse.Namespace, program: Path, folder: Path) -> None:
        self.options, self.program, self.folder = options, program, folder
        self.scratch = folder / "scratch"
        self.scratch.mkdir()
        self.numbers = itertools.count()
        self.usual: dict[tuple[Path, int], Index] = {}

    def clear(self) -> None:
        shutil.rmtree(self.scratch)
        self.scratch.mkdir()

    def tiervec(self, verb: str, *words: object, program: Path | None = None) -> list[Json]:
        """It uses a thread for each core, and the run is confined to --threads cores."""
        return rows_of(output_of(program or self.program, verb, *words, "--json"))

    def service(self, *words: object) -> list[Json]:
        return rows_of(output_of(self.program.with_name("benchmark_service"), *words))

    def data(self, name: str, count: int | None = None) -> DataSet:
        return DataSet(name, count, self.options.queries, self.program, self.scratch)

    def sets(self, *usual: str) -> list[DataSet]:
        return [self.data(name) for name in self.options.sets or usual]

    def first_set(self, usual: str, count: int | None = None) -> DataSet:
        return self.data((self.options.sets or [usual])[0], count)

    def build(self, data: DataSet, *flags: object, source: Path | None = None, program: Path | None = None) -> Index:
        """`source` is another file of the set's vectors, or of some of them."""
        say(f"  building {data.name}, {data.count:,} vectors {' '.join(map(str, flags))}")
        path, program = self.scratch / f"index-{next(self.numbers)}", program or self.program
        most = {"peak_bytes": 0, "parts_bytes": 0}

        def watch(process: int) -> None:
            most["peak_bytes"] = max(most["peak_bytes"], peak_resident_bytes(process))
            try:
                parts_bytes = sum(part.stat().st_size for part in path.glob("tiervec.parts/*.part"))
            except OSError:
                return  # the build has just removed one
            most["parts_bytes"] = max(most["parts_bytes"], parts_bytes)

        words = ["build", source or data.base, path, "--metric", data.metric, *flags, "--json"]
        return Index(self, program, path, data, rows_of(output_of(program, *words, watch=watch))[-1] | most)

    def index(self, data: DataSet, device: str = "ssd", memory: str = USUAL_MEMORY) -> Index:
        """The planner's design. That for `dram` has no budget, like the peers in memory."""
        if (device, memory) != ("ssd", USUAL_MEMORY):
            return self.build(data, "--for", device, *([] if device == "dram" else ["--memory", memory]))
        key = data.whole, data.count
        if key not in self.usual:
            self.usual[key] = index = self.build(data, "--for", device, "--memory", memory)
            index.path = index.path.rename(self.folder / index.path.name)
        return dataclasses.replace(self.usual[key], data=data)

    def rounds(self, systems: Mapping[Key, Measure]) -> dict[Key, list[Json]]:
        os.sync()  # new indexes would otherwise be written back during the timings
        return take_turns(systems, self.options.rounds)

    @functools.cached_property
    def pictures(self) -> Path:
        """Where the docs' pictures go."""
        folder: Path = self.options.docs / "docs" if self.options.docs else self.options.results
        return folder
