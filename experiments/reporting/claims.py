"""Works out a claim's figure from the rows, and whether the claim holds."""

from __future__ import annotations

import math
from typing import Any

from .rows import (
    MACHINES,
    WORKLOAD,
    Row,
    group,
    is_off_target,
    is_oversubscribed,
    origin_of,
    select,
    settings_that_differ,
    show,
    unit_of,
    value_of,
)

# Rows are compared only where they agree in these and in any workload or profile that is swept, unless the claim sets
# them apart in one.
ALIKE = ("data", "on", "target_recall")
Case = tuple[float, list[Row]]


def _best(rows: list[Row], pick: str) -> Row:
    sign = -1 if pick.startswith("-") else 1
    return max(rows, key=lambda row: sign * (value_of(row, pick.removeprefix("-")) or 0))


def _cases(claim: dict[str, Any], rows: list[Row]) -> list[Case]:
    """For each data set, device and recall: the figure, and the rows that it comes from."""
    column, pick = claim["value"], claim["pick"]
    rows = [row for row in rows if isinstance(value_of(row, column), (int, float))]
    keys = [*ALIKE, *(key for key in settings_that_differ(rows) if key in WORKLOAD or key.startswith("profile."))]
    # A measured row has no cores or hosts, so it is not matched with simulated ones by those.
    sides = [*select(rows, claim["of"]), *select(rows, claim["over"])]
    lacking = [key for key in MACHINES if any(value_of(row, key) is None for row in sides)]
    shared = [key for key in keys if key not in claim["over"] and key not in lacking]
    others = group(select(rows, claim["over"]), shared)
    cases = []
    for alike in group(select(rows, claim["of"]), keys).values():
        ours = _best(alike, pick)
        if claim["show"] == "value":
            cases.append((value_of(ours, column) / unit_of(column), [ours]))
        elif rivals := others.get(tuple(value_of(ours, key) for key in shared)):
            other = _best(rivals, pick)
            ratio = value_of(ours, column) / value_of(other, column) if value_of(other, column) else math.inf
            cases.append((ratio if claim["show"] == "ratio" else 1 - ratio, [ours, other]))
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


def _outcome(claim: dict[str, Any], cases: list[Case]) -> dict[str, str]:
    figures = [figure for figure, _ in cases]
    used = [row for _, rows in cases for row in rows]
    holds = all(claim.get("at_least", -math.inf) <= figure <= claim.get("at_most", math.inf) for figure in figures)
    marks = sorted(set(map(origin_of, used)) - {""})
    if any(map(is_oversubscribed, used)):
        marks.append("a point has more threads than cores")
    if above := [row["recall"] for row in used if is_off_target(row)]:
        marks.append(f"a point has recall {max(above):.3f}")
    return {
        "ours": ", ".join([_span(figures, claim["show"]), *marks]),
        "verdict": "holds" if holds else "does not hold here",
        "why": "" if holds else claim["why"],
    }


def judge(claim: dict[str, Any], rows: list[Row]) -> dict[str, Any]:
    """A claim holds if its figure is within its bounds in every case. One with a point that failed is not judged."""
    cases = _cases(claim, rows)
    bounds = [(word, claim[key]) for word, key in (("≥", "at_least"), ("≤", "at_most")) if key in claim]
    verdict = {
        "text": claim["text"],
        "paper": claim["paper"],
        "test": ", ".join(f"{word} {_span([bound], claim['show'])}" for word, bound in bounds),
    }
    failed = [{key: value for key, value in row.items() if key != "error"} for row in rows if "error" in row]
    if not cases or select(failed, claim["of"]) or (claim["over"] and select(failed, claim["over"])):
        return verdict | {"ours": "no figure", "verdict": "not measured", "why": ""}
    sets = dict.fromkeys(used[0].get("data", "") for _, used in cases)
    by_data = {name: _outcome(claim, [case for case in cases if case[1][0].get("data", "") == name]) for name in sets}
    return {**verdict, **_outcome(claim, cases), "by_data": by_data}
