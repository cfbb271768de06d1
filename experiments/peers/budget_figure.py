"""Draws rate against DRAM: a panel for each data set, and a line for each tier and each peer."""

import math
import pathlib
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from reporting import style
from workload import Json

PEER_LOOKS = {"diskannpy": ("#333333", "s"), "zvec-disk": ("#999999", "^")}
MOST_COLUMNS = 3
Line = tuple[str, str]  # a system and a tier


def line_of(row: Json) -> Line:
    return row["system"], row["tier"]


def task_of(row: Json) -> str:
    return "recall {target_recall} at k = {k}, {cores} cores".format_map(row)


def tier_colours(tiers: list[str]) -> dict[str, str]:
    """A chain takes a colour that no device here has, so the devices keep theirs."""
    devices = [tier for tier in tiers if tier.removeprefix("emu:") in style.DEVICE_COLOURS]
    known = dict(zip(devices, style.device_colours(devices), strict=True))
    spare = (colour for colour in style.colours(len(tiers) + 2)[2:] if colour not in known.values())
    return {tier: known.get(tier) or next(spare) for tier in tiers}


def looks_of(rows: Sequence[Json]) -> dict[Line, Json]:
    emulated = {line_of(row): row["emulated"] for row in rows if "error" not in row}
    colours = tier_colours([tier for system, tier in emulated if system == "tiervec"])
    looks = {}
    for system, tier in sorted(emulated, key=lambda line: line[0] != "tiervec"):
        colour, marker = PEER_LOOKS.get(system) or (colours[tier], "o")
        looks[system, tier] = {
            "label": f"{system} on {tier}" + (" (emulated)" if emulated[system, tier] else ""),
            "color": colour,
            "marker": marker,
            "markersize": 4.5,
            "linestyle": "--" if emulated[system, tier] else "-",
            "linewidth": 1.8 if system == "tiervec" else 1.2,
        }
    return looks


def draw_panel(axes: Axes, rows: Sequence[Json], looks: dict[Line, Json]) -> None:
    """A budget with no rate leaves a gap in its line. Of two rows for one point, the later is drawn."""
    for line, look in looks.items():
        points = dict(sorted({row["percent"]: row for row in rows if line_of(row) == line}.items()))
        rates, least, most = (
            [row.get(key, math.nan) for row in points.values()] for key in ("qps", "qps_min", "qps_max")
        )
        axes.plot(list(points), rates, **look)
        axes.vlines(list(points), least, most, color=look["color"], linewidth=1)
        for percent, row in points.items():
            if row.get("off_target"):
                axes.annotate("*", (percent, row["qps"]), (3, 1), textcoords="offset points", color=look["color"])
    style.scale(axes, "x", is_log=True)
    axes.set_yscale("log")
    budgets = sorted({row["percent"] for row in rows})
    axes.set_xticks(budgets, [f"{percent:g}" for percent in budgets])
    axes.set_xticks([], minor=True)
    axes.set_xlim(budgets[0] / 1.25, budgets[-1] * 1.25)
    axes.set_xlabel("DRAM budget (% of the raw vectors)")
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)


def draw(rows: Sequence[Json], path: pathlib.Path) -> None:
    tasks = {task_of(row) for row in rows}
    panels: dict[str, list[Json]] = {}
    for row in rows:
        title = "{data}: {count:,} × {dimension}".format_map(row) + (f"\n{task_of(row)}" if len(tasks) > 1 else "")
        panels.setdefault(title, []).append(row)
    looks = looks_of(rows)
    legend = {look["label"]: Line2D([], [], **look) for look in looks.values()}
    if any(row.get("off_target") for row in rows):
        legend["* not at the stated recall"] = Line2D([], [], linestyle="none")
    measured = [row for row in rows if "error" not in row]
    limits = min(row["qps_min"] for row in measured) / 1.5, max(row["qps_max"] for row in measured) * 1.5
    columns = min(len(panels), MOST_COLUMNS)
    lines = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(style.STYLE | {"font.family": style.fonts_for("".join([*panels, *legend]))}):
        figure = Figure(figsize=(max(6.4, 3.4 * columns), 3.2 * lines + 0.4), layout="constrained")
        for place, (title, own) in enumerate(panels.items()):
            axes = figure.add_subplot(lines, columns, place + 1)
            draw_panel(axes, own, looks)
            axes.set(title=title, ylim=limits, ylabel="" if place % columns else "Queries a second")
            style.scale(axes, "y", is_log=True)
        style.finish(figure, "Rate against DRAM" + (f": {tasks.pop()}" if len(tasks) == 1 else ""), legend)
        figure.savefig(path, dpi=160)
