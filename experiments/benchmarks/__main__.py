"""Measures what the docs quote, and writes each table into them as it finishes."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from . import accuracy, building, experiments, filters, release, searching, updating
from .bench import BENCHMARKS, Bench
from .documents import ROOT, fill, machine
from .peers.catalogue import NAMES
from .program import Failure, cache_folder, say, todays_program

# Importing a module registers its benchmarks. They run in this order.
ORDER = [searching, building, filters, updating, accuracy, experiments, release]


def all_names() -> list[str]:
    modules = [module.__name__ for module in ORDER]
    return sorted(BENCHMARKS, key=lambda name: modules.index(BENCHMARKS[name].run.__module__))


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("experiments/benchmarks/measure", description=__doc__)
    add, cores = parser.add_argument, len(os.sched_getaffinity(0))
    add("names", nargs="*", metavar="NAME", help="the benchmarks, before any option (default: all that the docs quote)")
    add("--list", action="store_true", help="say what each measures, and about how long it takes")
    add("--sets", nargs="+", metavar="SET", help="names of experiments/datasets/make or folders, in place of the usual")
    add("--peers", nargs="*", choices=NAMES, default=["diskannpy", "rabitqlib"], metavar="PEER", help="%(choices)s")
    add("--peer-sets", nargs="+", default=["photo-sift", "tokens"], metavar="SET", help="the sets that peers run on")
    add("--memory", nargs="+", metavar="SIZE", help="the budgets of headline and tiers; for growth, one for each set")
    add("--build-memory", nargs="+", metavar="SIZE", help="of growth: one for all sets, or one for each")
    add("--counts", type=int, nargs="+", metavar="N", help="the prefixes of growth, updates, merging and release")
    add("--keep", type=Path, metavar="FOLDER", help="growth moves its indexes there")
    add("--index", type=Path, help="merging copies this index of the first set, and builds none")
    add("--periods", type=float, nargs="+", default=[0.5, 2, 8, 32], metavar="SECONDS", help="of merging")
    add("--release", metavar="VERSION", help="or its program's path, for release and growth; no doc is then written")
    add("--designs", nargs="+", choices=release.DESIGNS, metavar="DESIGN", help="of release: %(choices)s")
    add("--papers", nargs="+", metavar="FILE", help="of verdicts: those in experiments/papers, as 3-starling")
    add("--threads", type=int, default=cores, help="the cores that every system is confined to (default: all)")
    add("--queries", type=int, default=1000, help="(default: %(default)s)")
    add("--rounds", type=int, default=5, help="(default: %(default)s)")
    add("--seconds", type=float, default=0.5, help="the least for one system in one round (default: %(default)s)")
    add("--quick", action="store_true", help="run the experiment files with `tiervec run --quick`")
    add("--results", type=Path, default=cache_folder() / "benchmarks", metavar="FOLDER", help="(default: %(default)s)")
    add("--docs", type=Path, default=ROOT, metavar="FOLDER", help="has the README.md and docs/ that are written")
    add("--no-docs", dest="docs", action="store_const", const=None, help="only print and save the tables")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark '{unknown[0]}'; the choices are {', '.join(all_names())}")
    if min(options.queries, options.rounds, options.seconds, *options.periods, *(options.counts or [])) <= 0:
        parser.error("--queries, --rounds, --seconds, --periods and --counts must be positive")
    if not 1 <= options.threads <= cores:
        parser.error(f"--threads must be from 1 to {cores}, the cores here")
    options.results = options.results.absolute()
    if options.release:
        options.docs = None
    return options


def measure(name: str, bench: Bench) -> None:
    table = BENCHMARKS[name].run(bench)
    table.caption = f"{table.caption} Machine: {machine()}.".strip()
    text = table.markdown()
    print(f"## {name}\n\n{text}\n", flush=True)
    if not bench.options.release:
        (bench.options.results / f"{name}.md").write_text(text + "\n", "utf-8")
    if bench.options.docs and BENCHMARKS[name].has_marker:
        fill(name, text, bench.options.docs)


def main() -> int:
    options = parse_options()
    if options.list:
        for name in all_names():
            about = (BENCHMARKS[name].run.__doc__ or "").partition("\n")[0]
            print(f"{name:11}{about}\n{'':11}Minutes on two cores: about {BENCHMARKS[name].minutes}.")
        return 0
    program = todays_program()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: options.threads])
    options.results.mkdir(parents=True, exist_ok=True)
    failed = []
    with tempfile.TemporaryDirectory(prefix="indexes-", dir=options.results) as folder:
        bench = Bench(options, program, Path(folder))
        for name in options.names or [name for name in all_names() if BENCHMARKS[name].by_default]:
            say(f"measuring {name}")
            start = time.perf_counter()
            try:
                measure(name, bench)
            except (Failure, LookupError, OSError) as reason:
                say(f"error: {name}: {reason}")
                failed.append(name)
            bench.clear()
            say(f"{name} took {time.perf_counter() - start:.0f} s")
    if failed:
        say(f"error: these failed: {' '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"error: {failure}")
