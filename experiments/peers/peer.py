"""Another system as a contender: installs it, builds its indexes, tunes it, and keeps it loaded in a worker."""

import contextlib
import dataclasses
import hashlib
import json
import math
import pathlib
import subprocess
from collections.abc import Sequence

from catalogue import ENVIRONMENTS, recipe_for
from points import Target, at_recall, bracket
from vectors import shape_of
from workload import (
    ROOT,
    CannotRun,
    Json,
    Queries,
    Workload,
    built,
    cache_folder,
    last_lines,
    output_of,
    remembered,
    say,
)

TUNING_SECONDS = 0.15


class Peer:
    def __init__(self, name: str, workload: Workload, retune: bool) -> None:
        self.label = name
        self.workload = workload
        self.retune = retune
        self.folder = workload.folder / name
        self.recipe = recipe_for(name, workload)
        self.variant: Json = {}
        self.worker: subprocess.Popen[str] | None = None
        self.build_seconds: dict[str, float] = {}
        self.recalls: dict[str, float] = {}

    def use(self, variant: Json) -> None:
        if variant != self.variant:
            self.close()
        self.variant = variant

    def ask(self, **request: object) -> Json:
        log = self.folder / "worker.log"
        if self.worker is None:
            setup = {
                "adapter": self.recipe.adapter,
                "folder": str(self.folder / self.variant["name"]),
                "metric": self.workload.metric,
                "dimension": shape_of(self.workload.base)[1],
                "variant": self.variant,
            }
            python = cache_folder() / "venv" / self.recipe.environment / "bin/python"
            command = [str(python), str(pathlib.Path(__file__).with_name("worker.py")), json.dumps(setup)]
            with log.open("w") as errors:
                pipe = subprocess.PIPE
                self.worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True)
        assert self.worker.stdin and self.worker.stdout
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(request, default=str), file=self.worker.stdin, flush=True)
        line = self.worker.stdout.readline()
        if not line:
            status = self.worker.wait()
            raise CannotRun(f"it ended with status {status}: {last_lines(log.read_text(errors='replace'))} ({log})")
        reply: Json = json.loads(line)
        return reply

    def close(self) -> None:
        if self.worker:
            self.worker.kill()
            self.worker.communicate()
            self.worker = None

    def build(self) -> None:
        environment = self.recipe.environment
        # hnswlib is compiled as it is installed.
        install = 'set -e; source "$0"; install_packages g++ python3-dev; make_venv "$@"'
        output_of("bash", "-c", install, ROOT / "scripts/packages.sh", environment, *ENVIRONMENTS[environment])
        for variant in self.recipe.variants:
            self.use(variant)
            self.build_seconds[variant["name"]] = built(self.folder / variant["name"], self.build_variant)["seconds"]
            self.close()

    def build_variant(self) -> Json:
        record = self.ask(verb="build", base=self.workload.base, threads=self.workload.threads)
        # One that borrows a graph is charged the build that made the graph.
        return {"seconds": self.build_seconds[self.variant["graph"]]} if "graph" in self.variant else record

    def search(self, queries: Queries, effort: int, options: Json, seconds: float) -> Json:
        """With no `seconds` only the recall is wanted, and a batch finds it soonest."""
        return self.ask(
            verb="search",
            queries=queries.vectors,
            truth=queries.truth,
            k=self.workload.k,
            effort=effort,
            options=options,
            seconds=seconds,
            singly=self.workload.latency and seconds > 0,
        )

    def target(self, queries: Queries, recall: float, options: Json) -> Target:
        def recall_at(effort: int) -> float:
            key = repr((self.variant, queries, effort, {**options, "threads": None}))
            if key not in self.recalls:
                self.recalls[key] = self.search(queries, effort, options, 0)["recall"]
            return self.recalls[key]

        return Target(recall, bracket(recall_at, recall, self.recipe.least_effort or self.workload.k), options)

    def tuning_rate(self, recall: float, options: Json) -> float:
        queries = self.workload.tuning
        efforts = self.target(queries, recall, options).efforts
        points = [self.search(queries, effort, options, TUNING_SECONDS) for effort in efforts]
        return float(at_recall(points, recall)["qps"]) if points else 0

    def tune(self, recalls: Sequence[float]) -> Json:
        """One index for all the recalls; then, for each recall, one option at a time."""
        say(f"tuning {self.label}")
        start = {"threads": 1 if self.workload.latency else self.workload.threads}
        start |= {name: values[0] for name, values in self.recipe.options.items()}

        def merit(variant: Json) -> float:
            self.use(variant)
            return math.prod(1 + self.tuning_rate(recall, start) for recall in recalls)

        variants = self.recipe.variants
        self.use(max(variants, key=merit) if len(variants) > 1 else variants[0])
        targets = []
        for recall in recalls:
            best = start
            for name, values in self.recipe.options.items():
                choices = [best | {name: value} for value in values]
                rates = [self.tuning_rate(recall, choice) for choice in choices] if len(choices) > 1 else [0.0]
                best = choices[rates.index(max(rates))]
            targets.append(dataclasses.asdict(self.target(self.workload.measured, recall, best)))
        return {"variant": self.variant, "targets": targets}

    def aim(self, recalls: Sequence[float]) -> list[Target]:
        shared = dataclasses.replace(self.workload, tiervec=pathlib.Path(), memory_bytes=0)
        key = hashlib.sha256(repr((shared, self.recipe, recalls)).encode()).hexdigest()[:16]
        path = self.folder / f"tuning-{key}.json"
        if self.retune:
            path.unlink(missing_ok=True)
        tuned = remembered(path, lambda: self.tune(recalls))
        self.use(tuned["variant"])
        return [Target(**target) for target in tuned["targets"]]

    def measure(self, targets: Sequence[Target], seconds: float) -> list[list[Json]]:
        index: Json = {"index": self.variant["name"]}
        index |= {key: value for key, value in self.variant.items() if key.startswith("cache")}
        facts = {"emulated": False, "build_seconds": self.build_seconds[self.variant["name"]]}
        return [
            [
                self.search(self.workload.measured, effort, target.options, seconds)
                | facts
                | {"settings": " ".join(f"{key}={value}" for key, value in (index | target.options).items())}
                for effort in target.efforts
            ]
            for target in targets
        ]
