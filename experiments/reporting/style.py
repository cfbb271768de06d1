"""What all figures share: colours, fonts, labels and axes."""

from __future__ import annotations

import sys
import textwrap
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .rows import OFF_TARGET, OVERSUBSCRIBED, Row, describe, is_off_target, is_oversubscribed, label_of, origin_of

Spec = dict[str, Any]  # one figure of experiment.json

MOST_INCHES = 60
FONT_POINTS = 9

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
DEVICE_COLOURS = {"dram": "#555555", "cxl": "#0072b2", "nvm": "#009e73", "rdma": "#cc79a7", "ssd": "#d55e00"}
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555", "#f0e442")
STYLE: Any = {
    "font.size": FONT_POINTS,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def zoom() -> float:
    """How much larger than usual the present figure's text is. What makes room for text grows with it."""
    return float(matplotlib.rcParams["font.size"]) / FONT_POINTS


def colours(count: int) -> list[str]:
    """All different."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [to_hex(matplotlib.colormaps["turbo"](0.05 + 0.9 * place / (count - 1))) for place in range(count)]


def device_colours(devices: list[str]) -> list[str]:
    """A known device keeps its colour from figure to figure, unless two here would share one."""
    known = [DEVICE_COLOURS.get(device.removeprefix("emu:"), "") for device in devices]
    return known if "" not in known and len(set(known)) == len(known) else colours(len(devices))


def fonts_for(text: str) -> list[str]:
    """The usual font, and installed ones for the letters that it lacks."""
    families = ["DejaVu Sans"]
    missing = {ord(letter) for letter in text if letter.isprintable()}
    missing -= font_manager.get_font(font_manager.findfont(families[0])).get_charmap().keys()
    for path in sorted(font_manager.findSystemFonts()) if missing else []:
        try:
            font = font_manager.get_font(path)
            if font.scalable and (found := missing & font.get_charmap().keys()) and "Last" not in font.family_name:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= found
        except (OSError, RuntimeError):
            continue  # FreeType cannot read every font
    if missing:
        letters = "".join(map(chr, sorted(missing)[:20]))
        note(f"no font here has {letters}; install fonts-noto and run this again")
    return families


def has_font(family: str) -> bool:
    try:
        font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
    except ValueError:
        return False
    return True


def words(row: Row, columns: list[str]) -> str:
    text = ", ".join(filter(None, (describe(row, column) for column in columns)))
    if len(text) <= 90:
        return text
    short = f"{text[:30]}…{text[-59:]}"  # the swept values come last
    origin = f"({origin_of(row)})"
    return f"{short} {origin}" if origin in text and origin not in short else short


def heading(rows: list[Row], columns: list[str]) -> str:
    """Of a panel. It says that the device is emulated or simulated only if that is true of every row."""
    is_mixed = len(set(map(origin_of, rows))) > 1
    return words(rows[0] | ({"emulated": False, "simulated": False} if is_mixed else {}), list(dict.fromkeys(columns)))


def has_headings(spec: Spec, panels: int) -> bool:
    """Without a title, a lone panel is left to a paper's caption, unless only its heading names the device."""
    return bool(spec["title"]) or panels > 1 or spec["panels"] == "on"


def x_label(spec: Spec, otherwise: str = "") -> str:
    return str(spec["labels"].get("x", otherwise))


def y_label(spec: Spec, y: str, otherwise: str = "") -> str:
    if given := spec["labels"].get("y"):
        return str(given[spec["y"].index(y) if spec["y"] else 0])
    return otherwise or label_of(y)


def signs_of(row: Row) -> str:
    return ("*" if is_off_target(row) else "") + ("†" if is_oversubscribed(row) else "")


def footnotes(rows: list[Row]) -> dict[str, Any]:
    """The entries of a legend that explain the signs."""
    signs = "".join(map(signs_of, rows))
    return {text: Line2D([], [], linestyle="") for text in (OFF_TARGET, OVERSUBSCRIBED) if text[0] in signs}


def new_figure(spec: Spec, wide: float, tall: float) -> Figure:
    size = spec["size"] or [min(inches * zoom(), MOST_INCHES) for inches in (wide, tall)]
    return Figure(figsize=(size[0], size[1]), layout="constrained")


def finish(figure: Figure, title: str, legend: dict[str, Any], keeps_size: bool = False) -> None:
    """Puts the title above the panels, and the legend below."""
    wide = figure.get_figwidth() / zoom()
    if title:
        figure.suptitle(textwrap.fill(title[:300], max(int(wide * 11), 8)), fontweight="bold")
    if not legend:
        return
    across = max(1, min(len(legend), int(wide * 13 / (8 + max(map(len, legend))))))
    labels = [textwrap.fill(label, max(int(wide * 15) - 8, 8)) for label in legend]
    box = figure.legend(legend.values(), [" "] * len(legend), loc="lower center", ncols=across, frameon=False)
    for place, text in enumerate(box.get_texts()):
        text.set_text(labels[place])  # given to legend(), one that starts with "_" would be dropped
    lines = -(-len(legend) // across) + sum(label.count("\n") for label in labels)
    line_inches = 0.2 * zoom()
    if not keeps_size:
        figure.set_figheight(figure.get_figheight() + line_inches * lines)
    share = min(line_inches * (0.5 + lines) / figure.get_figheight(), 0.95)
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))


def scale(axes: Axes, name: str, is_log: bool) -> None:
    axis = axes.xaxis if name == "x" else axes.yaxis
    if is_log:
        (axes.set_xscale if name == "x" else axes.set_yscale)("log")
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / 1000:g}k" if x >= 1000 and x % 100 == 0 else f"{x:g}"))
