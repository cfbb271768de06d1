"""The rates that a row's cores and device would allow."""

from __future__ import annotations

from .rows import WORKLOAD, Row, select

MARKERS = {"compute": "_", "IOPS": "x", "bandwidth": "+"}


def bounds_of(row: Row, every_row: list[Row]) -> dict[str, float]:
    """The compute bound is the rate of the same index in DRAM, where the experiment has that."""
    bounds = {"IOPS": row.get("iops_bound"), "bandwidth": row.get("bandwidth_bound")}
    for other in select(every_row, {"on": ["dram"]}) if row["on"] != "dram" else []:
        same = all(other.get(key) == row.get(key) for key in ("series", "data", "target_recall", *WORKLOAD))
        if same and {**other["options"], "for": ""} == {**row["options"], "for": ""}:
            bounds["compute"] = other["qps"]
    return {name: bound for name, bound in bounds.items() if bound}
