"""Another system as a contender: installs it, builds its indexes, tunes it, and keeps it loaded in workers."""

import contextlib
import dataclasses
import functools
import itertools
import json
import math
import pathlib
import subprocess
from collections.abc import Sequence

from catalogue import ENVIRONMENTS, recipe_for
from points import MOST_EFFORT, Target, at_recall, bracket
from vectors import shape_of
from workload import (
    ROOT,
    CannotRun,
    Json,
    NotBuilt,
    Queries,
    Workload,
    built,
    cache_folder,
    is_built,
    key_of,
    last_lines,
    output_of,
    remembered,
    say,
)

TUNING_SECONDS = 0.15
UNTIMED_THREADS = 8  # leaves most of the kernel's asynchronous reads to a comparison that runs meanwhile


class WorkerProcess:
    """worker.py in the peer's own environment, holding one index."""

    def __init__(self, environment: str, setup: Json, log: pathlib.Path) -> None:
        python = cache_folder() / "venv" / environment / "bin/python"
        command = [str(python), str(pathlib.Path(__file__).with_name("worker.py")), json.dumps(setup)]
        self.log = log
        with log.open("w") as errors:
            pipe = subprocess.PIPE
            self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True)

    def ask(self, **request: object) -> Json:
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(request, default=str), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        if not line:
            status = self.process.wait()
            reason = last_lines(self.log.read_text(errors="replace"))
            raise CannotRun(f"it ended with status {status}: {reason} ({self.log})")
        reply: Json = json.loads(line)
        return reply

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()


