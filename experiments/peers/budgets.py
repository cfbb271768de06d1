"""Measures tiervec's rate against its DRAM: an index for each budget and tier, at equal recall, in interleaved rounds.

A budget is a percentage of the raw vectors. Indexes are kept in the cache folder. The table goes to standard output,
and is written beside the rows and the figure.
"""

import argparse
import dataclasses
import functools
import json
import math
import os
import pathlib
import shlex
import sys
from collections.abc import Callable, Sequence

from comparison import (
    DATA,
    Comparison,
    Runs,
    check_measurement,
    exit_with,
    names,
    our_command,
    prepare,
    release_command,
    row_for,
)
from ours import Program, Tiervec
from peer import Peer, WorkerProcess
from points import Contender
from report import markdown, number_in, ratio_of, recall_in, spread_in
from vectors import read_vectors
from workload import CannotRun, Json, Refused, Workload, say

DISK_PEERS = ("diskannpy", "zvec-disk")


@dataclasses.dataclass(frozen=True)
class Case:
    system: str  # tiervec, release, a peer, or "preset NAME"
    tier: str
    percent: float

    @property
    def label(self) -> str:
        return f"{self.system} on {self.tier} at {self.percent:g}%"

    def build_flags(self) -> str:
        kind, _, preset = self.system.partition(" ")
        design = ["--preset", preset] if kind == "preset" else ["--for", self.tier]
        curve = [] if kind == "tiervec" else ["--set", "recall_curve=false"]  # only adaptive stopping needs one
        return shlex.join(["--memory", f"{self.percent:g}%", *design, *curve])


def percents(text: str) -> list[float]:
    try:
        values = sorted({float(name.removesuffix("%")) for name in names(text)})
    except ValueError:
        values = []
    if not values or not all(0 < value < math.inf for value in values):
        raise argparse.ArgumentTypeError(f"budgets are percentages above 0, as in 0.5,1,2, not '{text}'")
    return values


def named_budgets(text: str) -> tuple[str, list[float]]:
    name, _, budgets = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"give a name and budgets, as in NAME=1,2, not '{text}'")
    return name, percents(budgets)


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("experiments/peers/against-dram", description=__doc__)
    add = parser.add_argument
    add("data", nargs="?", help=DATA)
    add("--budgets", type=percents, default="0.5,1,2,4,8,12,25", help="(%(default)s)")
    add(
        "--tiers",
        nargs="+",
        default=["ssd", "emu:cxl", "emu:rdma"],
        metavar="TIER",
        help="devices or chains, with spaces between them (ssd emu:cxl emu:rdma)",
    )
    add(
        "--also",
        type=named_budgets,
        action="append",
        default=[],
        metavar="TIER=BUDGETS",
        help="a tier with its own budgets",
    )
    for name in DISK_PEERS:
        add(f"--{name}", dest=name, type=percents, default=[], metavar="BUDGETS", help="add this peer, on ssd")
    add("--preset", type=named_budgets, action="append", default=[], metavar="NAME=BUDGETS", help="add it, on --tiers")
    add("--release", type=percents, default=[], metavar="BUDGETS", help="add $TIERVEC_RELEASE or the last, on --tiers")
    add("--recall", type=float, default=0.95, help="(0.95)")
    add("-k", type=int, default=10, help="(10)")
    add("--threads", type=int, default=2, help="the cores that every system is confined to (2)")
    add("--repeats", type=int, default=3, help="rounds (3)")
    add("--seconds", type=float, default=1, help="for one index in one round, or two passes over the queries (1)")
    add("--queries", type=int, default=1000, help="how many of the queries are measured; 0 is all (1000)")
    add("--lone-queries", type=int, default=200, help="how many are also sent one at a time; 0 is none (200)")
    add("--prefix", type=int, help="index only this many vectors")
    add("--build-only", action="store_true")
    add("--efforts-only", action="store_true", help="build, and find the effort for the recall; nothing is timed")
    add("--tune-only", action="store_true", help="build, and tune the peers, but do not measure")
    add("--retune", action="store_true", help="forget the peers' tuning")
    add("--thorough", dest="short", action="store_false", help="more indexes and options for each peer")
    add("--keep-indexes", action="store_true", help="use tiervec's indexes even if another binary built them")
    add("--out", type=pathlib.Path, metavar="STEM", help="write STEM.jsonl, .md and .png (default: beside the indexes)")
    add("--draw", type=pathlib.Path, nargs="+", metavar="ROWS", help="only draw saved rows, as STEM.png")
    parser.set_defaults(memory="0", latency=False)
    arguments = parser.parse_args(words)
    arguments.recalls = [arguments.recall]
    if bool(arguments.data) == bool(arguments.draw):
        parser.error("name one data set, or else saved rows with --draw")
    if arguments.draw and not arguments.out:
        parser.error("--draw needs --out")
    if arguments.lone_queries < 0:
        parser.error("--lone-queries must not be negative")
    if arguments.data:
        check_measurement(parser, arguments)
    return arguments


