"""Turns repeated measurements into medians, ratios with their spread, and a Markdown table."""

import statistics
from collections.abc import Sequence

from points import INTERPOLATED
from workload import Json

EQUAL_RECALL = 0.002


def summarise(label: str, recall: float, runs: Sequence[Json], baseline: Sequence[Json]) -> Json:
    """Each ratio is between runs of one round, so a drift in the machine's speed cancels."""
    row = {"system": label, "target_recall": recall, **runs[-1], "qps_runs": [run["qps"] for run in runs]}
    for key in ("recall", *INTERPOLATED):
        if row.get(key) is not None:
            row[key] = statistics.median(run[key] for run in runs)
    row["off_target"] = abs(row["recall"] - recall) > EQUAL_RECALL
    if baseline:
        ratios = [run["qps"] / other["qps"] for run, other in zip(runs, baseline, strict=True)]
        row |= {"ratio": statistics.median(ratios), "ratio_min": min(ratios), "ratio_max": max(ratios)}
    return row


def cells(row: Json, baseline: str, latency: bool) -> dict[str, str]:
    def number(key: str, digits: int = 0, unit: float = 1) -> str:
        return "" if row.get(key) is None else f"{row[key] / unit:,.{digits}f}"

    marks = "".join(f" ({mark})" for mark in ("emulated", "estimated") if row.get(mark))
    spread = f"{number('ratio', 2)} ({number('ratio_min', 2)}–{number('ratio_max', 2)})"
    return {
        "System": row["system"] + marks,
        "Recall": number("recall", 3) + (f" (not {row['target_recall']})" if row.get("off_target") else ""),
        "Effort": number("effort", 1),
        "Queries/s": number("qps"),
        f"× {baseline}": spread if "ratio" in row else "",
        **({"Mean µs": number("mean_us"), "p99 µs": number("p99_us")} if latency else {}),
        "Reads/query": number("reads_per_query", 1),
        "DRAM MiB": number("dram_bytes", 1, 2**20),
        "Index MiB": number("index_bytes", 1, 2**20),
        "Build s": number("build_seconds", 1),
        "Settings": f"`{row['settings']}`",
    }


def table(rows: Sequence[Json], baseline: str, latency: bool) -> str:
    body = [cells(row, baseline, latency) for row in rows]
    lines = [list(body[0]), ["---"] * len(body[0]), *(list(line.values()) for line in body)]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
