"""tiervec as a contender, through its command line."""

import hashlib
import json
import pathlib
import shlex
import time
from collections.abc import Sequence

from points import Target
from workload import Json, Workload, built, output_of


def with_defaults(flags: str, defaults: dict[str, object]) -> list[object]:
    words = shlex.split(flags)
    given = {word.split("=")[0] for word in words}
    return [*words, *(word for flag, value in defaults.items() if flag not in given for word in (flag, value))]


class Tiervec:
    """`steps` are the flags of a build, then those of each relayout after it."""

    def __init__(self, label: str, steps: Sequence[str], search_flags: str, workload: Workload) -> None:
        self.label = label
        self.steps = [shlex.join(shlex.split(step)) for step in steps]
        self.search_flags = search_flags
        self.workload = workload
        self.index = pathlib.Path()
        self.build_seconds = 0.0

    def run(self, *arguments: object) -> list[Json]:
        return [json.loads(line) for line in output_of(self.workload.tiervec, *arguments, "--json").splitlines()]

    def make(self, verb: str, source: pathlib.Path, flags: list[object]) -> None:
        """Contenders that ask for the same index share it."""
        key = hashlib.sha256(repr((verb, str(source), [str(flag) for flag in flags])).encode()).hexdigest()[:16]
        folder = self.workload.folder / "tiervec" / key

        def timed() -> Json:
            start = time.perf_counter()
            lines = self.run(verb, source, folder / "index", *flags)
            return {"seconds": time.perf_counter() - start, "flags": flags} | (lines[-1] if lines else {})

        self.build_seconds += built(folder, timed)["seconds"]
        self.index = folder / "index"

    def build(self) -> None:
        workload = self.workload
        defaults = {"--metric": workload.metric, "--memory": workload.memory_bytes, "--threads": workload.threads}
        self.make("build", workload.base, with_defaults(self.steps[0], defaults))
        for step in filter(None, self.steps[1:]):
            self.make("relayout", self.index, with_defaults(step, {"--threads": workload.threads}))

    def search(self, *arguments: object) -> list[Json]:
        workload, queries = self.workload, self.workload.measured
        defaults: dict[str, object] = {"--threads": workload.threads}
        if workload.latency:
            defaults = {"--threads": 1, "--in-flight": 1}
        flags = with_defaults(self.search_flags, defaults)
        return self.run(
            "search", self.index, queries.vectors, "--truth", queries.truth, "-k", workload.k, *flags, *arguments
        )

    def aim(self, recalls: Sequence[float]) -> list[Target]:
        lines = self.search("--recall", ",".join(map(str, recalls)))
        return [
            Target(recall, sorted({max(1, line["effort"] - 1), line["effort"]}) if line["recall"] >= recall else [], {})
            for recall, line in zip(recalls, lines, strict=True)
        ]

    def measure(self, targets: Sequence[Target], seconds: float) -> list[list[Json]]:
        efforts = sorted({effort for target in targets for effort in target.efforts})
        if not efforts:
            return [[] for _ in targets]
        lines = self.search("--effort", ",".join(map(str, efforts)), "--set", f"min_seconds={seconds}")
        facts = {"build_seconds": self.build_seconds, "settings": f"{' -> '.join(self.steps)}; {self.search_flags}"}
        points = {}
        for effort, line in zip(efforts, lines, strict=True):
            latency = line.pop("latency_us")
            points[effort] = line | facts | {"mean_us": latency["mean"], "p99_us": latency["p99"]}
        return [[points[effort] for effort in target.efforts] for target in targets]

    def close(self) -> None:
        """Nothing stays running between searches."""