def cases_of(arguments: argparse.Namespace) -> list[Case]:
    """Those that are compared with one another are next to one another, so that their turns are close in time."""
    systems = [("tiervec", arguments.budgets), ("release", arguments.release)]
    systems += [(f"preset {name}", budgets) for name, budgets in arguments.preset]
    cases = [Case(name, tier, budget) for name, budgets in systems for tier in arguments.tiers for budget in budgets]
    cases += [Case("tiervec", tier, budget) for tier, budgets in arguments.also for budget in budgets]
    cases += [Case(name, "ssd", budget) for name in DISK_PEERS for budget in getattr(arguments, name)]
    tiers = [case.tier for case in cases]
    return sorted(dict.fromkeys(cases), key=lambda case: (tiers.index(case.tier), case.percent))


def budget_bytes(case: Case, raw_bytes: int) -> int:
    return int(raw_bytes * case.percent / 100)


def makers_of(
    cases: Sequence[Case], arguments: argparse.Namespace, workload: Workload
) -> dict[str, Callable[[], Contender]]:
    ours = Program("tiervec", our_command(), arguments.keep_indexes)
    programs = {"release": Program("release", release_command(), keeps_indexes=False)} if arguments.release else {}
    workers: dict[str, dict[str, WorkerProcess]] = {name: {} for name in DISK_PEERS}
    raw_bytes = read_vectors(workload.base).nbytes

    def contender(case: Case) -> Contender:
        own = dataclasses.replace(workload, memory_bytes=budget_bytes(case, raw_bytes))
        if case.system in DISK_PEERS:
            return Peer(case.system, own, arguments.retune, workers[case.system])
        program = programs.get(case.system, ours)
        return Tiervec(case.label, program, [case.build_flags()], shlex.join(["--on", case.tier]), own)

    return {case.label: functools.partial(contender, case) for case in cases}


def rows_of(
    cases: Sequence[Case], recall: float, runs: Runs, failures: dict[str, CannotRun], raw_bytes: int
) -> list[Json]:
    """Every ratio is tiervec's rate over another's, on the same tier."""
    most = max((case.percent for case in cases if case.system == "release"), default=0)

    def runs_of(case: Case) -> list[Json]:
        return runs.get((case.label, recall), [])

    def figures(case: Case) -> Json:
        if reason := failures.get(case.label):
            return {"error": str(reason), "refused": isinstance(reason, Refused)}
        row = row_for(case.label, recall, runs)
        if "error" in row:
            return row
        row |= {"qps_min": min(row["qps_runs"]), "qps_max": max(row["qps_runs"])}
        row.setdefault("devices", {case.tier: {key: row[key] for key in ("reads_per_query", "bytes_per_query")}})
        if "tier_bytes" in row:
            row.setdefault("amplification", row["tier_bytes"] / raw_bytes)
        if case.system != "tiervec":
            return row | ratio_of(runs_of(Case("tiervec", case.tier, case.percent)), runs_of(case), "tiervec_ratio")
        ratio = ratio_of(runs_of(case), runs_of(Case("release", case.tier, most)), "release_ratio")
        return row | ratio | ({"release_percent": most} if ratio else {})

    return [
        figures(case) | dataclasses.asdict(case) | {"memory_bytes": budget_bytes(case, raw_bytes)} for case in cases
    ]


def layout_in(row: Json) -> str:
    if "layout" not in row:
        return str(row.get("settings", ""))
    neighbour_codes = row.get("options", {}).get("neighbour_codes") == "true"
    return f"{row['kind']}, {row['layout']}" + (", neighbours' codes" if neighbour_codes else "")


