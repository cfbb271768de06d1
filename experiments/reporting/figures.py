"""Draws figures: bars where x is a name, lines where it is a number, and maps."""

from __future__ import annotations

import json
import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from .maps import draw_map
from .rows import (
    OFF_TARGET,
    WORKLOAD,
    Row,
    group,
    is_off_target,
    label_of,
    select,
    settings_that_differ,
    show,
    unit_of,
    value_of,
    varying,
)
from .style import STYLE, colours, device_colours, finish, fonts_for, scale, words

MARKERS = "os^Dv<>PX"
DASHES = ("-", "--", "-.", ":")
BOUNDS = {"compute": "_", "IOPS": "x", "bandwidth": "+"}
MOST_COLUMNS = 4
MOST_INCHES = 60


def _height(row: Row, y: str) -> tuple[float, list[list[float]]]:
    """The value, and how far the rounds fell below and above it."""
    value, low, high = (
        number / unit_of(y)
        for number in (value_of(row, y), *(row[end].get(y, value_of(row, y)) for end in ("least", "most")))
    )
    return value, [[max(value - low, 0)], [max(high - value, 0)]]


def bounds_of(row: Row, every_row: list[Row]) -> dict[str, float]:
    """The compute bound is the rate of the same index in DRAM, where the experiment has that."""
    bounds = {"IOPS": row.get("iops_bound"), "bandwidth": row.get("bandwidth_bound")}
    for other in select(every_row, {"on": ["dram"]}) if row["on"] != "dram" else []:
        same = all(other.get(key) == row.get(key) for key in ("series", "data", "target_recall", *WORKLOAD))
        if same and {**other["options"], "for": ""} == {**row["options"], "for": ""}:
            bounds["compute"] = other["qps"]
    return {name: bound for name, bound in bounds.items() if bound}


