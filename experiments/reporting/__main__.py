"""Usage: python -m reporting FOLDER. Adds figures, claims.json and report.html to a run's results."""

import json
import sys
from pathlib import Path

from .claims import judge
from .figures import save_figures
from .page import page_of
from .rows import read_rows


def main(folder: Path) -> None:
    experiment = json.loads((folder / "experiment.json").read_text("utf-8"))
    rows = read_rows(folder)
    claims = [judge(claim, rows) for claim in experiment["claims"]]
    pictures = save_figures(experiment["figures"], rows, folder)
    (folder / "claims.json").write_text(json.dumps(claims, indent=1) + "\n", "utf-8")
    (folder / "report.html").write_text(page_of(experiment, rows, claims, pictures), "utf-8")


main(Path(sys.argv[1]))
