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

from .rows import OFF_TARGET, Row, describe, group, is_off_target, label_of, show, unit_of, value_of, varying
from .style import colours, finish, words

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
    axes.annotate(name.removeprefix("emu:"), (place[0], place[1]), (5, -3), textcoords="offset points", weight="bold")


def draw_map(spec: dict[str, Any], rows: list[Row]) -> Figure:
    x, (y,), best = spec["x"], spec["y"], spec["best"]
    steps = {column: sorted({value_of(row, column) for row in rows}) for column in (x, y)}
    series = [name for (name,) in group(rows, ["series"])]
    colour = dict(zip(series, colours(len(series))))  # noqa: B905 - Python 3.9 has no strict
    panels = list(group(rows, [spec["panels"], *varying(rows, ["data", "on", "target_recall"])]).values())
    wide, tall = 0.9 + 0.95 * len(steps[x]), 1.2 + 0.7 * len(steps[y])
    figure = Figure(figsize=(min(max(wide * len(panels), 5), 60), min(tall, 60)), layout="constrained")
    legend: dict[str, Any] = {}
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), place + 1)
        for (across, up), rivals in group(panel, [x, y]).items():
            winner, *rest = sorted(rivals, key=lambda row: -value_of(row, best))
            centre = steps[x].index(across), steps[y].index(up)
            look: dict[str, Any] = {"facecolor": colour[winner["series"]], "alpha": PALENESS, "edgecolor": "white"}
            axes.add_patch(Rectangle((centre[0] - 0.5, centre[1] - 0.5), 1, 1, **look))
            legend[describe(winner, "series")] = Patch(**look)
            text = show(value_of(winner, best) / unit_of(best)) + ("*" if is_off_target(winner) else "")
            if second := next((value_of(row, best) for row in rest if row["series"] != winner["series"]), 0):
                text += f" +{value_of(winner, best) / second - 1:.0%}"
            # Marks mostly lie near a centre, so the text keeps to the top.
            axes.annotate(text, (centre[0], centre[1] + 0.43), ha="center", va="top", fontsize=7.5)
        for name, profile in spec["marks"].items():
            _mark(axes, name, profile, panel[0], steps)
        for axis, column in ((axes.xaxis, x), (axes.yaxis, y)):
            ticks = [show(step if isinstance(step, str) else step / unit_of(column)) for step in steps[column]]
            axis.set_ticks(range(len(ticks)), ticks)
            axis.set_label_text(label_of(column))
        axes.set(xlim=(-0.5, len(steps[x]) - 0.5), ylim=(-0.5, len(steps[y]) - 0.5))
        axes.set_title(
            textwrap.fill(words(panel[0], list(dict.fromkeys([spec["panels"], "data", "target_recall"]))), 60)
        )
    notes = [f"{label_of(best)}, and the lead on the next" + (" (emulated)" if rows[0]["emulated"] else "")]
    for note in notes + ([OFF_TARGET] if any(map(is_off_target, rows)) else []):
        legend[note] = Line2D([], [], linestyle="")
    finish(figure, spec["title"], legend)
    return figure