class Peer:
    """Several of one name may share their `workers`, so that the recipe's `most_loaded` bounds them together."""

    def __init__(
        self, name: str, workload: Workload, retune: bool, workers: dict[str, WorkerProcess] | None = None
    ) -> None:
        self.label = name
        self.workload = workload
        self.retune = retune
        self.folder = workload.folder / name
        self.recipe = recipe_for(name, workload)
        self.variants = self.recipe.variants
        self.first_options = {"threads": 1 if workload.latency else workload.threads}
        self.first_options |= {option: values[0] for option, values in self.recipe.options.items()}
        self.is_untimed = False
        self.workers = {} if workers is None else workers
        self.build_seconds: dict[str, float | None] = {}

    def worker(self, variant: Json) -> WorkerProcess:
        key = key_of(variant)
        if key not in self.workers:
            if len(self.workers) >= (1 if self.is_untimed else self.recipe.most_loaded):
                self.workers.pop(next(iter(self.workers))).close()
            setup = {
                "adapter": self.recipe.adapter,
                "folder": str(self.folder / variant["name"]),
                "metric": self.workload.metric,
                "dimension": shape_of(self.workload.base)[1],
                "variant": variant | ({"most_threads": UNTIMED_THREADS} if self.is_untimed else {}),
            }
            self.workers[key] = WorkerProcess(self.recipe.environment, setup, self.folder / f"{variant['name']}.log")
        return self.workers[key]

    def close(self, kept: Sequence[Json] = ()) -> None:
        for key in set(self.workers) - {key_of(variant) for variant in kept}:
            self.workers.pop(key).close()

    def build(self, cached_only: bool) -> None:
        if self.workload.short:
            self.variants = recipe_for(self.label, self.workload).variants  # a smaller budget may have just built one
            likeliest = self.variants[0]["name"]
            if cached_only and not is_built(self.folder / likeliest):
                raise NotBuilt
            self.variants = [v for v in self.variants if v["name"] == likeliest or is_built(self.folder / v["name"])]
        environment = self.recipe.environment
        # hnswlib is compiled as it is installed.
        install = 'set -e; source "$0"; install_packages g++ python3-dev; make_venv "$@"'
        output_of("bash", "-c", install, ROOT / "scripts/packages.sh", environment, *ENVIRONMENTS[environment])
        for variant in self.variants:
            record = built(self.folder / variant["name"], functools.partial(self.build_variant, variant))
            self.build_seconds[variant["name"]] = record["seconds"]
            self.close()

    def build_variant(self, variant: Json) -> Json:
        """One that borrows a graph is charged the build that made the graph."""
        borrowed: Json = {}
        for path in self.folder.glob("*/build.json") if self.recipe.shares_graph else ():
            if "graph" not in (record := json.loads(path.read_text())):
                borrowed = {"graph": path.parent.name, "seconds": record["seconds"]}
        worker = self.worker(variant | borrowed)
        return worker.ask(verb="build", base=self.workload.base, threads=self.workload.threads) | borrowed

    def search(self, variant: Json, queries: Queries, effort: int, options: Json, seconds: float) -> Json:
        """With no `seconds` nothing is timed, and a batch ends soonest."""
        if self.is_untimed:
            options = options | {"threads": min(options["threads"], UNTIMED_THREADS)}
        return self.worker(variant).ask(
            verb="search",
            queries=queries.vectors,
            truth=queries.truth,
            k=self.workload.k,
            effort=effort,
            options=options,
            seconds=seconds,
            singly=queries is self.workload.lone or (self.workload.latency and seconds > 0),
        )

    def counted(self, figure: str, variant: Json, queries: Queries, effort: int, options: Json) -> float:
        """The recall or the reads of a search. The machine's load changes neither, so they stay with the index."""
        cache = {} if figure == "recall" else {key: variant[key] for key in variant if key.startswith("cache")}
        key = key_of(figure, cache, queries, self.workload.k, effort, options | {"threads": None})
        path = self.folder / variant["name"] / "counted" / f"{key}.json"
        path.parent.mkdir(exist_ok=True)
        return float(remembered(path, lambda: self.search(variant, queries, effort, options, 0))[figure])

    def target(self, variant: Json, queries: Queries, recall: float, options: Json) -> Target:
        """Each bracket starts from the one found on the tuning queries with the first options."""

        def efforts(queries: Queries, options: Json, near: int | None) -> list[int]:
            return bracket(
                lambda effort: self.counted("recall", variant, queries, effort, options),
                recall,
                self.recipe.least_effort or self.workload.k,
                near=near,
            )

        first = efforts(self.workload.tuning, self.first_options, None)
        return Target(recall, efforts(queries, options, first[-1] if first else MOST_EFFORT), options, variant)

    def finalists(self, recalls: Sequence[float]) -> list[Json]:
        """For each index, the cache that leaves the fewest reads."""
        tuning, options = self.workload.tuning, self.first_options

        def reads(variant: Json) -> float:
            targets = [self.target(variant, tuning, recall, options) for recall in recalls]
            efforts = [target.efforts[-1] for target in targets if target.efforts]
            return math.prod(self.counted("reads_per_query", variant, tuning, effort, options) for effort in efforts)

        groups = [list(group) for _, group in itertools.groupby(self.variants, lambda variant: variant["name"])]
        return [min(group, key=reads) if len(group) > 1 else group[0] for group in groups]

    def find_efforts(self, recalls: Sequence[float]) -> None:
        say(f"finding the efforts of {self.label}")
        self.is_untimed = True
        axes = {option: values for option, values in self.recipe.options.items() if option != "threads"}
        choices = [self.first_options | dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
        both = self.workload.tuning, self.workload.measured
        for variant, queries, recall, options in itertools.product(self.finalists(recalls), both, recalls, choices):
            self.target(variant, queries, recall, options)

    def tuning_rate(self, variant: Json, recall: float, options: Json) -> float:
        queries = self.workload.tuning
        efforts = self.target(variant, queries, recall, options).efforts
        if not efforts:
            return 0
        if not self.workload.short:
            points = [self.search(variant, queries, effort, options, TUNING_SECONDS) for effort in efforts]
        else:  # One timing serves both efforts, since time is nearly proportional to effort.
            work = self.search(variant, queries, efforts[-1], options, TUNING_SECONDS)["qps"] * efforts[-1]
            points = [
                {"effort": e, "qps": work / e, "recall": self.counted("recall", variant, queries, e, options)}
                for e in efforts
            ]
        return float(at_recall(points, recall)["qps"])

    def tune(self, recalls: Sequence[float]) -> Json:
        """For each recall, the fastest index; then one option at a time."""
        say(f"tuning {self.label}")
        finalists = self.finalists(recalls)
        self.close(kept=finalists)
        chosen = [finalists[0]] * len(recalls)
        if len(finalists) > 1:
            rates = [[self.tuning_rate(v, recall, self.first_options) for recall in recalls] for v in finalists]
            chosen = [finalists[column.index(max(column))] for column in zip(*rates, strict=True)]
        targets = []
        for variant, recall in zip(chosen, recalls, strict=True):
            best = self.first_options
            for option, values in self.recipe.options.items():
                if len(values) > 1:
                    choices = [best | {option: value} for value in values]
                    best = max(choices, key=functools.partial(self.tuning_rate, variant, recall))
            targets.append(dataclasses.asdict(self.target(variant, self.workload.measured, recall, best)))
        return {"targets": targets}

    def aim(self, recalls: Sequence[float]) -> list[Target]:
        shared = dataclasses.replace(self.workload, memory_bytes=0)
        path = self.folder / f"tuning-{key_of(shared, self.variants, self.recipe.options, recalls)}.json"
        if self.retune:
            path.unlink(missing_ok=True)
        targets = [Target(**target) for target in remembered(path, lambda: self.tune(recalls))["targets"]]
        self.close(kept=[target.variant for target in targets])
        return targets

    def measure(self, targets: Sequence[Target], seconds: float) -> list[list[Json]]:
        def point(target: Target, effort: int) -> Json:
            name = target.variant["name"]
            settings = {"index": name} | {k: v for k, v in target.variant.items() if k.startswith("cache")}
            return self.search(target.variant, self.workload.measured, effort, target.options, seconds) | {
                "emulated": False,
                "build_seconds": self.build_seconds[name],
                "settings": " ".join(f"{key}={value}" for key, value in (settings | target.options).items()),
            }

        def points(target: Target) -> list[Json]:
            found = [point(target, effort) for effort in target.efforts]
            if not (found and self.workload.lone):
                return found
            options = target.options | {"threads": 1}
            lone = self.search(target.variant, self.workload.lone, target.efforts[-1], options, 0)
            return [each | {"lone_mean_us": lone["mean_us"], "lone_p99_us": lone["p99_us"]} for each in found]

        return [points(target) for target in targets]
