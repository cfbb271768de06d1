"""Writes generated tables into the docs, between `<!-- table: NAME -->` and `<!-- end -->`."""

import dataclasses
import os
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclasses.dataclass
class Table:
    rows: list[dict[str, str]]  # by column; a row may lack some
    caption: str = ""

    def markdown(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        lines = [columns, ["---"] * len(columns), *([row.get(column, "") for column in columns] for row in self.rows)]
        text = "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
        return f"{text}\n\n{self.caption}".strip()


def processor() -> str:
    name = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return name[1] if name else os.uname().machine


def machine() -> str:
    gibibytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cores = len(os.sched_getaffinity(0))
    return f"{processor()}, {cores} {'core' if cores == 1 else 'cores'}, {gibibytes:.0f} GiB of DRAM"


def fill(name: str, text: str, root: Path = ROOT) -> None:
    """Replaces the table of that name in the README and in each page of docs/."""
    start, end = f"<!-- table: {name} -->", "<!-- end -->"
    pages = [page for page in (*root.glob("README.md"), *root.glob("docs/*.md")) if start in page.read_text("utf-8")]
    if not pages:
        raise LookupError(f"no page in {root} has the marker {start}")
    for page in pages:
        before, _, rest = page.read_text("utf-8").partition(start)
        old, closed, after = rest.partition(end)
        if not closed or "<!-- table:" in old:
            raise LookupError(f"in {page}, {start} has no {end}")
        page.write_text(f"{before}{start}\n\n{text.strip()}\n\n{end}{after}", "utf-8")
