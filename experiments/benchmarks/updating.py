"""Inserts and deletes, and what they do to searches."""

import statistics

from .bench import RECALL, USUAL_MEMORY, Bench, benchmark
from .documents import Table
from .program import Failure
from .rates import mebibytes, number, ratio, spread
from .vectors import prefix_of


@benchmark("3")
def updates(bench: Bench) -> Table:
    """Durable inserts and deletes, and the rate of searches afterwards against a fresh build's."""
    rows, counts = [], bench.options.counts or [100_000, 1_000_000]
    # The preset is slow to build and to update, so it runs only on the first prefix.
    for count, preset in [(counts[0], ["--preset", "dgai"]), *((count, []) for count in counts)]:
        flags = preset or ["--memory", USUAL_MEMORY]  # the preset's two codes may need more
        data = bench.first_set("photo-sift", count)
        grown = bench.build(data, *flags, source=prefix_of(data.whole, data.count // 2, bench.scratch))
        steps = inserts, deletes, last = bench.service("updates", grown.path, data.base)
        if last["count"] != data.count:
            raise Failure(f"the index has {last['count']} vectors after its updates, not {data.count}")
        fresh = bench.build(data, *flags) if preset else bench.index(data)
        runs = bench.rounds({"grown": grown.at("ssd"), "fresh": fresh.at("ssd")})
        rows.append(
            {"Design": "`dgai`, in place" if preset else "default", "Vectors": f"{data.count:,}"}
            | {"Inserts/s": number(inserts["rows"] / inserts["seconds"])}
            | {"Deletes/s": number(deletes["rows"] / deletes["seconds"])}
            | {"Slowest call, ms": number(1e3 * max(step["slowest_seconds"] for step in steps))}
            | {"DRAM, MiB": mebibytes(runs["grown"][0]["dram_bytes"])}
            | {"Fresh build's DRAM, MiB": mebibytes(runs["fresh"][0]["dram_bytes"])}
            | {"Queries/s ÷ a fresh build's": ratio(runs["grown"], runs["fresh"])}
        )
    return Table(rows, f"{data.name} on `ssd`, at recall {RECALL}. The default has `--memory {USUAL_MEMORY}`.")


@benchmark("1.5")
def merging(bench: Bench) -> Table:
    """The rate of searches while the base is merged, and the time to close the index then."""
    options, copy = bench.options, bench.scratch / "merging"
    data = bench.first_set("photo-sift", options.counts[-1] if options.counts else None)
    bench.tiervec("snapshot", options.index or bench.index(data).path, copy)
    periods = bench.service("merging", copy, data.base, data.queries.vectors, *options.periods)
    rows = [
        {"Open for, s": f"{period['period']:g}", "DRAM, MiB": mebibytes(period["dram_bytes"])}
        | {"Queries/s": number(statistics.median(period["rates"]))}
        | {"÷ the rate with no merge": spread([qps / period["quiet_qps"] for qps in period["rates"]])}
        | {
            "Closing, s": f"{period['closing_seconds']:.2f}",
            "The merge": "ended" if period["merged"] else "was stopped",
        }
        for period in periods
    ]
    return Table(rows, f"{periods[-1]['count']:,} vectors of {data.name} on `ssd`, at the default effort.")
