"""The cost of a build, how an index grows with its data, and a projection of that growth."""

import itertools
import json
import math
import os
import shutil
import statistics
import time
from pathlib import Path
from typing import Literal

from .bench import RECALL, USUAL_MEMORY, Bench, Index, benchmark
from .documents import Table, machine
from .program import Failure, Json, output_of, released_program, say
from .rates import mebibytes, median, number, rate
from .vectors import prefix_of

# Each set's --memory, --build-memory and counts.
GROWING_SETS = {
    "synthetic-sift": ("25%", "512M", [10**6, 10**7]),
    "synthetic-sift-50M": ("25%", "2G", [10**6, 5 * 10**7]),
    "token-states": ("1%", "2G", [10**6, 10**7]),
}
SIMULATED = ("emu:ssd", "emu:cxl")
PROJECTED_CORES, PROJECTED_VECTORS = 64, 10**9


def total(built: Json, key: str) -> float:
    return float(sum(phase[key] for phase in built.get("phases", [])))


def serial_share(built: Json) -> str:
    return f"{total(built, 'serial_seconds') / total(built, 'cpu_seconds'):.1%}" if built.get("phases") else ""


@benchmark("0.3 after headline, or else 2")
def build(bench: Bench) -> Table:
    """The time and memory of a build with default options."""
    rows = []
    for data in bench.sets("photo-sift", "sentences", "tokens"):
        built = bench.index(data).built
        longest = max(built["phases"], key=lambda phase: phase["seconds"])
        rows.append(
            {"Set": data.name, "Vectors": f"{data.count:,}", "Seconds": number(built["seconds"])}
            | {"Peak MiB": mebibytes(built["peak_bytes"]), "Serial ÷ CPU time": serial_share(built)}
            | {"Longest phase": longest["name"], "Its share": f"{longest['seconds'] / built['seconds']:.0%}"}
        )
    return Table(rows, f"One build of each, `--for ssd --memory {USUAL_MEMORY}`.")


def seconds_to_first_answer(index: Index) -> float:
    """Of a whole command on `ssd`, with nothing of the index in the page cache."""
    query = prefix_of(index.data.whole.with_stem("query"), 1, index.bench.scratch)
    for path in filter(Path.is_file, index.path.iterdir()):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    start = time.perf_counter()
    output_of(index.program, "search", index.path, query, "--out", "-")
    return time.perf_counter() - start


def simulated_rates(index: Index, effort: int) -> Json:
    """`simulate` needs the index in DRAM. Where it fails, the rest of a long measurement is still kept."""
    rates = {}
    for device in SIMULATED:
        words = [index.path, index.data.queries.vectors, "--on", device, "--cores", PROJECTED_CORES, "--effort", effort]
        try:
            rates[device] = index.bench.tiervec("simulate", *words)[0]["qps"]
        except Failure as reason:
            say(f"note: {device} is not simulated: {reason}")
    return rates


def grow(bench: Bench, name: str, count: int, memory: str, build_memory: str) -> Json:
    data, options = bench.data(name, count), bench.options
    program = released_program(options.release) if options.release else None
    index = bench.build(data, "--kind", "graph", "--memory", memory, "--build-memory", build_memory, program=program)
    runs = bench.rounds({"ssd": index.at("ssd")})["ssd"]
    record = index.built | {"set": data.name, "memory": memory, "build_memory": build_memory, "machine": machine()}
    record |= {
        "runs": runs,
        "first_answer_seconds": statistics.median(seconds_to_first_answer(index) for _ in range(options.rounds)),
        "simulated_qps": simulated_rates(index, runs[0]["effort"]),
    }
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        kept = options.keep / f"{data.name}-{data.count}"
        shutil.rmtree(kept, ignore_errors=True)
        shutil.move(index.path, kept)
    bench.clear()
    return record


def saved_growth(bench: Bench) -> list[Json]:
    records = [json.loads(path.read_text()) for path in bench.options.results.glob("growth/*.json")]
    if others := {record["machine"] for record in records} - {machine()}:
        raise Failure(f"{bench.options.results / 'growth'} has rows from another machine, {others.pop()}: remove them")
    return sorted(records, key=lambda record: (record["set"], record["count"]))


