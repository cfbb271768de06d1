"""Compares tiervec with other systems on the same cores, at equal recall, in interleaved rounds.

Indexes, their build times and the peers' tuning are kept in the cache folder. The table goes to standard output,
and its rows are also written as JSON Lines.
"""

import argparse
import contextlib
import functools
import json
import os
import pathlib
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator, Mapping

from catalogue import NAMES
from ours import Program, Tiervec
from peer import Peer
from points import Contender, Target, at_recall
from report import summarise, table
from vectors import read_vectors
from workload import (
    ROOT,
    CannotRun,
    Json,
    Queries,
    Refused,
    Workload,
    find_data,
    first_queries,
    first_vectors,
    folder_for,
    output_of,
    parse_memory,
    say,
)

TUNING_QUERIES, TUNING_QUERIES_SHORT, TUNING_QUERIES_ONE_AT_A_TIME = 1000, 400, 200
DEFAULTS = {"repeats": 5, "seconds": 1, "queries": 2000}
SHORT_DEFAULTS = {"repeats": 3, "seconds": 0.6, "queries": 1000}
SYSTEMS = f"{', '.join(NAMES)}, tiervec:DEVICE, release and release:DEVICE"
DATA = "a set of experiments/datasets/make, a like folder in the cache's data/, or the path of one"

Runs = dict[tuple[str, float], list[Json]]  # by label and recall, a point from each round


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("experiments/peers/compare", description=__doc__)
    add = parser.add_argument
    add("data", help=DATA)
    add("--systems", type=names, default=[], help=f"any of {SYSTEMS}")
    add(
        "--tiervec",
        action="append",
        default=[],
        metavar="'LABEL | BUILD FLAGS | SEARCH FLAGS'",
        help="one more contender; 'BUILD FLAGS -> RELAYOUT FLAGS' derives its index from another",
    )
    add("--from", dest="origin", metavar="FLAGS", help="as --from='FLAGS': put 'FLAGS ->' before each --tiervec's own")
    add("--build", default="", metavar="FLAGS", help="as --build='--queries sample.fbin': for this tree's builds")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="an option for this tree's searches")
    add("--baseline", help="the system that ratios refer to (default: the first)")
    add("--recalls", type=lambda text: [float(name) for name in names(text)], default=[0.9, 0.95], help="(0.9,0.95)")
    add("-k", type=int, default=10, help="(10)")
    add("--threads", type=int, default=2, help="the cores that every system is confined to (2)")
    add("--memory", default="25%", help="the DRAM of diskannpy, zvec-disk, laser, and tiervec but for dram (25%%)")
    add("--repeats", type=int, help="rounds (5)")
    add("--seconds", type=float, help="for one system at one recall in one round (1)")
    add("--queries", type=int, help="how many of the queries are measured; 0 is all (2000)")
    add("--latency", action="store_true", help="one query at a time; a peer's time includes its Python call")
    add("--prefix", type=int, help="index only this many vectors")
    add("--short", action="store_true", help="3 rounds of 1000 queries; one index for each peer, built beforehand")
    add("--peers-only", action="store_true", help="leave out this tree's contenders")
    add("--build-only", action="store_true")
    add("--efforts-only", action="store_true", help="build, and find the effort for each recall; nothing is timed")
    add("--tune-only", action="store_true", help="build and tune, but do not measure")
    add("--retune", action="store_true", help="forget the peers' tuning")
    add("--rebuild", type=names, default=[], help="forget the indexes of these peers, the release or 'tiervec'")
    add("--keep-indexes", action="store_true", help="use tiervec's indexes even if another binary built them")
    add("--out", type=pathlib.Path, help="the JSON Lines (default: results.jsonl beside the indexes)")
    arguments = parser.parse_args(words)
    for name, value in (SHORT_DEFAULTS if arguments.short else DEFAULTS).items():
        if getattr(arguments, name) is None:
            setattr(arguments, name, value)

    for name in arguments.systems:
        if name not in (*NAMES, "release") and not name.startswith(("tiervec:", "release:")):
            parser.error(f"unknown system '{name}'; the choices are {SYSTEMS}")
    if unknown := set(arguments.rebuild) - {*NAMES, "release", "tiervec"}:
        parser.error(f"--rebuild takes peers' names, 'release' and 'tiervec', not '{unknown.pop()}'")
    if any(text.count("|") != 2 for text in arguments.tiervec):
        parser.error("--tiervec takes 'LABEL | BUILD FLAGS | SEARCH FLAGS'")
    labels = arguments.systems + [text.split("|")[0].strip() for text in arguments.tiervec]
    if not labels or len(set(labels)) < len(labels):
        parser.error("name each system once, with --systems or --tiervec")
    arguments.baseline = arguments.baseline or labels[0]
    if arguments.baseline not in labels:
        parser.error(f"the baseline must be one of {', '.join(labels)}")
    check_measurement(parser, arguments)
    return arguments