def cells(row: Json, release_percent: float) -> dict[str, str]:
    def by_device(key: str, unit: float) -> str:
        devices = row.get("devices", {})
        prefixes = {name: f"{name} " if len(devices) > 1 else "" for name in devices}
        return "; ".join(prefixes[name] + number_in(own, key, 1, unit) for name, own in devices.items())

    return {
        "Tier": row["tier"] + (" (emulated)" if row.get("emulated") else ""),
        "Budget": f"{row['percent']:g}%",
        "System": row["system"],
        "Recall": recall_in(row),
        "Queries/s": spread_in(row, "qps", 0) or ("refused" if row.get("refused") else "left out"),
        "tiervec ÷ this": spread_in(row, "tiervec_ratio", 2),
        f"÷ release at {release_percent:g}%": spread_in(row, "release_ratio", 2),
        "Reads/query": by_device("reads_per_query", 1),
        "KiB/query": by_device("bytes_per_query", 2**10),
        "Amplification": number_in(row, "amplification", 2),
        "Budget MiB": number_in(row, "memory_bytes", 1, 2**20),
        "DRAM MiB": number_in(row, "dram_bytes", 1, 2**20),
        "Peak resident MiB": number_in(row, "peak_resident_bytes", 1, 2**20),
        "Lone mean µs": number_in(row, "lone_mean_us"),
        "Lone p99 µs": number_in(row, "lone_p99_us"),
        "Layout": layout_in(row),
    }


def page(rows: Sequence[Json]) -> str:
    """A heading, the table without its empty columns, and why any row has no figures."""
    heading = (
        "{data}: {count:,} × {dimension}, {metric}, k = {k}, recall {target_recall}, {queries:,} queries, "
        "{cores} cores. Medians of {rounds} rounds, with the least and the greatest."
    ).format_map(rows[0])
    if any(row["system"] in DISK_PEERS and row["short"] for row in rows):
        heading += " The peers had the short tuning."
    release_percent = max(row.get("release_percent", 0) for row in rows)
    body = [cells(row, release_percent) for row in rows]
    columns = [column for column in body[0] if any(line[column] for line in body)]
    table = markdown([{column: line[column] for column in columns} for line in body])
    notes = [
        f"- {Case(row['system'], row['tier'], row['percent']).label}: {row['error']}" for row in rows if "error" in row
    ]
    return "\n\n".join(filter(None, [heading, table, "\n".join(notes)])) + "\n"


def saved_rows(path: pathlib.Path) -> list[Json]:
    try:
        rows = [json.loads(line) for line in path.read_text().splitlines()]
    except (OSError, ValueError) as error:
        raise CannotRun(f"cannot read rows from {path}: {error}") from error
    if not all(isinstance(row, dict) and {"tier", "percent"} <= row.keys() for row in rows):
        raise CannotRun(f"{path} has rows that against-dram did not write")
    return rows


def file_of(stem: pathlib.Path, suffix: str) -> pathlib.Path:
    stem.parent.mkdir(parents=True, exist_ok=True)
    return stem.with_name(stem.name.removesuffix(".png").removesuffix(".jsonl") + suffix)


def write_figure(rows: Sequence[Json], path: pathlib.Path) -> None:
    from budget_figure import draw  # only this needs matplotlib

    drawn = [row for row in rows if row["system"] in ("tiervec", *DISK_PEERS)]
    if all("error" in row for row in drawn):
        raise CannotRun("no row has a rate to draw")
    draw(drawn, path)
    say(f"wrote {path}")


def main() -> int:
    arguments = parse_arguments(sys.argv[1:])
    if arguments.draw:
        write_figure([row for path in arguments.draw for row in saved_rows(path)], file_of(arguments.out, ".png"))
        return 0
    workload = prepare(arguments, arguments.lone_queries)
    stem = arguments.out or workload.folder / f"against-dram-k{workload.k}"
    rows_file, page_file, picture = (file_of(stem, suffix) for suffix in (".jsonl", ".md", ".png"))
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: workload.threads])
    cases = cases_of(arguments)
    comparison = Comparison(arguments, makers_of(cases, arguments, workload))
    runs = comparison.run()
    if comparison.measures:
        base = read_vectors(workload.base)
        shared = {"data": workload.data.name, "count": len(base), "dimension": base.shape[1], "metric": workload.metric}
        shared |= {"k": workload.k, "target_recall": arguments.recall, "cores": workload.threads}
        shared |= {"queries": len(read_vectors(workload.measured.vectors)), "rounds": arguments.repeats}
        shared |= {"short": workload.short}
        rows = [shared | row for row in rows_of(cases, arguments.recall, runs, comparison.failures, base.nbytes)]
        rows_file.write_text("".join(json.dumps(row) + "\n" for row in rows))
        page_file.write_text(page(rows))
        print(page(rows), end="")
        say(f"wrote {rows_file} and {page_file}")
        write_figure(rows, picture)
    return 0 if all(isinstance(reason, Refused) for reason in comparison.failures.values()) else 1


if __name__ == "__main__":
    exit_with(main)
