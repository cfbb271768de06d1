"""Another system in a comparison: installs it, builds its indexes, tunes it, and keeps one index loaded."""

import argparse
import contextlib
import functools
import hashlib
import itertools
import json
import shutil
import subprocess
from pathlib import Path

from ..data import DataSet, K, Queries
from ..documents import ROOT
from ..program import Failure, Json, cache_folder, last_lines, output_of, say
from ..rates import Measure, at_recall, bracket
from ..vectors import read_vectors
from .catalogue import ENVIRONMENTS, Workload, recipe_for


class WorkerProcess:
    """worker.py in the peer's own environment, holding one index."""

    def __init__(self, environment: str, setup: Json, log: Path) -> None:
        python = cache_folder() / "venv" / environment / "bin/python"
        command = [str(python), "-m", f"{__package__}.worker", json.dumps(setup)]
        self.setup, self.log = setup, log
        with log.open("w") as errors:
            pipe = subprocess.PIPE
            self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True)

    def ask(self, **request: object) -> Json:
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(request, default=str), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        if not line:
            reason = f"status {self.process.wait()}: {last_lines(self.log.read_text(errors='replace'))}"
            raise Failure(f"a peer ended with {reason} ({self.log})")
        reply: Json = json.loads(line)
        return reply

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()


def folder_for(data: DataSet, results: Path) -> Path:
    """Where the peers' indexes of these vectors are kept, since they take long to build."""
    base = read_vectors(data.base)
    digest = hashlib.sha256(repr((data.metric, base.shape)).encode() + base[:: max(1, len(base) // 100)].tobytes())
    return results / "peers" / f"{data.name}-{digest.hexdigest()[:8]}"


class Peer:
    def __init__(self, name: str, data: DataSet, memory_bytes: int, options: argparse.Namespace) -> None:
        self.name, self.data, self.threads, self.seconds = name, data, options.threads, options.seconds
        self.folder = folder_for(data, options.results) / name
        self.recipe = recipe_for(name, Workload(self.folder, data.base, data.metric, self.threads, memory_bytes))
        self.first_options = {"threads": self.threads} | {key: own[0] for key, own in self.recipe.options.items()}
        self.loaded: WorkerProcess | None = None
        self.recalls: dict[str, float] = {}

    def worker(self, variant: Json) -> WorkerProcess:
        setup: Json = {"adapter": self.recipe.adapter, "folder": str(self.folder / variant["name"])}
        setup |= {"variant": variant, "metric": self.data.metric, "dimension": self.data.dimension}
        if not self.loaded or self.loaded.setup != setup:
            self.close()
            self.loaded = WorkerProcess(self.recipe.environment, setup, self.folder / f"{variant['name']}.log")
        return self.loaded

    def close(self) -> None:
        if self.loaded:
            self.loaded.close()
        self.loaded = None

    def build(self) -> None:
        """An index that borrows a graph is charged the build that made the graph."""
        environment = self.recipe.environment
        install = 'set -e; source "$0"; install_packages g++ python3-dev; make_venv "$@"'  # pip compiles hnswlib
        output_of("bash", "-c", install, ROOT / "scripts/packages.sh", environment, *ENVIRONMENTS[environment])
        for variant in self.recipe.variants:
            folder = self.folder / variant["name"]
            if (folder / "build.json").exists():
                continue
            say(f"  building {folder}")
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            borrowed: Json = {}
            for path in self.folder.glob("*/build.json") if self.recipe.shares_graph else ():
                if "graph" not in (record := json.loads(path.read_text())):
                    borrowed = {"graph": path.parent.name, "seconds": record["seconds"]}
            record = self.worker(variant | borrowed).ask(verb="build", base=self.data.base, threads=self.threads)
            (folder / "build.json").write_text(json.dumps(record | borrowed))
            self.close()

    def search(self, variant: Json, queries: Queries, effort: int, options: Json, seconds: float) -> Json:
        request = {"queries": queries.vectors, "truth": queries.truth, "k": K, "effort": effort, "options": options}
        return self.worker(variant).ask(verb="search", seconds=seconds, **request)

    def efforts(self, variant: Json, queries: Queries, recall: float, options: Json) -> list[int]:
        """Each search for them starts from those of the tuning queries with the first options."""

        def recall_at(effort: int) -> float:
            key = repr((variant["name"], queries, effort, options | {"threads": None}))  # threads change no answer
            if key not in self.recalls:
                self.recalls[key] = self.search(variant, queries, effort, options, 0)["recall"]
            return self.recalls[key]

        is_first = (queries, options) == (self.data.tuning, self.first_options)
        near = [] if is_first else self.efforts(variant, self.data.tuning, recall, self.first_options)
        return bracket(recall_at, recall, self.recipe.least_effort or K, near[-1] if near else None)

    def point(self, variant: Json, queries: Queries, recall: float, options: Json) -> Json:
        """Its rate is 0 if no effort reaches the recall."""
        efforts = self.efforts(variant, queries, recall, options)
        points = [self.search(variant, queries, effort, options, self.seconds / 2) for effort in efforts]
        return at_recall(points, recall) if points else {"qps": 0, "reads_per_query": 0}

    def tune(self, recall: float) -> tuple[Json, Json]:
        """Of each index's caches, the one with fewer reads; then the fastest index; then one option at a time."""
        say(f"  tuning {self.name} for recall {recall}")
        best = self.first_options

        def rate_with(variant: Json, options: Json) -> float:
            return float(self.point(variant, self.data.tuning, recall, options)["qps"])

        finalists = []
        for _, group in itertools.groupby(self.recipe.variants, lambda variant: variant["name"]):
            tried = [(variant, self.point(variant, self.data.tuning, recall, best)) for variant in group]
            finalists.append(min(tried, key=lambda pair: pair[1].get("reads_per_query", 0)))
        variant = max(finalists, key=lambda pair: pair[1]["qps"])[0]
        for option, values in self.recipe.options.items():
            best = max([best | {option: value} for value in values], key=functools.partial(rate_with, variant))
        return variant, best

    def at(self, recall: float) -> Measure | None:
        """Builds and tunes now, and returns what times it; nothing if no effort reaches the recall."""
        self.build()
        variant, options = self.tune(recall)
        say(f"  {self.name} has {variant | options}")
        if not self.efforts(variant, self.data.queries, recall, options):
            return None
        built = {"build_seconds": json.loads((self.folder / variant["name"] / "build.json").read_text())["seconds"]}
        return lambda: self.point(variant, self.data.queries, recall, options) | built
