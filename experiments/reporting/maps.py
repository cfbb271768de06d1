"""Draws a plane of two swept settings. Each cell has the colour of the series that is best there."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from .rows import Row, describe, group, is_simulated, label_of, origin_of, show, unit_of, value_of, varying, with_origin
from .style import Spec, colours, finish, footnotes, has_headings, heading, new_figure, signs_of, x_label, y_label, zoom

PALENESS = 0.55


def _share(row: Row) -> float:
    """The part of an emulated device that the row's threads get."""
    if value_of(row, "profile.share") != "true":
        return 1
    return min(1.0, float(row["threads"] / value_of(row, "profile.cores")))


def _place(value: float, steps: list[float]) -> float:
    """Between the cells' centres, by ratio. A value beyond them lies at the edge."""
    logs = np.log(np.maximum(steps, 1e-9))
    return float(np.interp(math.log(max(value, 1e-9)), logs, range(len(steps)), -0.4, len(steps) - 0.6))


def _mark(axes: Axes, name: str, profile: str, row: Row, steps: dict[str, list[Any]]) -> None:
    device = row | {"profile": profile}
    place = []
    for column, values in steps.items():
        # A device lies where the threads would get the same bandwidth.
        stretch = _share(device) / _share(row) if column == "profile.gigabytes_per_second" else 1
        if not column.startswith("profile.") or isinstance(values[0], str):
            return
        place.append(_place(value_of(device, column) * stretch, values))
    axes.plot(*place, "o", color="black", markerfacecolor="white", markersize=6)
    axes.annotate(name, (place[0], place[1]), (5, -3), textcoords="offset points", weight="bold")


def draw_map(spec: Spec, rows: list[Row]) -> Figure:
    x, (y,), best = spec["x"], spec["y"], spec["best"]
    steps = {column: sorted({value_of(row, column) for row in rows}) for column in (x, y)}
    series = [name for (name,) in group(rows, ["series"])]
    colour = dict(zip(series, colours(len(series))))  # noqa: B905 - Python 3.9 has no strict
    panels = list(group(rows, [spec["panels"], *varying(rows, ["data", "on", "target_recall"])]).values())
    wide, tall = 0.9 + 0.95 * len(steps[x]), 1.2 + 0.7 * len(steps[y])
    figure = new_figure(spec, max(wide * len(panels), 5), tall)
    legend: dict[str, Any] = {}
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), place + 1)
        for (across, up), rivals in group(panel, [x, y]).items():
            winner, *rest = sorted(rivals, key=lambda row: -value_of(row, best))
            centre = steps[x].index(across), steps[y].index(up)
            look: dict[str, Any] = {"facecolor": colour[winner["series"]], "alpha": PALENESS, "edgecolor": "white"}
            axes.add_patch(Rectangle((centre[0] - 0.5, centre[1] - 0.5), 1, 1, **look))
            name = describe(winner, "series")
            legend[with_origin(name, winner) if is_simulated(winner) else name] = Patch(**look)
            text = show(value_of(winner, best) / unit_of(best)) + signs_of(winner)
            if second := next((value_of(row, best) for row in rest if row["series"] != winner["series"]), 0):
                text += f" +{value_of(winner, best) / second - 1:.0%}"
            # Marks mostly lie near a centre, so the text keeps to the top.
            axes.annotate(text, (centre[0], centre[1] + 0.43), ha="center", va="top", fontsize=7.5 * zoom())
        for name, profile in spec["marks"].items():
            _mark(axes, spec["labels"].get("on", {}).get(name, name.removeprefix("emu:")), profile, panel[0], steps)
        for axis, column in ((axes.xaxis, x), (axes.yaxis, y)):
            ticks = [show(step if isinstance(step, str) else step / unit_of(column)) for step in steps[column]]
            axis.set_ticks(range(len(ticks)), ticks)
        axes.set(xlabel=x_label(spec, label_of(x)), ylabel=y_label(spec, y))
        axes.set(xlim=(-0.5, len(steps[x]) - 0.5), ylim=(-0.5, len(steps[y]) - 0.5))
        if has_headings(spec, len(panels)):
            axes.set_title(textwrap.fill(heading(panel, [spec["panels"], "data", "target_recall"]), 60))
    origins = " and ".join(sorted(set(map(origin_of, rows)) - {""}))
    cells = f"{label_of(best)}, and the lead on the next" + (f" ({origins})" if origins else "")
    legend[cells] = Line2D([], [], linestyle="")
    finish(figure, spec["title"], legend | footnotes(rows), keeps_size=bool(spec["size"]))
    return figure
