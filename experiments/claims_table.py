"""Usage: claims_table.py FOLDER. Prints the verdicts of the runs in FOLDER as Markdown."""

import json
import re
import sys
from pathlib import Path


def cell(text: str) -> str:
    return re.sub(r"([\\|<>\[\]*_`&])", r"\\\1", " ".join(text.split()))


def main(folder: Path) -> None:
    for path in sorted(folder.glob("*/claims.json")):
        claims = json.loads(path.read_text("utf-8"))
        if not claims:
            continue
        title = json.loads(path.with_name("experiment.json").read_text("utf-8"))["title"]
        print(f"### {cell(title)}\n\n| Claim | Paper | Here | Holds if | Verdict |\n|---|---|---|---|---|")
        for claim in claims:
            verdict = (
                claim["verdict"] if claim["verdict"] == "holds" else f"**{claim['verdict']}.** {cell(claim['why'])}"
            )
            print("|", " | ".join([*(cell(claim[key]) for key in ("text", "paper", "ours", "test")), verdict]), "|")
        print()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
