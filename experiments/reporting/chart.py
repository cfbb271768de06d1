"""What charts of bars and of lines share: their panels, and how rows are told apart."""

from __future__ import annotations

import abc
import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .rows import Row, group, is_simulated, origin_of, settings_that_differ, unit_of, value_of, varying, with_origin
from .style import Spec, colours, device_colours, finish, footnotes, has_headings, heading, new_figure, words, zoom

MOST_COLUMNS = 4
Cell = tuple[list[Row], str]  # a panel's rows, and its y


def height_of(row: Row, y: str) -> tuple[float, list[list[float]]]:
    """The value, and how far the rounds fell below and above it."""
    value = value_of(row, y)
    low, high = (value if end is None else end for end in (value_of(row[key], y) for key in ("least", "most")))
    return value / unit_of(y), [[max(value - low, 0) / unit_of(y)], [max(high - value, 0) / unit_of(y)]]


def join_limits(panels: list[Axes], name: str) -> None:
    """Gives the axis `name` of each panel the range that holds them all."""
    limits = [end for axes in panels for end in (axes.get_xlim() if name == "x" else axes.get_ylim())]
    for axes in panels:
        (axes.set_xlim if name == "x" else axes.set_ylim)(min(limits), max(limits))


class Chart(abc.ABC):
    """One figure. Its panels are each y for each value of the `panels` column."""

    def __init__(self, spec: Spec, rows: list[Row], every_row: list[Row]) -> None:
        self.spec, self.x, self.rows, self.every_row = spec, spec["x"], rows, every_row
        self.heights: list[str] = spec["y"] or [""]
        self.legend: dict[str, Any] = {}
        columns = ["on", "series", "data", *self.settings_apart()]
        self.apart = [column for column in varying(rows, columns) if column not in (self.x, spec["panels"])]
        if "on" not in (self.x, spec["panels"], *self.apart) and any(map(origin_of, rows)):
            self.apart.append("on")
        # Colour tells the series and their swept values apart. Where there is only one, it tells the devices apart.
        self.coloured = [column for column in self.apart if column != "on"]
        if not self.coloured:
            self.coloured = ["series"] if self.x == "series" and not varying(rows, ["on"]) else ["on"]
        self.styles = list(group(rows, self.coloured))
        self.devices = [device for (device,) in group(rows, ["on"])]
        self.colours = device_colours(self.devices) if self.coloured == ["on"] else colours(len(self.styles))
        self.panels = list(group(rows, [spec["panels"]]).values())
        self.has_simulated = any(map(is_simulated, rows))

    def settings_apart(self) -> list[str]:
        """The swept settings whose values each get a bar or a line."""
        return settings_that_differ(self.rows)

    def cells(self) -> tuple[list[Cell], int]:
        """The panels in the order of reading, and how many would best lie side by side."""
        across = len(self.panels) if len(self.panels) > 1 else len(self.heights)
        return [(rows, y) for y in self.heights for rows in self.panels], across

    @abc.abstractmethod
    def inches(self, columns: int) -> tuple[float, float]:
        """The width of the figure, and the height of one line of panels."""

    @abc.abstractmethod
    def draw_panel(self, axes: Axes, rows: list[Row], y: str, is_leftmost: bool) -> None: ...

    @abc.abstractmethod
    def share_axes(self, panels: list[Axes]) -> None:
        """Does what the key `share` asks, to the panels of one y."""

    def style_of(self, row: Row) -> int:
        return self.styles.index(tuple(value_of(row, column) for column in self.coloured))

    def name_of(self, row: Row, columns: list[str]) -> str:
        """Simulated rows may share a panel with others, whose heading then cannot say which is which."""
        name = words(row, columns)
        return with_origin(name, row) if self.has_simulated and "on" not in columns else name

    def draw(self) -> Figure:
        cells, across = self.cells()
        columns = math.ceil(across / math.ceil(across / MOST_COLUMNS))
        lines = -(-len(cells) // columns)
        wide, tall = self.inches(columns)
        figure = new_figure(self.spec, wide, tall * lines + 0.7)
        letters = max(12, min(44, int(14 * figure.get_figwidth() / zoom() / columns)))
        drawn: dict[str, list[Axes]] = {}
        for place, (rows, y) in enumerate(cells):
            axes = figure.add_subplot(lines, columns, place + 1)
            rows = [row for row in rows if not y or isinstance(value_of(row, y), (int, float))]
            self.draw_panel(axes, rows, y, place % columns == 0)
            if rows:
                drawn.setdefault(y, []).append(axes)
            if rows and has_headings(self.spec, len(self.panels)):
                alike = [c for c in ("data", "on", "target_recall") if len({value_of(row, c) for row in rows}) == 1]
                named = [self.spec["panels"], *(alike if self.spec["title"] else [])]
                axes.set_title(textwrap.fill(heading(rows, named), letters))
        for panels in drawn.values():
            self.share_axes(panels)
        finish(figure, self.spec["title"], self.legend | footnotes(self.rows), keeps_size=bool(self.spec["size"]))
        return figure