class Drawing:
    """One figure. Its panels are each y for each value of the `panels` column."""

    def __init__(self, spec: dict[str, Any], rows: list[Row], every_row: list[Row]) -> None:
        self.spec, self.x, self.every_row = spec, spec["x"], every_row
        self.legend: dict[str, Any] = {}
        self.has_bars = any(isinstance(value_of(row, self.x), str) for row in rows)
        swept = settings_that_differ(rows)
        if not self.has_bars and self.x not in swept:
            # A line through measured values of x joins the points of one sweep: of the effort, or else of the design.
            along = [column for column in swept if column in ("target_recall", "effort", "load")]
            design = [column for column in swept if column in rows[0].get("options", {})]
            along = (along if self.x in ("recall", "qps", "effort") else design) or along or swept
            swept = [column for column in swept if column not in along]
        self.apart = [c for c in varying(rows, ["on", "series", "data", *swept]) if c not in (self.x, spec["panels"])]
        if self.x != "on" and spec["panels"] != "on" and "on" not in self.apart and rows[0]["emulated"]:
            self.apart.append("on")
        # Colour tells the series and their swept values apart. Where there is only one, it tells the devices apart.
        self.coloured = [column for column in self.apart if column != "on"]
        if not self.coloured:
            self.coloured = ["series"] if self.x == "series" and not varying(rows, ["on"]) else ["on"]
        self.styles = list(group(rows, self.coloured))
        self.devices = [device for (device,) in group(rows, ["on"])]
        self.colours = device_colours(self.devices) if self.coloured == ["on"] else colours(len(self.styles))
        self.panels = list(group(rows, [spec["panels"]]).values())

    def draw(self) -> Figure:
        heights = self.spec["y"]
        cells = [(rows, y) for y in heights for rows in self.panels]
        if self.has_bars and len(heights) > 1:
            cells = [(rows, y) for rows in self.panels for y in heights]
        by_panel = len(self.panels) > 1 and not (self.has_bars and len(heights) > 1)
        wanted = len(self.panels) if by_panel else len(heights)
        columns = math.ceil(wanted / math.ceil(wanted / MOST_COLUMNS))
        lines = -(-len(cells) // columns)
        tall = 0.9 + 0.21 * max(map(len, self.panels)) if self.has_bars else 2.6
        wide = 3.2 * columns + (2.4 if self.has_bars else 0.8 if columns > 1 else 2.4)
        figure = Figure(figsize=(wide, min(tall * lines + 0.7, MOST_INCHES)), layout="constrained")
        grid = figure.subplots(lines, columns, squeeze=False).flatten()
        names = None
        for place, (rows, y) in enumerate(cells):
            axes = grid[place]
            rows = [row for row in rows if isinstance(value_of(row, y), (int, float))]
            if self.has_bars:
                names, before = self._bars(axes, rows, y), names
                axes.tick_params(labelleft=place % columns == 0 or names != before, left=False)
            else:
                self._lines(axes, rows, y)
            if rows:
                shared = [c for c in ("data", "on", "target_recall") if len({value_of(row, c) for row in rows}) == 1]
                axes.set_title(textwrap.fill(words(rows[0], list(dict.fromkeys([self.spec["panels"], *shared]))), 44))
        for axes in grid[len(cells) :]:
            axes.remove()
        if any(is_off_target(row) for rows in self.panels for row in rows):
            self.legend[OFF_TARGET] = Line2D([], [], linestyle="")
        finish(figure, self.spec["title"], self.legend)
        return figure

    def _style_of(self, row: Row) -> int:
        return self.styles.index(tuple(value_of(row, column) for column in self.coloured))

    def _bars(self, axes: Axes, rows: list[Row], y: str) -> list[str]:
        places, names = [], []
        place = 0.0
        for alike in group(rows, [self.x]).values():
            for row in alike:
                colour = self.colours[self._style_of(row)]
                value, errors = _height(row, y)
                hatch = "////" if row["emulated"] else None
                axes.barh(place, value, 0.85, color=colour, hatch=hatch, edgecolor="white", linewidth=0)
                if errors != [[0], [0]]:
                    axes.errorbar(value, place, xerr=errors, color="black", linewidth=0.7)
                end = (value + errors[1][0], place)
                text = show(value) + (f" * recall {row['recall']:.3f}" if is_off_target(row) else "")
                axes.annotate(text, end, (3, 0), textcoords="offset points", va="center", fontsize=8)
                if row["emulated"]:
                    self.legend["emulated"] = Patch(facecolor="#888888", edgecolor="white", hatch="////")
                places.append(place)
                names.append(words(row, [self.x, *self.apart]))
                place += 1
            place += 0.4 if self.apart else 0
        axes.set_yticks(places, names)
        axes.set_ylim(place - 0.2, -0.8)
        axes.set_xlabel(label_of(y))
        axes.margins(x=0.5 if any(map(is_off_target, rows)) else 0.2)
        scale(axes, "x", "y" in self.spec["log"])
        return names

    def _lines(self, axes: Axes, rows: list[Row], y: str) -> None:
        for line in group(rows, self.apart).values():
            line.sort(key=lambda row: value_of(row, self.x))
            first = line[0]
            style = self._style_of(first)
            device = self.devices.index(first["on"]) if "on" in self.apart and self.coloured != ["on"] else 0
            xs = [value_of(row, self.x) / unit_of(self.x) for row in line]
            heights = [_height(row, y) for row in line]
            look: dict[str, Any] = {
                "color": self.colours[style],
                "marker": MARKERS[(style + device // len(DASHES)) % len(MARKERS)],
                "markersize": 4.5,
                "markerfacecolor": "white" if first["emulated"] else self.colours[style],
                "linestyle": DASHES[device % len(DASHES)],
                "linewidth": 1.2,
            }
            errors = [[errors[side][0] for _, errors in heights] for side in (0, 1)]
            axes.errorbar(xs, [value for value, _ in heights], errors, elinewidth=0.6, **look)
            for place, row in enumerate(line):
                if is_off_target(row):
                    at = (xs[place], heights[place][0])
                    axes.annotate(f"* {row['recall']:.3f}", at, (4, 3), textcoords="offset points", fontsize=7)
            if self.apart:
                self.legend[words(first, self.apart)] = Line2D([], [], **look)
            if self.spec["bounds"] and y == "qps":
                self._bounds(axes, xs, line)
        axes.set_xlabel(label_of(self.x))
        axes.set_ylabel(label_of(y))
        axes.grid(color="#e6e6e6")
        scale(axes, "x", "x" in self.spec["log"])
        scale(axes, "y", "y" in self.spec["log"])
        ticks = sorted({value_of(row, self.x) / unit_of(self.x) for row in rows})
        if self.x in settings_that_differ(rows):
            axes.set_xticks(ticks[:: 1 + len(ticks) // 7])
            axes.xaxis.set_minor_locator(NullLocator())
        if "y" not in self.spec["log"] and rows:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.05)

    def _bounds(self, axes: Axes, xs: list[float], line: list[Row]) -> None:
        bounds = [bounds_of(row, self.every_row) for row in line]
        for name, marker in BOUNDS.items():
            points = [(xs[i], found[name]) for i, found in enumerate(bounds) if name in found]
            look: dict[str, Any] = {"color": "black", "marker": marker, "linestyle": ":", "linewidth": 0.8}
            if points:
                axes.plot([x for x, _ in points], [bound for _, bound in points], **look)
                self.legend[f"{name} bound"] = Line2D([], [], **look)


def save_figures(specs: list[dict[str, Any]], rows: list[Row], folder: Path) -> list[tuple[str, Path]]:
    """The title and PNG of each figure that has anything to show. Its PDF lies beside it."""
    for stale in [*folder.glob("figure-*.png"), *folder.glob("figure-*.pdf")]:
        stale.unlink()
    saved = []
    names = [[row.get(column) for column in ("series", "data", "device", "filter")] for row in rows]
    style = STYLE | {"font.family": fonts_for(json.dumps([specs, names], ensure_ascii=False))}
    for number, spec in enumerate(specs, 1):
        heights = [spec["best"]] if spec["best"] else spec["y"]
        shown = [
            row
            for row in select(rows, spec["where"])
            if value_of(row, spec["x"]) is not None
            and any(isinstance(value_of(row, y), (int, float)) for y in heights)
            and (not spec["best"] or value_of(row, spec["y"][0]) is not None)
        ]
        if not shown:
            continue
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # fonts_for() has said which are missing
            figure = draw_map(spec, shown) if spec["best"] else Drawing(spec, shown, rows).draw()
            figure.savefig(folder / f"figure-{number}.pdf")
            figure.savefig(folder / f"figure-{number}.png", dpi=160)
        saved.append((spec["title"], folder / f"figure-{number}.png"))
    return saved
