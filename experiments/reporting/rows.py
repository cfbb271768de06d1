"""The rows of a run, and how their columns are found, named and shown."""

from __future__ import annotations

import functools
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]
Selector = dict[str, list[str]]

OFF_TARGET = "* marks a point that is not at the stated recall"
OVERSUBSCRIBED = "† more threads than cores"

# What a series may sweep that changes the task, not the design.
MACHINES = ("cores", "hosts")  # which only simulated rows have
WORKLOAD = ("threads", *MACHINES, "k", "filter", "load")

# The parts of a query's compute time, in the order in which it runs them.
PHASES = {
    "prepare": "preparing",
    "route": "routing",
    "traverse": "traversing",
    "scan": "scanning",
    "rerank": "reranking",
    "other": "other compute",
}

# A column's label, and what its values are divided by to be in that unit.
COLUMNS = {
    "on": ("Device", 1),
    "series": ("Design", 1),
    "data": ("Data", 1),
    "target_recall": ("Recall", 1),
    "recall": ("Recall", 1),
    "qps": ("Queries a second", 1),
    "iops_bound": ("IOPS bound (queries a second)", 1),
    "bandwidth_bound": ("Bandwidth bound (queries a second)", 1),
    "mean_latency_us": ("Mean latency (µs)", 1),
    "p50_latency_us": ("Median latency (µs)", 1),
    "p99_latency_us": ("p99 latency (µs)", 1),
    "latency_us": ("Latency (µs)", 1),
    "reads_per_query": ("Reads a query", 1),
    "bytes_per_query": ("KiB read for a query", 1 << 10),
    "index_bytes": ("Index size (MiB)", 1 << 20),
    "dram_bytes": ("DRAM (MiB)", 1 << 20),
    "amplification": ("Size on the tier (× raw vectors)", 1),
    "in_flight": ("Queries in flight on a thread", 1),
    "insert_us": ("Time for an insert (µs)", 1),
    "delete_us": ("Time for a delete (µs)", 1),
    "insert_io_bytes": ("I/O for an insert (KiB)", 1 << 10),
    "delete_io_bytes": ("I/O for a delete (KiB)", 1 << 10),
    "payload": ("Payload (bytes)", 1),
    "depth": ("Reads in flight on a thread", 1),
    "small_percent": ("Small reads (%)", 1),
    "iops": ("Reads a second (millions)", 1_000_000),
    "gigabytes_per_second": ("Bandwidth (GB/s)", 1),
    "k": ("Neighbours (k)", 1),
    "load": ("Load (share of a batch's rate)", 1),
    "dram_percent": ("DRAM (% of the raw vectors)", 1),
    "cost": ("Cost of memory", 1),
    "cost_per_million_qps": ("Cost of a million queries a second", 1),
    "profile.latency_ns": ("Latency of the device (µs)", 1000),
    "profile.gigabytes_per_second": ("Bandwidth of the device (GB/s)", 1),
    "cores": ("Cores of a host", 1),
    "hosts": ("Hosts", 1),
    "bound": ("Bound by", 1),
    "compute_ns_per_byte": ("Compute for each byte read (ns)", 1),
    "breakdown.compute_us": ("Compute time of a query (µs)", 1),
    "breakdown.wait_us": ("Waiting time of a query (µs)", 1),
    "breakdown.hops": ("Hops or clusters a query", 1),
    "breakdown.rounds": ("Rounds of reads a query", 1),
    "breakdown.codes_scored": ("Codes scored a query", 1),
    "breakdown.vectors_scored": ("Vectors scored a query", 1),
    "breakdown.cache_hits": ("Cache hits a query", 1),
    **{f"breakdown.phases_us.{key}": (f"{name.capitalize()} (µs a query)", 1) for key, name in PHASES.items()},
}


