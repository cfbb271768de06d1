"""The experiment files whose figures the docs show."""

import json
import re
import shutil
from pathlib import Path

from .bench import Bench, benchmark
from .data import base_of
from .documents import ROOT, Table
from .program import Failure, Json, cache_folder, output_of, rows_of
from .rates import labelled, mebibytes, number, rate

PAPERS, STUDIES = ROOT / "experiments/papers", ROOT / "experiments/studies"


def overrides_for(bench: Bench) -> list[object]:
    words: list[object] = ["--quick"] if bench.options.quick else []
    if bench.options.sets:
        data = bench.first_set("")
        words += ["--data", data.base, "--queries", data.queries.vectors, "--metric", data.metric]
    return words


def make_sets_of(bench: Bench, file: Path) -> None:
    """Makes those of the file's data sets that are absent, unless --sets replaces them."""
    for value in [] if bench.options.sets else re.findall(r"(?m)^data = ([\"\[].*)", file.read_text("utf-8")):
        for name in re.findall(r'"([\w-]+)"', value):
            base_of(name, bench.program)


def run_file(bench: Bench, file: Path, picture: str | None = None) -> list[Json]:
    """Its indexes go to a cache folder of its own, so none is left over, and none is of older code."""
    out, cache = bench.options.results / file.stem, bench.scratch / "cache"
    shutil.rmtree(out, ignore_errors=True)
    make_sets_of(bench, file)
    cache.mkdir()
    (cache / "data").symlink_to(cache_folder() / "data")
    words = ["run", file, "--out", out, *overrides_for(bench)]
    output_of(bench.program, *words, variables={"TIERVEC_CACHE": str(cache)})
    if picture:
        shutil.copyfile(out / "figure-1.png", bench.pictures / picture)
    return rows_of((out / "results.jsonl").read_text())


def conditions_of(row: Json) -> str:
    return f"{row['data']}, at recall {row['target_recall']}."


@benchmark("3")
def techniques(bench: Bench) -> Table:
    """What each paper's techniques gain alone, from experiments/papers/techniques.toml."""
    points, rows = run_file(bench, PAPERS / "techniques.toml"), []
    for point in points:
        baseline = next(other for other in points if other["data"] == point["data"])
        series = [other["options"] for other in points if other["series"] == point["series"]]
        swept = [f"{key}={own}" for key, own in point["options"].items() if any(o.get(key) != own for o in series)]
        rows.append(
            {"Technique": f"`{' '.join(swept) or point['series']}`", "Set": point["data"]}
            | {"DRAM, MiB": mebibytes(point["dram_bytes"]), "Reads": number(point["reads_per_query"])}
            | {"Queries/s": f"{rate([point])} ({number(point['least']['qps'])}–{number(point['most']['qps'])})"}
            | {"÷ the set's first row": f"{point['qps'] / baseline['qps']:.2f}"}
        )
    return Table(rows, f"On {labelled(points[0]['on'])}, at recall {points[0]['target_recall']}.")


@benchmark("1.5")
def plane(bench: Bench) -> Table:
    """The study of the best design for each latency and bandwidth, and its picture."""
    points = run_file(bench, STUDIES / "plane.toml", "plane.png")
    rows = [
        {"Design": series, "DRAM, MiB": mebibytes(point["dram_bytes"]), "Reads": number(point["reads_per_query"])}
        | {"KiB read": number(point["bytes_per_query"] / 1024)}
        for series, point in {point["series"]: point for point in points}.items()
    ]
    return Table(rows, f"{conditions_of(points[0])} Every device is emulated.")


@benchmark("2")
def cost(bench: Bench) -> Table:
    """The study of what a query a second costs, and its picture."""
    points, rows = run_file(bench, STUDIES / "cost.toml", "cost.png"), []
    in_dram = next(point for point in points if point["on"] == "dram")
    for device in dict.fromkeys(point["on"] for point in points):
        best = min((point for point in points if point["on"] == device), key=lambda one: one["cost_per_million_qps"])
        rows.append(
            {"Tier": labelled(device), "Cheapest DRAM, % of the data": number(best["dram_percent"])}
            | {"Cost ÷ `dram`'s": f"{best['cost_per_million_qps'] / in_dram['cost_per_million_qps']:.2f}"}
        )
    return Table(rows, conditions_of(points[0]))


@benchmark("1", has_marker=False)
def demo(bench: Bench) -> Table:
    """The picture of `tiervec demo`."""
    make_sets_of(bench, ROOT / "experiments/demo.toml")  # which installs the files that the demo reads
    data = bench.first_set("") if bench.options.sets else None
    points = bench.tiervec("demo", *([data.base, "--metric", data.metric] if data else []), "--out", bench.scratch)
    shutil.copyfile(bench.scratch / "figure-1.png", bench.pictures / "demo.png")
    rows = [
        {"Kind": point["series"], "Tier": labelled(point["on"]), "DRAM, % of the data": number(point["dram_percent"])}
        | {"Queries/s": rate([point])}
        for point in points
    ]
    return Table(rows, conditions_of(points[0]))


@benchmark("50, nearly half of it for the files of ten million vectors", has_marker=False)
def verdicts(bench: Bench) -> Table:
    """The papers' claims. experiments/reproduce tests them, and writes docs/reproduction.md.

    A file that was stopped is resumed. The verdicts of files that --papers does not name stay as they were saved.
    """
    out, options = bench.options.results / "verdicts", bench.options
    files = [PAPERS / f"{name}.toml" for name in options.papers or []] or sorted(PAPERS.glob("[1-9]*.toml"))
    if absent := [file for file in files if not file.exists()]:
        raise Failure(f"there is no {absent[0]}")
    for file in files:
        make_sets_of(bench, file)
        if (out / file.stem / "claims.json").exists():
            shutil.rmtree(out / file.stem)
    words = [*(["--docs", options.docs] if options.docs else []), out, *files, "--", *overrides_for(bench)]
    output_of(ROOT / "experiments/reproduce", *words, variables={"TIERVEC": str(bench.program)})
    rows = []
    for path in sorted(out.glob("*/claims.json")):
        found = [claim["verdict"] for claim in json.loads(path.read_text("utf-8"))]
        counts = {verdict: str(found.count(verdict)) for verdict in ("holds", "does not hold", "not tested")}
        rows.append({"File": path.parent.name, **counts})
    return Table(rows)
