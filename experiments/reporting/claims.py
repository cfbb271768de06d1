"""Works out a claim's figure from the rows, and whether the claim holds."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .rows import (
    MACHINES,
    WORKLOAD,
    Row,
    cell_of,
    describe,
    group,
    is_off_target,
    is_oversubscribed,
    is_simulated,
    label_of,
    origin_of,
    select,
    settings_that_differ,
    show,
    unit_of,
    value_of,
    varying,
)

Claim = dict[str, Any]

# Rows are compared only where they agree in these and in any workload or profile that is swept, unless the claim sets
# them apart in one.
ALIKE = ("data", "on", "target_recall")


class Case(NamedTuple):
    """A claim on one data set and device, at one recall."""

    figure: float
    sides: list[Row]  # the row of `of`, and that of `over` if the claim has one


def _best(rows: list[Row], pick: str) -> Row:
    sign = -1 if pick.startswith("-") else 1
    return max(rows, key=lambda row: sign * (value_of(row, pick.removeprefix("-")) or 0))


def _figure(claim: Claim, values: list[float]) -> float:
    if claim["show"] == "value":
        return values[0] / unit_of(claim["value"])
    ratio = values[0] / values[1] if values[1] else math.inf
    return ratio if claim["show"] == "ratio" else 1 - ratio


def _passes(claim: Claim, figure: float) -> bool:
    return bool(claim.get("at_least", -math.inf) <= figure <= claim.get("at_most", math.inf))


def _case_keys(rows: list[Row]) -> list[str]:
    return [*ALIKE, *(key for key in settings_that_differ(rows) if key in WORKLOAD or key.startswith("profile."))]


def _cases(claim: Claim, rows: list[Row]) -> list[Case]:
    column, pick = claim["value"], claim["pick"]
    rows = [row for row in rows if isinstance(value_of(row, column), (int, float))]
    keys = _case_keys(rows)
    # A measured row has no cores or hosts, so it is not matched with simulated ones by those.
    selected = [*select(rows, claim["of"]), *select(rows, claim["over"])]
    lacking = [key for key in MACHINES if any(value_of(row, key) is None for row in selected)]
    shared = [key for key in keys if key not in claim["over"] and key not in lacking]
    others = group(select(rows, claim["over"]), shared)
    cases = []
    for alike in group(select(rows, claim["of"]), keys).values():
        sides = [_best(alike, pick)]
        if claim["show"] != "value":
            if not (rivals := others.get(tuple(value_of(sides[0], key) for key in shared))):
                continue
            sides.append(_best(rivals, pick))
        cases.append(Case(_figure(claim, [value_of(row, column) for row in sides]), sides))
    if cases and claim.get("best_case"):
        return [(max if "at_least" in claim else min)(cases, key=lambda case: case.figure)]
    return cases


def _shown(figure: float, kind: str) -> str:
    if kind == "value":
        return show(figure)
    if kind == "ratio":
        return f"{figure:.{3 if figure < 0.1 else 2}f}×"
    return f"{abs(figure):.1%} {'less' if figure >= 0 else 'more'}" if math.isfinite(figure) else "none"


def _is_within_noise(claim: Claim, case: Case) -> bool:
    """Whether the slowest and the fastest rounds of a search would give both verdicts."""
    if not all("qps" in row and claim["value"] in row["least"] for row in case.sides):
        return False
    verdicts = {
        _passes(claim, _figure(claim, [row[ends[side]][claim["value"]] for side, row in enumerate(case.sides)]))
        for ends in (("least", "most"), ("most", "least"))
    }
    return len(verdicts) > 1


def _caveats(claim: Claim, cases: list[Case]) -> list[str]:
    used = [row for case in cases for row in case.sides]
    caveats = ["a point has more threads than cores"] if any(map(is_oversubscribed, used)) else []
    if above := [row["recall"] for row in used if is_off_target(row)]:
        caveats.append(f"a point has recall {max(above):.3f}")
    if any(_is_within_noise(claim, case) for case in cases):
        caveats.append("its rounds fall on both sides of the test")
    return caveats


def _verdict(claim: Claim, cases: list[Case]) -> str:
    return "holds" if all(_passes(claim, case.figure) for case in cases) else "does not hold"


def _outcome(claim: Claim, cases: list[Case]) -> dict[str, str]:
    ends = dict.fromkeys(_shown(end(case.figure for case in cases), claim["show"]) for end in (min, max))
    origins = sorted({origin_of(row) for case in cases for row in case.sides} - {""})
    verdict = _verdict(claim, cases)
    return {
        "ours": ", ".join([" to ".join(ends), *origins, *_caveats(claim, cases)]),
        "verdict": verdict,
        "why": "" if verdict == "holds" else claim["why"],
    }


def _machine(row: Row) -> str:
    return f"{row['device']}, {describe(row, 'cores')} (simulated)" if is_simulated(row) else describe(row, "on")


def _place(case: Case, rows: list[Row]) -> str:
    """What tells a case from the others of its experiment."""
    swept = [key for key in varying(rows, _case_keys(rows)) if key not in ("on", "cores")]
    machines = " against ".join(dict.fromkeys(map(_machine, case.sides)))
    return ", ".join(filter(None, [*(describe(case.sides[0], key) for key in swept), machines]))


def _terms(claim: Claim, cases: list[Case], rows: list[Row]) -> list[dict[str, str]]:
    """The claim's further columns, for each side of each case."""
    used = list({id(row): row for case in cases for row in case.sides}.values())
    swept = [column for column in settings_that_differ(used) if column in used[0].get("options", {})]
    return [
        {
            "Where": _place(Case(0, [row]), rows),
            "Design": ", ".join(filter(None, (describe(row, column) for column in ["series", *swept]))),
            **{label_of(column): cell_of(row, column) for column in claim["terms"]},
        }
        for row in used
    ]


def judge(claim: Claim, rows: list[Row]) -> dict[str, Any]:
    """A claim holds if its figure is within its bounds in every case. One with a point that failed is not tested."""
    bounds = [(word, claim[key]) for word, key in (("≥", "at_least"), ("≤", "at_most")) if key in claim]
    test = ", ".join(f"{word} {_shown(bound, claim['show'])}" for word, bound in bounds)
    stated = {"text": claim["text"], "paper": claim["paper"], "test": test}
    cases = _cases(claim, rows)
    failed = [{key: value for key, value in row.items() if key != "error"} for row in rows if "error" in row]
    if not cases or select(failed, claim["of"]) or (claim["over"] and select(failed, claim["over"])):
        return stated | {"ours": "no figure", "verdict": "not tested", "why": "", "cases": [], "terms": []}
    by_data: dict[str, list[Case]] = {}
    for case in cases:
        by_data.setdefault(case.sides[0].get("data", ""), []).append(case)
    return {
        **stated,
        **_outcome(claim, cases),
        "by_data": {name: _outcome(claim, alike) for name, alike in by_data.items()},
        "cases": [
            {
                "where": _place(case, rows),
                "ours": _shown(case.figure, claim["show"]),
                "verdict": _verdict(claim, [case]),
                "caveats": _caveats(claim, [case]),
            }
            for case in cases
        ],
        "terms": _terms(claim, cases, rows) if claim.get("terms") else [],
    }
