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
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .rows import Row, describe

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
DEVICE_COLOURS = {"dram": "#555555", "cxl": "#0072b2", "nvm": "#009e73", "rdma": "#cc79a7", "ssd": "#d55e00"}
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555", "#f0e442")
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}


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
        print(f"note: no font here has {letters}; install fonts-noto and run this again", file=sys.stderr)
    return families


def words(row: Row, columns: list[str]) -> str:
    text = ", ".join(filter(None, (describe(row, column) for column in columns)))
    return text if len(text) <= 90 else f"{text[:30]}…{text[-59:]}"  # the swept values come last


def finish(figure: Figure, title: str, legend: dict[str, Any]) -> None:
    """Puts the title above the panels, and the legend below."""
    wide = figure.get_figwidth()
    figure.suptitle(textwrap.fill(title[:300], int(wide * 11)), fontweight="bold")
    if not legend:
        return
    across = max(1, min(len(legend), int(wide * 13 / (8 + max(map(len, legend))))))
    lines = -(-len(legend) // across)
    figure.set_figheight(figure.get_figheight() + 0.2 * lines)
    share = 0.2 * (0.5 + lines) / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    figure.legend(legend.values(), legend, loc="lower center", ncols=across, frameon=False)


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
