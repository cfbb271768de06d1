"""Chooses each figure's rows and its kind of drawing, and saves it."""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from .bars import Bars, Breakdown
from .bounds import bounds_of
from .lines import Heat, Lines
from .maps import draw_map
from .rows import Row, renamed, select, value_of
from .style import FONT_POINTS, STYLE, Spec, fonts_for, has_font, note


class Picture(NamedTuple):
    title: str
    path: Path  # of the PNG. The PDF lies beside it.
    notes: list[str]  # on what was asked for and could not be done


def _can_show(spec: Spec, row: Row) -> bool:
    if spec["kind"] == "heat":
        return bool(row.get("read_heat"))
    heights = ["breakdown.compute_us"] if spec["kind"] == "breakdown" else [spec["best"]] if spec["best"] else spec["y"]
    return (
        value_of(row, spec["x"]) is not None
        and any(isinstance(value_of(row, y), (int, float)) for y in heights)
        and (not spec["best"] or value_of(row, spec["y"][0]) is not None)
    )


def _draw(spec: Spec, shown: list[Row], rows: list[Row]) -> Figure:
    if spec["best"]:
        return draw_map(spec, shown)
    if spec["kind"]:
        return (Heat if spec["kind"] == "heat" else Breakdown)(spec, shown, rows).draw()
    has_names = any(isinstance(value_of(row, spec["x"]), str) for row in shown)
    return (Bars if has_names else Lines)(spec, shown, rows).draw()


def _notes_on_bounds(spec: Spec, shown: list[Row], rows: list[Row]) -> list[str]:
    if not spec["bounds"]:
        return []
    if spec["best"] or "qps" not in spec["y"]:
        return ['shows no bounds, since they are drawn only on bars and lines with y = "qps"']
    if not any(bounds_of(row, rows) for row in shown):
        return ["shows no bounds, since no row has a device with known limits, or the same index on dram"]
    return []


def _style_of(spec: Spec, families: list[str]) -> tuple[Any, list[str]]:
    """Matplotlib's settings, and a note if the font is missing."""
    family, notes = spec["font"].get("family"), []
    if family and has_font(family):
        families = [family, *families]
    elif family:
        notes.append(f"is set in {families[0]}, since matplotlib finds no font '{family}'")
    return STYLE | {"font.family": families, "font.size": spec["font"].get("size", FONT_POINTS)}, notes


def _save(figure: Figure, path: Path) -> list[str]:
    """Returns a note if the text leaves no room for the panels."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(path.with_suffix(".pdf"))
        figure.savefig(path, dpi=160)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    is_crowded = any("constrained_layout" in message for message in messages)
    # fonts_for() has said which glyphs are missing.
    others = [text for text in messages if not text.startswith("Glyph") and "constrained_layout" not in text]
    notes = [f"has a warning from matplotlib: {text}" for text in others]
    return notes + (["has no room for its text; give it a larger size or a smaller font"] if is_crowded else [])


def save_figures(specs: list[Spec], rows: list[Row], folder: Path) -> list[Picture]:
    """Saves each figure that has anything to show."""
    for stale in [*folder.glob("figure-*.png"), *folder.glob("figure-*.pdf")]:
        stale.unlink()
    saved = []
    names = [[row.get(column) for column in ("series", "data", "device", "filter")] for row in rows]
    families = fonts_for(json.dumps([specs, names], ensure_ascii=False))
    for number, spec in enumerate(specs, 1):
        path = folder / f"figure-{number}.png"
        shown = [renamed(row, spec["labels"]) for row in select(rows, spec["where"]) if _can_show(spec, row)]
        if not shown:
            note(f"figure {number} is left out, since none of the rows that it selects has what it draws")
            continue
        style, notes = _style_of(spec, families)
        with matplotlib.rc_context(style):
            notes += _notes_on_bounds(spec, shown, rows) + _save(_draw(spec, shown, rows), path)
        saved.append(Picture(spec["title"] or f"Figure {number}", path, [f"figure {number} {text}" for text in notes]))
        for text in saved[-1].notes:
            note(text)
    return saved
