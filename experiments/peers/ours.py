"""tiervec as a contender, through its command line: this tree's, or the last release's."""

import dataclasses
import functools
import hashlib
import json
import pathlib
import shlex
import shutil
import tempfile
import time
from collections.abc import Sequence

from points import Target
from workload import (
    CannotRun,
    Json,
    NotBuilt,
    Queries,
    Refused,
    Workload,
    built,
    is_built,
    key_of,
    output_of,
    remembered,
    say,
)

FINE_EFFORT = 100  # above this, the next lower effort is within 1%, and is not worth measuring


@dataclasses.dataclass(frozen=True)
class Program:
    """Indexes are kept in the folder `name`. Those that another binary made are built again, unless `keeps_indexes`."""

    name: str
    path: pathlib.Path
    keeps_indexes: bool

    @functools.cached_property
    def digest(self) -> str:
        try:
            return hashlib.sha256(self.path.read_bytes()).hexdigest()[:16]
        except OSError as error:
            raise CannotRun(str(error)) from error


def with_sample_in(data: pathlib.Path, flags: list[object]) -> list[object]:
    """`--queries NAME` means the data set's file of that name, where there is one."""
    words = [part for word in map(str, flags) for part in (word.split("=", 1) if "--queries=" in word else [word])]
    return [
        str(data / word) if before == "--queries" and (data / word).exists() else word
        for before, word in zip(["", *words], words, strict=False)
    ]


def with_defaults(flags: str, defaults: dict[str, object]) -> list[object]:
    words = shlex.split(flags)
    given = {word.split("=")[0] for word in words}
    return [*words, *(word for flag, value in defaults.items() if flag not in given for word in (flag, value))]


class Tiervec:
    """`steps` are the flags of a build, then those of each relayout after it."""

    def __init__(self, label: str, program: Program, steps: Sequence[str], search_flags: str, workload: Workload):
        self.label = label
        self.program = program
        self.steps = [shlex.join(shlex.split(step)) for step in steps]
        self.search_flags = search_flags
        self.workload = workload
        self.index = pathlib.Path()
        self.build_seconds: list[float | None] = []
        self.design: Json = {}

    def run(self, *arguments: object) -> list[Json]:
        """GNU time, where it is installed, finds the peak memory. A child of Python would inherit Python's own."""
        with tempfile.NamedTemporaryFile("r") as peak:
            timer = ["time", "--format=%M", f"--output={peak.name}"] if shutil.which("time") else []
            lines = output_of(*timer, self.program.path, *arguments, "--json").splitlines()
            resident = {"peak_resident_bytes": 1024 * int(peak.read()) if timer else None}
        return [json.loads(line) | resident for line in lines]

    def make(self, verb: str, source: pathlib.Path, flags: list[object], cached_only: bool) -> None:
        """Contenders that ask for the same index share it. A refusal is kept too, since it may come late."""
        program, flags = self.program, with_sample_in(self.workload.data, flags)
        folder = self.workload.folder / program.name / key_of(verb, str(source), flags)
        if cached_only and not is_built(folder):
            raise NotBuilt

        def timed() -> Json:
            record = {"flags": flags, "binary": program.digest}
            start = time.perf_counter()
            try:
                lines = self.run(verb, source, folder / "index", *flags)
            except Refused as reason:
                return record | {"refused": str(reason)}
            return {"seconds": time.perf_counter() - start} | record | (lines[-1] if lines else {})

        def is_stale(record: Json) -> bool:
            return ("refused" in record or not program.keeps_indexes) and record.get("binary") != program.digest

        record = built(folder, timed, is_stale)
        if "refused" in record:
            say(f"{folder} keeps a refusal; remove it to try again")
            raise Refused(record["refused"])
        self.build_seconds.append(record["seconds"])
        self.design = {key: record[key] for key in ("kind", "layout", "options", "facts") if key in record}
        self.index = folder / "index"

    def build(self, cached_only: bool) -> None:
        workload = self.workload
        defaults = {"--metric": workload.metric, "--memory": workload.memory_bytes, "--threads": workload.threads}
        if "--for dram" in self.steps[0]:
            del defaults["--memory"]  # like the peers in memory, it has no budget
        self.make("build", workload.base, with_defaults(self.steps[0], defaults), cached_only)
        for step in filter(None, self.steps[1:]):
            self.make("relayout", self.index, with_defaults(step, {"--threads": workload.threads}), cached_only)

    def search(self, *arguments: object, lone: Queries | None = None) -> list[Json]:
        workload, queries = self.workload, lone or self.workload.measured
        defaults: dict[str, object] = {"--threads": workload.threads}
        if workload.latency or lone:
            defaults = {"--threads": 1, "--in-flight": 1}
        flags = with_defaults(self.search_flags, defaults)
        return self.run(
            "search", self.index, queries.vectors, "--truth", queries.truth, "-k", workload.k, *flags, *arguments
        )

    def efforts_for(self, recall: float) -> list[int]:
        def least() -> Json:
            try:
                (line,) = self.search("--recall", recall)
            except CannotRun as reason:
                if "out of reach" not in str(reason):
                    raise
                return {"effort": None}
            return {"effort": line["effort"] if line["recall"] >= recall else None}

        key = key_of(self.program.digest, self.search_flags, self.workload.measured, self.workload.k, recall)
        effort = remembered(self.index.with_name(f"effort-{key}.json"), least)["effort"]
        if effort is None:
            return []
        return [effort - 1, effort] if 1 < effort <= FINE_EFFORT else [effort]

    def aim(self, recalls: Sequence[float]) -> list[Target]:
        return [Target(recall, self.efforts_for(recall), {}) for recall in recalls]

    def find_efforts(self, recalls: Sequence[float]) -> None:
        self.aim(recalls)

    def measure(self, targets: Sequence[Target], seconds: float) -> list[list[Json]]:
        efforts = sorted({effort for target in targets for effort in target.efforts})
        if not efforts:
            return [[] for _ in targets]
        lines = self.search("--effort", ",".join(map(str, efforts)), "--set", f"min_seconds={seconds}")
        facts = self.design | {
            "build_seconds": None if None in self.build_seconds else sum(filter(None, self.build_seconds)),
            "estimated": "distances=estimated" in self.search_flags,
            "settings": f"{' -> '.join(self.steps)}; {self.search_flags}",
        }
        points = {}
        for effort, line in zip(efforts, lines, strict=True):
            latency = line.pop("latency_us")
            points[effort] = line | facts | {"mean_us": latency["mean"], "p99_us": latency["p99"]}

        def lone_latency(target: Target) -> Json:
            if not (target.efforts and self.workload.lone):
                return {}
            (line,) = self.search("--effort", target.efforts[-1], lone=self.workload.lone)
            return {"lone_mean_us": line["latency_us"]["mean"], "lone_p99_us": line["latency_us"]["p99"]}

        return [
            [points[effort] | latency for effort in target.efforts]
            for target, latency in zip(targets, map(lone_latency, targets), strict=True)
        ]

    def close(self) -> None:
        """Nothing stays running between searches."""
