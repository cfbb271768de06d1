"""How near `simulate`, a fitted profile and `plan` come to measurements."""

import functools

from .bench import RECALL, Bench, Index, benchmark
from .documents import Table
from .program import Json
from .rates import labelled, mebibytes, median, number, ratio
from .vectors import prefix_of


def fitted_disk(index: Index, threads: int) -> str:
    """The disk drifts, so each use gets a profile of its own."""
    bench, profile = index.bench, index.bench.scratch / "fitted.toml"
    settings = ["--set", f"size={index.built['index_bytes']}", "--set", f"seconds={bench.options.seconds / 7}"]
    bench.tiervec("probe", f"ssd:{bench.scratch}", "--save", profile, *settings, "--threads", threads)
    return f"emu:{profile}"


def simulation_row(index: Index, device: str, threads: int) -> dict[str, str]:
    bench = index.bench

    def search(on: str) -> Json:
        return index.search(on, "--threads", threads, "--set", f"min_seconds={bench.options.seconds}")[0]

    def simulated() -> Json:
        on = fitted_disk(index, threads) if device == "ssd" else device
        words = [index.path, index.data.queries.vectors, "--on", on, "--threads", threads, "--cores", threads]
        return bench.tiervec("simulate", *words)[0]

    emulated = {"emulated": lambda: search(fitted_disk(index, threads))} if device == "ssd" else {}
    runs = bench.rounds({"simulated": simulated, "searched": functools.partial(search, device), **emulated})
    return (
        {"Device": labelled(device), "Threads": str(threads), "DRAM, MiB": mebibytes(index.built["dram_bytes"])}
        | {"Simulated ÷ searched": ratio(runs["simulated"], runs["searched"])}
        | ({"Emulated ÷ searched": ratio(runs["emulated"], runs["searched"])} if emulated else {})
    )


@benchmark("3")
def simulate(bench: Bench) -> Table:
    """Simulated rates against those of searches, and a fitted profile against the disk."""
    data = bench.first_set("photo-sift")
    for_disk, for_memory = bench.index(data), bench.index(data, "emu:cxl")
    rows = [
        simulation_row(for_disk if device == "ssd" else for_memory, device, threads)
        for device in ("ssd", "emu:cxl", "emu:rdma")
        for threads in sorted({1, bench.options.threads})
    ]
    return Table(rows, f"Ratios of queries a second, for {data.name} at the default effort.")


@benchmark("1")
def plan(bench: Bench) -> Table:
    """The ranges that `plan` gives from a tenth of a set, against measurements on the whole."""
    data, rows = bench.first_set("photo-sift"), []
    tenth = prefix_of(data.whole, data.count // 10, bench.scratch)
    plans = bench.tiervec("plan", tenth, "--vectors", data.count, "--metric", data.metric, "--recall", RECALL)
    plans = [line for line in plans if line["device"] in ("ssd", "emu:cxl")]
    indexes = [bench.build(data, "--for", line["device"], "--kind", line["kind"]) for line in plans]
    runs = bench.rounds({place: index.at(plans[place]["device"]) for place, index in enumerate(indexes)})
    for line, own in zip(plans, runs.values(), strict=True):
        row = {"Device": labelled(line["device"]), "Kind": line["kind"] + (", the plan's choice" * line["best"])}
        row["DRAM, MiB"] = mebibytes(own[0]["dram_bytes"])
        for key, name in {"reads_per_query": "reads", "qps": "queries/s"}.items():
            low, high, measured = line[key]["low"], line[key]["high"], median(own, key)
            row[f"Planned {name}"] = f"{number(low)}–{number(high)}"
            row[f"Measured {name}"] = number(measured) + ("" if low <= measured <= high else " (**outside**)")
        rows.append(row)
    return Table(rows, f"{data.name}, at recall {RECALL}. Planned rates are simulated.")
