"""Usage: claims_table.py FOLDER [ROOT]. Gathers the verdicts on the papers from the runs in FOLDER.

It writes FOLDER/claims.md, and with ROOT also the tables of ROOT/docs/reproduction.md.
"""

import collections
import json
import re
import sys
from pathlib import Path
from typing import Any

import tomllib
from benchmarks.documents import Table, fill

PAPERS = Path(__file__).parent / "papers"
VERDICTS = ("holds", "does not hold", "not tested")

Claim = dict[str, Any]


def plain(text: str) -> str:
    return re.sub(r"([\\<>\[\]*_`&])", r"\\\1", " ".join(text.split()))


def claims_of(file: Path, run: Path) -> list[Claim]:
    """Those of a file that was not run are not tested."""
    if (run / "claims.json").exists():
        return list(json.loads((run / "claims.json").read_text("utf-8")))
    untested = {"test": "", "verdict": "not tested", "cases": [], "terms": []}
    return [claim | untested for claim in tomllib.loads(file.read_text("utf-8"))["claim"]]


def lines_of(claim: Claim) -> list[dict[str, str]]:
    """A line for each case. The first states the claim."""
    stated = {"Claim": plain(claim["text"]), "Paper": plain(claim["paper"]), "Holds if": claim["test"]}
    lines: list[dict[str, str]] = []
    for case in claim["cases"] or [{"where": "", "ours": "", "verdict": claim["verdict"], "caveats": []}]:
        verdict = "holds" if case["verdict"] == "holds" else f"**{case['verdict']}**"
        here = {"Where": plain(case["where"]), "Here": case["ours"], "Verdict": "; ".join([verdict, *case["caveats"]])}
        lines.append(here if lines else stated | here)
    return lines


def conditions_of(run: Path) -> str:
    if not (run / "claims.json").exists():
        return ""
    rows = [json.loads(line) for line in (run / "results.jsonl").read_text("utf-8").splitlines()]
    first, hardware = rows[0], rows[0]["hardware"]
    sets = dict.fromkeys(f"{plain(row['data'])} ({row['vectors']:,} vectors)" for row in rows if "qps" in row)
    data = f", with {' and '.join(sets)}" if sets else ""
    quick = " **This was a quick run, whose figures mean nothing.**" if first["quick"] else ""
    shares = [row["dram_percent"] for row in rows if "qps" in row and row["on"] != "dram"]
    dram = f" An index on a tier keeps at most {max(shares):.3g}% of its data's size in DRAM." if shares else ""
    machine = f"a {hardware['cores']}-core {plain(hardware['cpu'])}"
    return f"From tiervec {first['version']} on {machine}{data}.{dram}{quick}"


def tables_of(claims: list[Claim], run: Path) -> str:
    parts = [Table([line for claim in claims for line in lines_of(claim)], conditions_of(run)).markdown()]
    for claim in claims:
        if claim["terms"]:
            terms = [{plain(head): plain(cell) for head, cell in line.items()} for line in claim["terms"]]
            parts += [f"The terms of “{plain(claim['text'])}”:", Table(terms).markdown()]
    return "\n\n".join(parts)


def main(folder: Path, root: Path | None = None) -> None:
    tables, counts = {}, []
    for file in sorted(PAPERS.glob("[0-9]*.toml")):
        claims = claims_of(file, folder / file.stem)
        title = plain(tomllib.loads(file.read_text("utf-8"))["title"])
        tables[f"claims-{file.stem.partition('-')[2]}"] = (title, tables_of(claims, folder / file.stem))
        count = collections.Counter(claim["verdict"] for claim in claims)
        counts.append({"Claims of": title, **{verdict.capitalize(): str(count[verdict]) for verdict in VERDICTS}})
    tables = {"claims": ("All papers", Table(counts).markdown()), **tables}
    (folder / "claims.md").write_text("\n".join(f"## {title}\n\n{text}\n" for title, text in tables.values()), "utf-8")
    if root:
        for name, (_, text) in tables.items():
            fill(name, text, root)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
