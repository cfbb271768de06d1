"""Charts of lines: of one column against another, or of how the reads fall on an index's bytes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from . import bounds
from .chart import Chart, height_of, join_limits
from .rows import (
    Row,
    group,
    is_off_target,
    is_oversubscribed,
    label_of,
    origin_of,
    settings_that_differ,
    unit_of,
    value_of,
)
from .style import scale, signs_of, x_label, y_label, zoom

MARKERS = "os^Dv<>PX"
DASHES = ("-", "--", "-.", ":")
FILLS: dict[str, dict[str, str]] = {
    "emulated": {"markerfacecolor": "white"},
    "simulated": {"fillstyle": "left", "markerfacecoloralt": "white"},
}


class Lines(Chart):
    def settings_apart(self) -> list[str]:
        swept = settings_that_differ(self.rows)
        if self.x in swept:
            return swept
        # A line through measured values of x joins the points of one sweep: of the effort, or else of the design.
        along = [column for column in swept if column in ("target_recall", "effort", "load")]
        design = [column for column in swept if column in self.rows[0].get("options", {})]
        along = (along if self.x in ("recall", "qps", "effort") else design) or along or swept
        return [column for column in swept if column not in along]

    def inches(self, columns: int) -> tuple[float, float]:
        return 3.2 * columns + (0.8 if columns > 1 else 2.4), 2.6

    def look_of(self, row: Row) -> dict[str, Any]:
        style = self.style_of(row)
        device = self.devices.index(row["on"]) if "on" in self.apart and self.coloured != ["on"] else 0
        return {
            "color": self.colours[style],
            "marker": MARKERS[(style + device // len(DASHES)) % len(MARKERS)],
            "markersize": 4.5 * zoom(),
            "linestyle": DASHES[device % len(DASHES)],
            "linewidth": 1.2,
            **FILLS.get(origin_of(row), {}),
        }

    def draw_panel(self, axes: Axes, rows: list[Row], y: str, is_leftmost: bool) -> None:
        for alike in group(rows, self.apart).values():
            for origin in dict.fromkeys(map(origin_of, alike)):
                self._line(axes, [row for row in alike if origin_of(row) == origin], y)
        self.dress(axes, x_label(self.spec, label_of(self.x)), y_label(self.spec, y))
        ticked = self.rows if "x" in self.spec["share"] else rows
        if self.x in settings_that_differ(ticked):
            ticks = sorted({value_of(row, self.x) / unit_of(self.x) for row in ticked})
            axes.set_xticks(ticks[:: 1 + len(ticks) // 7])
            axes.xaxis.set_minor_locator(NullLocator())
        if "y" not in self.spec["log"] and rows:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.05)

    def dress(self, axes: Axes, across: str, up: str) -> None:
        axes.set(xlabel=across, ylabel=up)
        axes.grid(color="#e6e6e6")
        scale(axes, "x", "x" in self.spec["log"])
        scale(axes, "y", "y" in self.spec["log"])

    def share_axes(self, panels: list[Axes]) -> None:
        for name in self.spec["share"]:
            join_limits(panels, name)
        for place, axes in enumerate(panels if "y" in self.spec["share"] else []):
            scale(axes, "y", "y" in self.spec["log"])
            spot = axes.get_subplotspec()
            if place > 0 and spot is not None and not spot.is_first_col():
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)

    def _line(self, axes: Axes, line: list[Row], y: str) -> None:
        line.sort(key=lambda row: value_of(row, self.x))
        xs = [value_of(row, self.x) / unit_of(self.x) for row in line]
        heights = [height_of(row, y) for row in line]
        look = self.look_of(line[0])
        errors = [[errors[side][0] for _, errors in heights] for side in (0, 1)]
        axes.errorbar(xs, [value for value, _ in heights], errors, elinewidth=0.6, **look)
        for place, row in enumerate(line):
            signs = ["†"] if is_oversubscribed(row) else []
            signs += [f"* {row['recall']:.3f}"] if is_off_target(row) else []
            if signs:
                at = (xs[place], heights[place][0])
                axes.annotate(" ".join(signs), at, (4, 3), textcoords="offset points", fontsize=7 * zoom())
        if name := self.name_of(line[0], self.apart):
            self.legend[name] = Line2D([], [], **look)
        if self.spec["bounds"] and y == "qps":
            self._bounds(axes, xs, line)

    def _bounds(self, axes: Axes, xs: list[float], line: list[Row]) -> None:
        limits = [bounds.bounds_of(row, self.every_row) for row in line]
        for name, marker in bounds.MARKERS.items():
            points = [(xs[i], found[name]) for i, found in enumerate(limits) if name in found]
            look: dict[str, Any] = {"color": "black", "marker": marker, "linestyle": ":", "linewidth": 0.8}
            if points:
                axes.plot([x for x, _ in points], [bound for _, bound in points], **look)
                self.legend[f"{name} bound"] = Line2D([], [], **look)


class Heat(Lines):
    """A line for each row: the share of the reads that falls on the hottest share of the bytes."""

    def settings_apart(self) -> list[str]:
        return settings_that_differ(self.rows)

    def draw_panel(self, axes: Axes, rows: list[Row], y: str, is_leftmost: bool) -> None:
        least = 1.0  # where the diagonal starts on a logarithmic axis, which has no zero
        for row in rows:
            percents = 100 * np.array(row["read_heat"], float)
            if self.spec["log"]:
                percents = percents[(percents > 0).all(axis=1)]
                least = min(least, percents.min(initial=least))
            look = self.look_of(row)
            axes.plot(*percents.T, markevery=max(1, len(percents) // 8), **look)
            if name := f"{self.name_of(row, self.apart)} {signs_of(row)}".strip():
                self.legend[name] = Line2D([], [], **look)
        diagonal = np.geomspace(least, 100, 64) if self.spec["log"] else np.array([0, 100])
        (line,) = axes.plot(diagonal, diagonal, color="#888888", linestyle=":", linewidth=0.8)
        self.legend.pop("even reads", None)  # so that it stays last
        self.legend["even reads"] = line
        across = x_label(self.spec, "Share of the bytes, hottest first (%)")
        self.dress(axes, across, y_label(self.spec, y, "Share of the reads (%)"))