def usual_growth(name: str) -> tuple[str, str, list[int]]:
    return GROWING_SETS.get(Path(name).name, GROWING_SETS["synthetic-sift"])


def budgets_of(given: list[str] | None, names: list[str], which: Literal[0, 1]) -> list[str]:
    if not given:
        return [usual_growth(name)[which] for name in names]
    if len(given) not in (1, len(names)):
        raise Failure("growth takes one --memory and one --build-memory for all sets, or one for each")
    return given * (len(names) // len(given))


def simulated_cells(rates: Json, scale: float = 1) -> dict[str, str]:
    return {
        f"Queries/s on `{device}`, {PROJECTED_CORES} cores (simulated)": number(qps * scale)
        for device, qps in rates.items()
    }


@benchmark("60")
def growth(bench: Bench) -> Table:
    """Builds and searches of ever longer prefixes, within budgets of memory.

    Each row is saved as it finishes, in place of the last one for that set and count. The table has all saved rows.
    """
    options, records = bench.options, []
    names = options.sets or list(GROWING_SETS)
    budgets = zip(names, budgets_of(options.memory, names, 0), budgets_of(options.build_memory, names, 1), strict=True)
    folder = options.results / ("growth-of-release" if options.release else "growth")
    folder.mkdir(exist_ok=True)
    for name, memory, build_memory in budgets:
        for count in options.counts or usual_growth(name)[2]:
            records.append(record := grow(bench, name, count, memory, build_memory))
            (folder / f"{record['set']}-{record['count']}.json").write_text(json.dumps(record))
    rows = [
        {"Set": record["set"], "Vectors": f"{record['count']:,}", "`--memory`": record["memory"]}
        | {"`--build-memory`": record["build_memory"], "Build, s": number(record["seconds"])}
        | {"µs a vector": number(1e6 * record["seconds"] / record["count"]), "Serial ÷ CPU time": serial_share(record)}
        | {"Peak MiB": mebibytes(record["peak_bytes"])}
        | {"Candidates, bytes a vector": number(record["parts_bytes"] / record["count"])}
        | {"Stored MB": number(record["index_bytes"] / 1e6), "DRAM MB": number(record["dram_bytes"] / 1e6)}
        | {"Reads": number(median(record["runs"], "reads_per_query")), "Queries/s": rate(record["runs"])}
        | {"First answer, ms": number(1e3 * record["first_answer_seconds"])}
        | simulated_cells(record["simulated_qps"])
        for record in (records if options.release else saved_growth(bench))
    ]
    return Table(rows, f"One build of each, searched on `ssd` at recall {RECALL}.")


def projected(small: Json, large: Json) -> dict[str, str]:
    """Sizes grow in proportion. Reads and the build's CPU time follow the power law through the two measured rows."""
    times = PROJECTED_VECTORS / large["count"]

    def growth_of(of_small: float, of_large: float) -> float:
        return math.pow(times, math.log(of_large / of_small) / math.log(large["count"] / small["count"]))

    reads = [median(record["runs"], "reads_per_query") for record in (small, large)]
    cpu, serial = total(large, "cpu_seconds"), total(large, "serial_seconds")
    seconds = (serial + max(cpu - serial, 0) / PROJECTED_CORES) * growth_of(total(small, "cpu_seconds"), cpu)
    return (
        {"A billion vectors like": large["set"], "From": f"{small['count']:,} and {large['count']:,}"}
        | {"DRAM, GB": number(large["dram_bytes"] * times / 1e9)}
        | {"Stored GB": number(large["index_bytes"] * times / 1e9), "Reads": number(reads[1] * growth_of(*reads))}
        | simulated_cells(large["simulated_qps"], 1 / growth_of(*reads))
        | {"Build, hours": number(seconds / 3600)}
    )


@benchmark("0")
def projection(bench: Bench) -> Table:
    """A billion vectors on 64 cores, projected from the two largest saved rows of growth for each set."""
    sets = [list(records) for _, records in itertools.groupby(saved_growth(bench), lambda record: record["set"])]
    rows = [projected(*records[-2:]) for records in sets if len(records) > 1]
    if not rows:
        raise Failure("it needs two saved rows of one set, so measure growth first")
    return Table(rows, f"**Projected, not measured**, for {PROJECTED_CORES} cores like those that measured the growth.")