def check_measurement(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if not arguments.recalls or not all(0 < recall <= 1 for recall in arguments.recalls):
        parser.error("a recall must be above 0 and at most 1")
    if min(arguments.repeats, arguments.seconds) <= 0 or arguments.queries < 0 or not 1 <= arguments.k <= 100:
        parser.error("--repeats and --seconds must be positive, --queries not negative, and -k from 1 to 100")
    if not 1 <= arguments.threads <= len(os.sched_getaffinity(0)):
        parser.error(f"--threads must be from 1 to {len(os.sched_getaffinity(0))}, the cores here")
    if arguments.prefix is not None and arguments.prefix < 1000:
        parser.error("--prefix must be 1000 or more")


def our_command() -> pathlib.Path:
    path = pathlib.Path(os.environ.get("TIERVEC", ROOT / "build/release/tiervec"))
    if "TIERVEC" not in os.environ and not path.exists():
        subprocess.run([ROOT / "scripts/build"], check=True)
    return path


def release_command() -> pathlib.Path:
    return pathlib.Path(os.environ.get("TIERVEC_RELEASE") or output_of(ROOT / "scripts/build-release").strip())


def our_contenders(arguments: argparse.Namespace) -> dict[str, tuple[list[str], str]]:
    """This tree's, by label: the flags of a build and of each relayout, and those of the search."""
    found = {}
    for name in arguments.systems:
        if name.startswith("tiervec:"):
            device = shlex.quote(name.removeprefix("tiervec:"))
            found[name] = [f"--for {device}"], f"--on {device}"
    for text in arguments.tiervec:
        label, build, search = (part.strip() for part in text.split("|"))
        found[label] = ([] if arguments.origin is None else [arguments.origin]) + build.split("->"), search
    settings = "".join(f" --set {shlex.quote(setting)}" for setting in arguments.set)
    return {
        label: ([f"{steps[0]} {arguments.build}".strip(), *steps[1:]], search + settings)
        for label, (steps, search) in found.items()
    }


def release_device(name: str, systems: list[str]) -> str:
    """Its own, else that of the first tiervec:DEVICE, else the SSD."""
    named = [name, *(system for system in systems if system.startswith("tiervec:")), ":ssd"]
    return next(system.split(":", 1)[1] for system in named if ":" in system)


def prepare(arguments: argparse.Namespace, lone_queries: int = 0) -> Workload:
    whole, metric = find_data(arguments.data)
    folder = folder_for(whole, metric, arguments.prefix)
    base = first_vectors(whole, arguments.prefix, folder / whole.name) if arguments.prefix else whole

    def solve(part: Queries) -> None:
        output_of(our_command(), "truth", base, part.vectors, part.truth, "-k", 100, "--metric", metric)

    def first(count: int, stem: str, truth: str) -> Queries:
        queries = Queries(whole.with_stem(stem), whole.with_name(truth))
        return first_queries(queries, count, folder, solve if arguments.prefix else None)

    measured = first(arguments.queries, "query", "truth.bin")
    tuning_count = TUNING_QUERIES_SHORT if arguments.short else TUNING_QUERIES
    tuning = first(TUNING_QUERIES_ONE_AT_A_TIME if arguments.latency else tuning_count, "tune", "tune-truth.bin")
    return Workload(
        data=whole.parent,
        folder=folder,
        base=base,
        metric=metric,
        measured=measured,
        tuning=tuning,
        k=arguments.k,
        threads=arguments.threads,
        memory_bytes=parse_memory(arguments.memory, read_vectors(base).nbytes),
        latency=arguments.latency,
        short=arguments.short,
        lone=first(lone_queries, "query", "truth.bin") if lone_queries else None,
    )


def contender_for(label: str, arguments: argparse.Namespace, workload: Workload) -> Contender:
    if label in (ours := our_contenders(arguments)):
        return Tiervec(label, Program("tiervec", our_command(), arguments.keep_indexes), *ours[label], workload)
    if label in NAMES:
        return Peer(label, workload, arguments.retune)
    device = shlex.quote(release_device(label, arguments.systems))
    program = Program("release", release_command(), keeps_indexes=True)
    return Tiervec(label, program, [f"--for {device}"], f"--on {device}", workload)


class Comparison:
    """Builds and tunes the contenders, and lets them take turns. A measurement builds none of those in `prebuilt`."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        makers: Mapping[str, Callable[[], Contender]],
        prebuilt: Collection[str] = (),
    ) -> None:
        self.arguments = arguments
        self.prebuilt = prebuilt
        self.measures = not (arguments.build_only or arguments.efforts_only or arguments.tune_only)
        self.contenders: dict[str, Contender] = {}
        self.failures: dict[str, CannotRun] = {}
        for label, make in makers.items():
            with self.guarded(label):
                self.contenders[label] = make()

    @contextlib.contextmanager
    def guarded(self, label: str) -> Iterator[None]:
        """A system that fails drops out, and the others go on."""
        try:
            yield
        except CannotRun as reason:
            say(f"{label} {'is refused' if isinstance(reason, Refused) else 'cannot run'}: {reason}")
            self.failures[label] = reason
            if label in self.contenders:
                self.contenders.pop(label).close()

    def run(self) -> Runs:
        try:
            targets = self.aim()
            return self.take_turns(targets) if self.measures else {}
        finally:
            for contender in self.contenders.values():
                contender.close()

    def aim(self) -> dict[str, list[Target]]:
        arguments = self.arguments
        for label, contender in list(self.contenders.items()):
            with self.guarded(label):
                contender.build(cached_only=self.measures and label in self.prebuilt)
                if arguments.efforts_only:
                    contender.find_efforts(arguments.recalls)
                    contender.close()
        if arguments.build_only or arguments.efforts_only:
            return {}
        os.sync()  # new indexes would otherwise be written back during the timings
        targets = {}
        for label, contender in list(self.contenders.items()):
            with self.guarded(label):
                targets[label] = contender.aim(arguments.recalls)
        return targets

    def take_turns(self, targets: dict[str, list[Target]]) -> Runs:
        arguments = self.arguments
        runs: Runs = {}
        for repeat in range(arguments.repeats):
            say(f"round {repeat + 1} of {arguments.repeats}")
            for label, contender in list(self.contenders.items())[:: -1 if repeat % 2 else 1]:
                with self.guarded(label):
                    measured = contender.measure(targets[label], arguments.seconds / 2)
                    for recall, points in zip(arguments.recalls, measured, strict=True):
                        if points:
                            runs.setdefault((label, recall), []).append(at_recall(points, recall))
        return {key: value for key, value in runs.items() if key[0] in self.contenders}


def row_for(label: str, recall: float, runs: Runs, baseline: str = "") -> Json:
    if (label, recall) not in runs:
        return {"system": label, "target_recall": recall, "error": f"no effort reaches recall {recall}"}
    return summarise(label, recall, runs[label, recall], runs.get((baseline, recall), []))


def publish(arguments: argparse.Namespace, workload: Workload, rows: list[Json]) -> None:
    count, dimension = read_vectors(workload.base).shape
    queries = len(read_vectors(workload.measured.vectors))
    print(
        f"{arguments.data}: {count:,} × {dimension}, {workload.metric}, k = {workload.k}, {queries:,} queries"
        f"{' one at a time' if workload.latency else ''}, {workload.threads} cores, --memory {arguments.memory}"
        f"{', --short' if workload.short else ''}. "
        f"Medians of {arguments.repeats} rounds, with each ratio's least and greatest.\n"
    )
    if measured := [row for row in rows if "error" not in row]:
        print(table(measured, arguments.baseline, workload.latency))
    for row in rows:
        if "error" in row:
            print(f"\n{row['system']} is left out: {row['error']}")
    shared = {"data": arguments.data, "count": count, "k": workload.k, "queries": queries, "cores": workload.threads}
    shared |= {"baseline": arguments.baseline, "one_at_a_time": workload.latency}
    shared |= {"memory_bytes": workload.memory_bytes, "short": workload.short}
    out = arguments.out or workload.folder / "results.jsonl"
    out.write_text("".join(json.dumps(shared | row) + "\n" for row in rows))
    say(f"wrote {out}")


def main() -> int:
    arguments = parse_arguments(sys.argv[1:])
    workload = prepare(arguments)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: workload.threads])
    for name in arguments.rebuild:
        shutil.rmtree(workload.folder / name, ignore_errors=True)
    ours = our_contenders(arguments)
    others = [label for label in arguments.systems if label not in ours]
    labels = others if arguments.peers_only else [*arguments.systems, *ours]
    makers = {label: functools.partial(contender_for, label, arguments, workload) for label in labels}
    comparison = Comparison(arguments, makers, prebuilt=others if arguments.short else ())
    runs = comparison.run()
    if comparison.measures and comparison.contenders:
        rows = [
            row_for(label, recall, runs, arguments.baseline)
            for recall in arguments.recalls
            for label in comparison.contenders
        ]
        rows += [{"system": label, "error": str(reason)} for label, reason in comparison.failures.items()]
        publish(arguments, workload, rows)
    return 1 if comparison.failures else 0


def exit_with(main: Callable[[], int]) -> None:
    try:
        sys.exit(main())
    except CannotRun as error:
        sys.exit(f"error: {error}")
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)  # the script has said why
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    exit_with(main)
