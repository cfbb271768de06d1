"""Draws figures: bars where x is a name, and lines where it is a number. A device has one colour throughout."""

from __future__ import annotations

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from .rows import Row, describe, group, label_of, select, settings_that_differ, show, unit_of, value_of, varying

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = {"dram": "#555555", "cxl": "#0072b2", "nvm": "#009e73", "rdma": "#cc79a7", "ssd": "#d55e00"}
OTHER_COLOUR = "#e69f00"
MARKERS = "os^Dv<>PX"
DASHES = ("-", "--", "-.", ":")
BOUNDS = {"compute": "_", "IOPS": "x", "bandwidth": "+"}
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}
MOST_COLUMNS = 4
MOST_INCHES = 60


def colour_of(row: Row, paleness: float = 0) -> tuple[float, float, float]:
    red, green, blue = to_rgb(COLOURS.get(row["on"].removeprefix("emu:"), OTHER_COLOUR))
    return red + (1 - red) * paleness, green + (1 - green) * paleness, blue + (1 - blue) * paleness


def _words(row: Row, columns: list[str]) -> str:
    text = ", ".join(filter(None, (describe(row, column) for column in columns)))
    return textwrap.shorten(text, 70, placeholder="…") if " " in text else text[:70]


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
        same = all(other.get(key) == row.get(key) for key in ("series", "data", "target_recall"))
        if same and {**other["options"], "for": ""} == {**row["options"], "for": ""}:
            bounds["compute"] = other["qps"]
    return {name: bound for name, bound in bounds.items() if bound}


class Drawing:
    """One figure. Its panels are each y for each value of the `panels` column."""

    def __init__(self, spec: dict[str, Any], rows: list[Row], every_row: list[Row]) -> None:
        self.spec, self.x, self.every_row = spec, spec["x"], every_row
        self.legend: dict[str, Any] = {}
        self.has_bars = any(isinstance(value_of(row, self.x), str) for row in rows)
        # A line through measured values of x joins the points that a sweep made.
        is_swept = self.x in settings_that_differ(rows) or self.has_bars
        apart = ["on", "series", "data", *(settings_that_differ(rows) if is_swept else [])]
        self.apart = [column for column in varying(rows, apart) if column not in (self.x, spec["panels"])]
        if self.x != "on" and spec["panels"] != "on" and "on" not in self.apart and rows[0]["emulated"]:
            self.apart.append("on")
        self.styles = list(group(rows, [column for column in self.apart if column != "on"]))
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
                axes.set_title(textwrap.fill(_words(rows[0], list(dict.fromkeys([self.spec["panels"], *shared]))), 44))
        for axes in grid[len(cells) :]:
            axes.remove()
        figure.suptitle(textwrap.fill(self.spec["title"][:300], int(wide * 11)), fontweight="bold")
        self._add_legend(figure, wide)
        return figure

    def _add_legend(self, figure: Figure, wide: float) -> None:
        if not self.legend:
            return
        across = max(1, min(len(self.legend), int(wide * 13 / (8 + max(map(len, self.legend))))))
        figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(self.legend) // across))
        share = 0.2 * (0.5 + -(-len(self.legend) // across)) / figure.get_figheight()
        figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
        figure.legend(self.legend.values(), self.legend, loc="lower center", ncols=across, frameon=False)

    def _bars(self, axes: Axes, rows: list[Row], y: str) -> list[str]:
        places, names = [], []
        place = 0.0
        for alike in group(rows, [self.x]).values():
            for row in alike:
                style = self.styles.index(tuple(value_of(row, column) for column in self.apart if column != "on"))
                colour = colour_of(row, 0.55 * style / max(len(self.styles) - 1, 1))
                value, errors = _height(row, y)
                hatch = "////" if row["emulated"] else None
                axes.barh(place, value, 0.85, color=colour, hatch=hatch, edgecolor="white", linewidth=0)
                if errors != [[0], [0]]:
                    axes.errorbar(value, place, xerr=errors, color="black", linewidth=0.7)
                end = (value + errors[1][0], place)
                axes.annotate(show(value), end, (3, 0), textcoords="offset points", va="center", fontsize=8)
                if row["emulated"]:
                    self.legend["emulated"] = Patch(facecolor="#888888", edgecolor="white", hatch="////")
                places.append(place)
                names.append(_words(row, [self.x, *self.apart]))
                place += 1
            place += 0.4 if self.apart else 0
        axes.set_yticks(places, names)
        axes.set_ylim(place - 0.2, -0.8)
        axes.set_xlabel(label_of(y))
        axes.margins(x=0.2)
        self._scale(axes, "x", "y" in self.spec["log"])
        return names

    def _lines(self, axes: Axes, rows: list[Row], y: str) -> None:
        for line in group(rows, self.apart).values():
            line.sort(key=lambda row: value_of(row, self.x))
            first = line[0]
            style = self.styles.index(tuple(value_of(first, column) for column in self.apart if column != "on"))
            xs = [value_of(row, self.x) / unit_of(self.x) for row in line]
            heights = [_height(row, y) for row in line]
            look: dict[str, Any] = {
                "color": colour_of(first),
                "marker": MARKERS[style % len(MARKERS)],
                "markersize": 4.5,
                "markerfacecolor": "white" if first["emulated"] else colour_of(first),
                "linestyle": DASHES[style % len(DASHES)],
                "linewidth": 1.2,
            }
            errors = [[errors[side][0] for _, errors in heights] for side in (0, 1)]
            axes.errorbar(xs, [value for value, _ in heights], errors, elinewidth=0.6, **look)
            if self.apart:
                # Where each panel is one device, an entry stands for all their colours.
                if self.spec["panels"] == "on":
                    look |= {"color": "black", "markerfacecolor": "white" if first["emulated"] else "black"}
                self.legend[_words(first, self.apart)] = Line2D([], [], **look)
            if self.spec["bounds"] and y == "qps":
                self._bounds(axes, xs, line)
        axes.set_xlabel(label_of(self.x))
        axes.set_ylabel(label_of(y))
        axes.grid(color="#e6e6e6")
        self._scale(axes, "x", "x" in self.spec["log"])
        self._scale(axes, "y", "y" in self.spec["log"])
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

    @staticmethod
    def _scale(axes: Axes, name: str, is_log: bool) -> None:
        axis = axes.xaxis if name == "x" else axes.yaxis
        if is_log:
            (axes.set_xscale if name == "x" else axes.set_yscale)("log")
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
            axis.set_minor_formatter(NullFormatter())
        else:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(
            FuncFormatter(lambda x, _: f"{x / 1000:g}k" if x >= 1000 and x % 100 == 0 else f"{x:g}")
        )


def save_figures(specs: list[dict[str, Any]], rows: list[Row], folder: Path) -> list[tuple[str, Path]]:
    """The title and PNG of each figure that has anything to show. Its PDF lies beside it."""
    for stale in [*folder.glob("figure-*.png"), *folder.glob("figure-*.pdf")]:
        stale.unlink()
    saved = []
    for number, spec in enumerate(specs, 1):
        shown = [
            row
            for row in select(rows, spec["where"])
            if value_of(row, spec["x"]) is not None
            and any(isinstance(value_of(row, y), (int, float)) for y in spec["y"])
        ]
        if not shown:
            continue
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks is whole in the page
            figure = Drawing(spec, shown, rows).draw()
            figure.savefig(folder / f"figure-{number}.pdf")
            figure.savefig(folder / f"figure-{number}.png", dpi=160)
        saved.append((spec["title"], folder / f"figure-{number}.png"))
    return saved
