"""Works out a claim's figure from the rows, and whether the claim holds."""

from __future__ import annotations

import math
from typing import Any

from .rows import Row, group, select, show, unit_of, value_of

# Rows are compared only where they agree in these, unless the claim sets them apart in one.
ALIKE = ("data", "on", "target_recall")


def _best(rows: list[Row], pick: str) -> Row:
    sign = -1 if pick.startswith("-") else 1
    return max(rows, key=lambda row: sign * (value_of(row, pick.removeprefix("-")) or 0))


def _cases(claim: dict[str, Any], rows: list[Row]) -> list[tuple[float, bool]]:
    """For each data set, device and recall: the figure, and whether anything in it was emulated."""
    column, pick = claim["value"], claim["pick"]
    rows = [row for row in rows if isinstance(value_of(row, column), (int, float))]
    cases = []
    for alike in group(select(rows, claim["of"]), ALIKE).values():
        ours = _best(alike, pick)
        if claim["show"] == "value":
            cases.append((value_of(ours, column) / unit_of(column), ours["emulated"]))
            continue
        shared = [key for key in ALIKE if key not in claim["over"]]
        others = [row for row in select(rows, claim["over"]) if all(row.get(key) == ours.get(key) for key in shared)]
        if others:
            other = _best(others, pick)
            ratio = value_of(ours, column) / value_of(other, column) if value_of(other, column) else math.inf
            cases.append((ratio if claim["show"] == "ratio" else 1 - ratio, ours["emulated"] or other["emulated"]))
    return cases


def _span(figures: list[float], kind: str) -> str:
    low, high = (
        {
            "value": show(figure),
            "ratio": f"{figure:.2f}×",
            "saving": f"{round(100 * figure)}%" if math.isfinite(figure) else "none",
        }[kind]
        for figure in (min(figures), max(figures))
    )
    return low if low == high else f"{low} to {high}"


def judge(claim: dict[str, Any], rows: list[Row]) -> dict[str, Any]:
    """A claim holds if its figure is within its bounds in every case. One with a point that failed is not judged."""
    cases = _cases(claim, rows)
    least, most = claim.get("at_least", -math.inf), claim.get("at_most", math.inf)
    bounds = [(word, claim[key]) for word, key in (("≥", "at_least"), ("≤", "at_most")) if key in claim]
    verdict = {
        "text": claim["text"],
        "paper": claim["paper"],
        "test": ", ".join(f"{word} {_span([bound], claim['show'])}" for word, bound in bounds),
    }
    failed = [{key: value for key, value in row.items() if key != "error"} for row in rows if "error" in row]
    if not cases or select(failed, claim["of"]) or (claim["over"] and select(failed, claim["over"])):
        return verdict | {"ours": "no figure", "verdict": "not measured", "why": ""}
    figures = [figure for figure, _ in cases]
    holds = all(least <= figure <= most for figure in figures)
    return verdict | {
        "ours": _span(figures, claim["show"]) + (", emulated" if any(emulated for _, emulated in cases) else ""),
        "verdict": "holds" if holds else "does not hold here",
        "why": "" if holds else claim["why"],
    }
