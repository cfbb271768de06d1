"""Turns repeated measurements into medians, ratios with their spread, and a Markdown table."""

import functools
import statistics
from collections.abc import Sequence

from points import INTERPOLATED
from workload import Json

EQUAL_RECALL = 0.002


def ratio_of(runs: Sequence[Json], others: Sequence[Json], name: str = "ratio") -> Json:
    """Each ratio is between runs of one round, so a drift in the machine's speed cancels."""
    if not runs or not others:
        return {}
    ratios = [run["qps"] / other["qps"] for run, other in zip(runs, others, strict=True)]
    return {name: statistics.median(ratios), f"{name}_min": min(ratios), f"{name}_max": max(ratios)}


def summarise(label: str, recall: float, runs: Sequence[Json], baseline: Sequence[Json]) -> Json:
    row = {"system": label, "target_recall": recall, **runs[-1], "qps_runs": [run["qps"] for run in runs]}
    for key in ("recall", "lone_mean_us", "lone_p99_us", *INTERPOLATED):
        if row.get(key) is not None:
            row[key] = statistics.median(run[key] for run in runs)
    row["off_target"] = abs(row["recall"] - recall) > EQUAL_RECALL
    if row.get("peak_resident_bytes") is not None:
        row["peak_resident_bytes"] = max(run["peak_resident_bytes"] for run in runs)
    return row | ratio_of(runs, baseline)


def number_in(row: Json, key: str, digits: int = 0, unit: float = 1) -> str:
    return "" if row.get(key) is None else f"{row[key] / unit:,.{digits}f}"


def spread_in(row: Json, key: str, digits: int) -> str:
    median, least, most = (number_in(row, key + suffix, digits) for suffix in ("", "_min", "_max"))
    return median and f"{median} ({least}–{most})"


def recall_in(row: Json) -> str:
    return number_in(row, "recall", 3) + (f" (not {row['target_recall']})" if row.get("off_target") else "")


def cells(row: Json, baseline: str, latency: bool) -> dict[str, str]:
    number = functools.partial(number_in, row)
    marks = "".join(f" ({mark})" for mark in ("emulated", "estimated") if row.get(mark))
    return {
        "System": row["system"] + marks,
        "Recall": recall_in(row),
        "Effort": number("effort", 1),
        "Queries/s": number("qps"),
        f"× {baseline}": spread_in(row, "ratio", 2),
        **({"Mean µs": number("mean_us"), "p99 µs": number("p99_us")} if latency else {}),
        "Reads/query": number("reads_per_query", 1),
        "DRAM MiB": number("dram_bytes", 1, 2**20),
        "Index MiB": number("index_bytes", 1, 2**20),
        "Build s": number("build_seconds", 1),
        "Settings": f"`{row['settings']}`",
    }


def table(rows: Sequence[Json], baseline: str, latency: bool) -> str:
    return markdown([cells(row, baseline, latency) for row in rows])


def markdown(body: Sequence[dict[str, str]]) -> str:
    lines = [list(body[0]), ["---"] * len(body[0]), *(list(line.values()) for line in body)]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