def read_rows(folder: Path) -> list[Row]:
    with (folder / "results.jsonl").open(encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def value_of(row: Row, column: str) -> Any:
    """A figure, an option or a fact, as a number where it is one. None where the row has no such thing."""
    if column.startswith("facts."):
        return row.get("facts", {}).get(column.removeprefix("facts."))
    if column.startswith("profile."):
        return _number_or_text(profile_in(row.get("profile", "")).get(column))
    if column.startswith("breakdown.") and column not in row:
        found: Any = row
        for key in column.split("."):
            found = found.get(key) if isinstance(found, dict) else None
        return found
    return row[column] if column in row else _number_or_text(row.get("options", {}).get(column))


@functools.cache
def profile_in(text: str) -> dict[str, str]:
    """The keys of a profile's file, as columns."""
    return {f"profile.{key}": value.strip('"') for key, value in (line.split(" = ") for line in text.splitlines())}


def _number_or_text(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def select(rows: Iterable[Row], selector: Selector) -> list[Row]:
    """The rows that were measured, and that have one of the selector's values in each of its columns."""

    def passes(row: Row, column: str, wanted: list[str]) -> bool:
        value = value_of(row, column)
        return value in wanted or value in map(_number_or_text, wanted)

    return [row for row in rows if "error" not in row and all(passes(row, *item) for item in selector.items())]


def group(rows: Iterable[Row], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    """In the order in which each group first appears."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(value_of(row, column) for column in columns), []).append(row)
    return groups


def varying(rows: Sequence[Row], columns: Iterable[str]) -> list[str]:
    return [column for column in columns if len({value_of(row, column) for row in rows} - {None}) > 1]


def settings_that_differ(rows: Sequence[Row]) -> list[str]:
    """What was swept: the columns that tell apart the rows of one series on one device and data set."""
    found: dict[str, None] = {}
    for alike in group(rows, ["series", "on", "data"]).values():
        first = alike[0]
        swept = ["target_recall" if "target_recall" in first else "effort", "in_flight", "payload", "depth"]
        swept += ["small_percent", *WORKLOAD, *first.get("options", {}), *profile_in(first.get("profile", ""))]
        found.update(dict.fromkeys(varying(alike, swept)))
    return list(found)


def label_of(column: str) -> str:
    return COLUMNS.get(column, (column.removeprefix("facts.").replace("_", " ").capitalize(), 1))[0]


def unit_of(column: str) -> int:
    return COLUMNS.get(column, ("", 1))[1]


def is_estimated(row: Row) -> bool:
    return bool(row.get("options", {}).get("distances") == "estimated")


def is_off_target(row: Row) -> bool:
    """Whether even the least effort gave more recall than was asked for."""
    return bool(row.get("off_target"))


def is_oversubscribed(row: Row) -> bool:
    return bool(row.get("oversubscribed"))


def is_simulated(row: Row) -> bool:
    return bool(row.get("simulated"))


def origin_of(row: Row) -> str:
    """Where a row's figures come from: "simulated", "emulated", or nothing if they were measured on the device."""
    return "simulated" if is_simulated(row) else "emulated" if row["emulated"] else ""


def with_origin(text: str, row: Row) -> str:
    return f"{text} ({origin_of(row)})".lstrip() if origin_of(row) else text


def renamed(row: Row, labels: dict[str, Any]) -> Row:
    """The row with a figure's own names for its series, device and data. They change only how it is described."""
    columns = [column for column in ("series", "on", "data") if row.get(column) in labels.get(column, {})]
    return row | {"names": {column: labels[column][row[column]] for column in columns}}


def device_of(row: Row) -> str:
    return with_origin(str(row.get("names", {}).get("on", row["device"])), row)


def show(value: Any) -> str:
    """Numbers keep three figures, or all that stand before the point."""
    if isinstance(value, (int, float)):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)


def cell_of(row: Row, column: str) -> str:
    """In the unit of the column's label."""
    value = value_of(row, column)
    return show(value / unit_of(column) if isinstance(value, (int, float)) else value)


def describe(row: Row, column: str) -> str:
    """A row's value in a column, in words that can stand alone."""
    value = row.get("names", {}).get(column, value_of(row, column))
    if column == "on":
        return device_of(row)
    if column == "series" and is_estimated(row):
        return f"{show(value)} (estimated distances)"
    if value is None or column in ("series", "data"):
        return show(value)
    if column == "in_flight":
        return f"{show(value)} in flight" if value else "queries interleaved"
    if column in MACHINES:
        return f"{show(value)} {column.removesuffix('s') if value == 1 else column}"
    if column == "bound":
        return f"bound by {value}"
    if column.startswith("breakdown."):
        return f"{column.rpartition('.')[2].replace('_', ' ')} {show(value)}"
    if column == "filter":
        return f"filter {row[column]}" if row[column] else "no filter"
    return f"{'recall' if column == 'target_recall' else column.removeprefix('profile.')} {show(value)}"
