"""Usage: claims_table.py FOLDER. Prints the verdicts of the runs in FOLDER as Markdown."""

import json
import re
import sys
from pathlib import Path
from typing import Any


def cell(text: str) -> str:
    return re.sub(r"([\\|<>\[\]*_`&])", r"\\\1", " ".join(text.split()))


def verdict_of(claim: dict[str, Any]) -> str:
    return "holds" if claim["verdict"] == "holds" else f"**{claim['verdict']}.** {cell(claim['why'])}".strip()


def figure_on(claim: dict[str, Any], data: str) -> str:
    """Bold where the claim does not hold on that data set."""
    case = claim.get("by_data", {}).get(data)
    return "" if case is None else cell(case["ours"]) if case["verdict"] == "holds" else f"**{cell(case['ours'])}**"


def main(folder: Path) -> None:
    for path in sorted(folder.glob("*/claims.json")):
        claims = json.loads(path.read_text("utf-8"))
        if not claims:
            continue
        title = json.loads(path.with_name("experiment.json").read_text("utf-8"))["title"]
        sets = list(dict.fromkeys(data for claim in claims for data in claim.get("by_data", {})))
        lines = [["Claim", "Paper", *(map(cell, sets) if len(sets) > 1 else ["Here"]), "Holds if", "Verdict"]]
        for claim in claims:
            here = [figure_on(claim, data) for data in sets] if len(sets) > 1 else [cell(claim["ours"])]
            lines.append([cell(claim["text"]), cell(claim["paper"]), *here, cell(claim["test"]), verdict_of(claim)])
        rows = [f"| {' | '.join(line)} |" for line in lines]
        print(f"### {cell(title)}\n", rows[0], "|---" * len(lines[0]) + "|", *rows[1:], "", sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
