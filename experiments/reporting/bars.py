"""Charts with a bar for each row: of a column, or of where a query's time goes."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .bounds import MARKERS, bounds_of
from .chart import Cell, Chart, height_of, join_limits
from .rows import PHASES, Row, group, is_off_target, is_oversubscribed, origin_of, show, value_of
from .style import PALETTE, scale, x_label, y_label, zoom

HATCHES = {"emulated": "////", "simulated": "...."}
# The parts of a stack, each with its column and its colour.
PARTS = {name: (f"breakdown.phases_us.{key}", PALETTE[place]) for place, (key, name) in enumerate(PHASES.items())}
PARTS["waiting"] = ("breakdown.wait_us", "#aaaaaa")


class Bars(Chart):
    """The bars lie flat, so the key y belongs to the axis that runs across."""

    last_names: list[str] | None = None

    def cells(self) -> tuple[list[Cell], int]:
        if len(self.heights) == 1:
            return super().cells()
        return [(rows, y) for rows in self.panels for y in self.heights], len(self.heights)

    def inches(self, columns: int) -> tuple[float, float]:
        return 3.2 * columns + 2.4, 0.9 + 0.21 * max(map(len, self.panels))

    def draw_panel(self, axes: Axes, rows: list[Row], y: str, is_leftmost: bool) -> None:
        places, names = [], []
        place = 0.0
        # Beside a bar, its value would cover a bound or be taken for the bound's. The values then stand at the edge.
        has_bounds = any(self._bounds(row, y) for row in rows)
        for alike in group(rows, [self.x]).values():
            for row in alike:
                value, end = self.draw_bar(axes, place, row, y)
                text = show(value) + (" †" if is_oversubscribed(row) else "")
                text += f" * recall {row['recall']:.3f}" if is_off_target(row) else ""
                at, system = (
                    ((1.0, place), axes.get_yaxis_transform()) if has_bounds else ((end, place), axes.transData)
                )
                axes.annotate(text, at, (3, 0), system, "offset points", va="center", fontsize=8 * zoom())
                places.append(place)
                names.append(self.name_of(row, [self.x, *self.apart]))
                place += 1
            place += 0.4 if self.apart else 0
        for origin in sorted(HATCHES.keys() & map(origin_of, rows)):
            self.legend[origin] = Patch(facecolor="#888888", edgecolor="white", hatch=HATCHES[origin])
        axes.set_yticks(places, names)
        axes.set_ylim(place - 0.2, -0.8)
        axes.set(xlabel=self.label(y), ylabel=x_label(self.spec) if is_leftmost else "")
        axes.margins(x=0.05 if has_bounds else 0.5 if any(map(is_off_target, rows)) else 0.2)
        scale(axes, "x", "y" in self.spec["log"])
        axes.tick_params(labelleft=is_leftmost or names != self.last_names, left=False)
        self.last_names = names

    def share_axes(self, panels: list[Axes]) -> None:
        if "y" in self.spec["share"]:
            join_limits(panels, "x")
            for axes in panels:
                scale(axes, "x", "y" in self.spec["log"])

    def label(self, y: str) -> str:
        return y_label(self.spec, y)

    def draw_bar(self, axes: Axes, place: float, row: Row, y: str) -> tuple[float, float]:
        """Returns the bar's value, and where the text after it starts."""
        value, errors = height_of(row, y)
        _fill(axes, place, 0, value, self.colours[self.style_of(row)], row)
        if errors != [[0], [0]]:
            axes.errorbar(value, place, xerr=errors, color="black", linewidth=0.7)
        for name, bound in self._bounds(row, y).items():
            look: dict[str, Any] = {"color": "black", "marker": MARKERS[name].replace("_", "|"), "linestyle": ""}
            axes.plot(bound, place, markersize=7 * zoom(), **look)
            self.legend[f"{name} bound"] = Line2D([], [], **look)
        return value, value + errors[1][0]

    def _bounds(self, row: Row, y: str) -> dict[str, float]:
        return bounds_of(row, self.every_row) if self.spec["bounds"] and y == "qps" else {}


class Breakdown(Bars):
    """Each bar is a stack: the phases of a query's compute time, and then its waiting."""

    def draw_panel(self, axes: Axes, rows: list[Row], y: str, is_leftmost: bool) -> None:
        for name, (column, colour) in PARTS.items():
            if any(value_of(row, column) for row in self.rows):
                self.legend[name] = Patch(facecolor=colour)
        super().draw_panel(axes, rows, y, is_leftmost)

    def label(self, y: str) -> str:
        return y_label(self.spec, y, "Time of a query (µs)")

    def draw_bar(self, axes: Axes, place: float, row: Row, y: str) -> tuple[float, float]:
        total = 0.0
        for column, colour in PARTS.values():
            if time := value_of(row, column):
                _fill(axes, place, total, time, colour, row)
                total += time
        return total, total


def _fill(axes: Axes, place: float, start: float, length: float, colour: str, row: Row) -> None:
    hatch = HATCHES.get(origin_of(row))
    axes.barh(place, length, 0.85, left=start, color=colour, hatch=hatch, edgecolor="white", linewidth=0)
