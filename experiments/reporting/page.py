"""The report's page. It needs no other file, and all text from an experiment is escaped."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from .figures import Picture
from .rows import (
    OFF_TARGET,
    Row,
    cell_of,
    describe,
    device_of,
    group,
    is_estimated,
    is_off_target,
    is_oversubscribed,
    is_simulated,
    label_of,
    origin_of,
    settings_that_differ,
    varying,
)

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word; }
img { display: block; max-width: 100%; margin: 1.5rem auto; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; margin: 1rem 0; }
th, td { text-align: left; vertical-align: top; padding: .3rem .6rem; border-bottom: 1px solid #ddd; }
.figures td { white-space: nowrap; font-variant-numeric: tabular-nums; }
.warning { background: #fff3cd; padding: .5rem 1rem; }
"""
FIGURES = {
    "Searches": [
        "qps",
        "recall",
        "mean_latency_us",
        "p99_latency_us",
        "reads_per_query",
        "amplification",
        "dram_bytes",
    ],
    "Simulated searches": ["qps", "cores", "hosts", "bound", "recall", "mean_latency_us", "reads_per_query"],
    "Updates": ["insert_us", "delete_us", "insert_io_bytes", "delete_io_bytes", "amplification"],
    "Devices": ["iops", "gigabytes_per_second", "latency_us"],
}


def _table(heads: Iterable[str], lines: Iterable[Iterable[str]], style: str = "") -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", cells) for cells in lines)
    return f'<div><table class="{style}">{line("th", heads)}{body}</table></div>'


def _measurements(rows: list[Row], columns: list[str]) -> str:
    columns = [column for column in columns if any(column in row for row in rows)]
    swept = [column for column in settings_that_differ(rows) if column not in columns]
    with_data = varying(rows, ["data"])

    def cells(row: Row) -> list[str]:
        setting = ", ".join(filter(None, (describe(row, column) for column in swept)))
        names = [*(row[column] for column in with_data), row["series"], device_of(row), *([setting] if swept else [])]
        figures = {column: cell_of(row, column) for column in columns}
        if is_off_target(row):
            figures["recall"] += " *"
        if is_oversubscribed(row):
            figures[columns[0]] += " †"
        return [*names, *figures.values(), f"{row['spread']:.0%}"]

    heads = [*map(label_of, [*with_data, "series", "on"]), *(["Setting"] if swept else [])]
    return _table([*heads, *map(label_of, columns), "Spread"], map(cells, rows), "figures")


def _conditions(rows: list[Row]) -> str:
    first, hardware = rows[0], rows[0]["hardware"]
    sets = [f"{name} ({count:,} vectors)" for name, count in group(rows, ["data", "vectors"]) if name is not None]
    threads = " or ".join(str(count) for (count,) in group(rows, ["threads"]))
    return (
        f"tiervec {first['version']} with {threads} threads and seed {first['seed']}, on {hardware['cpu']} "
        f"({hardware['cores']} cores, {hardware['memory_gib']} GiB, {hardware['system']}). "
        + (f"Data: {', '.join(sets)}. " if sets else "")
        + "Each figure is the median of interleaved rounds, or for updates the mean. Whiskers show the least and the "
        "most, and the spread is their difference over the first figure of the row."
    )


def _hosts(rows: list[Row]) -> list[str]:
    """What the runs on emulated devices stand for."""
    emulated = [row for row in rows if origin_of(row) == "emulated" and row.get("host_cores")]
    return [
        f"A run on {' or '.join(device for (device,) in group(alike, ['device']))} stands for a host of {cores} cores."
        for (cores,), alike in group(emulated, ["host_cores"]).items()
    ]


def _warnings(experiment: dict[str, Any], rows: list[Row]) -> Iterator[str]:
    if experiment["quick"]:
        yield "This was a quick run on a prefix of the data. Do not quote its figures."
    if "emulated" in map(origin_of, rows):
        yield "Hatched bars and hollow markers are emulated, not measured on such a device."
    if any(map(is_simulated, rows)):
        yield "Dotted bars and half-filled markers are simulated, not measured on so many cores or hosts."
    if any(map(is_oversubscribed, rows)):
        yield "† marks a point with more threads than the machine has cores. Such points are no scaling curve."
    if any(map(is_off_target, rows)):
        yield f"{OFF_TARGET}, since even its least effort gives more."
    if estimated := sorted({row["series"] for row in rows if is_estimated(row)}):
        yield f"Distances are estimated in: {', '.join(estimated)}."


def page_of(experiment: dict[str, Any], rows: list[Row], claims: list[dict[str, Any]], pictures: list[Picture]) -> str:
    parts = [f"<h1>{escape(experiment['title'])}</h1>", f"<p>{escape(experiment['about'])}</p>"]
    parts += [f'<p class="warning">{escape(warning)}</p>' for warning in _warnings(experiment, rows)]
    for picture in pictures:
        encoded = base64.b64encode(picture.path.read_bytes()).decode()
        parts.append(f'<img alt="{escape(picture.title)}" srcset="data:image/png;base64,{encoded} 1.5x">')
        parts += [f'<p class="warning">Note: {escape(note)}.</p>' for note in picture.notes]
    if claims:
        keys = ("text", "paper", "ours", "test", "verdict", "why")
        heads = ("Claim", "Paper", "Here", "Holds if", "Verdict", "Why not")
        parts += ["<h2>Claims</h2>", _table(heads, ([claim[key] for key in keys] for claim in claims))]
    for claim in claims:
        if terms := claim["terms"]:
            parts += [f"<h3>{escape(claim['text'])}</h3>", _table(terms[0], (line.values() for line in terms))]
    if failed := [[row["series"], device_of(row), row["error"]] for row in rows if "error" in row]:
        parts += ["<h2>Points that failed</h2>", _table(("Design", "Device", "Error"), failed)]
    for heading, columns in FIGURES.items():
        if measured := [row for row in rows if columns[0] in row and is_simulated(row) == ("bound" in columns)]:
            parts += [f"<h2>{heading}</h2>", _measurements(measured, columns)]
    parts += ["<h2>Method</h2>", f"<p>{escape(' '.join([_conditions(rows), *_hosts(rows)]))}</p>"]
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(experiment['title'])}</title>\n<style>{STYLE}</style>\n" + "\n".join(parts) + "\n</html>\n"
    )
