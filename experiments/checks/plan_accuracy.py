"""Plans for a data set from a random tenth of it, then builds what the plan names and measures that.

The indexes are kept in the cache folder, as those of any experiment.
"""

import argparse
import json
import pathlib
import tempfile

import numpy as np
from program import Row, print_table, read_vectors, tiervec

FIGURES = {"reads_per_query": "Reads", "qps": "Queries a second", "latency_us": "Latency, µs"}


def measure(name: str, plans: list[Row], folder: pathlib.Path) -> list[Row]:
    text = f"data = {json.dumps(name)}\nrecall = 0.95\nqueries = 1000\nseconds = 0.15\n"
    for plan in plans:
        text += f'[[series]]\nname = "{plan["kind"]}"\non = "{plan["device"]}"\nindex.kind = "{plan["kind"]}"\n'
        text += "in_flight = [0, 1]\n"
    (folder / "measure.toml").write_text(text)
    rows = tiervec("run", folder / "measure.toml", "--out", folder / "results")
    return [
        batch | {"latency_us": alone["mean_latency_us"]} for batch, alone in zip(rows[::2], rows[1::2], strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path, help="a folder from experiments/datasets/make")
    parser.add_argument("--graphs-on", nargs="+", metavar="DEVICE", help="measure only these graphs, to save builds")
    arguments = parser.parse_args()
    data = arguments.data
    base = read_vectors(next(data.glob("base.*")))
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        tenth = np.random.default_rng(0).choice(len(base), len(base) // 10, replace=False)
        np.save(folder / "tenth.npy", base[np.sort(tenth)])
        metric = (data / "metric").read_text().strip()
        plans = tiervec("plan", folder / "tenth.npy", "--vectors", len(base), "--metric", metric)
        if arguments.graphs_on:
            plans = [plan for plan in plans if plan["kind"] != "graph" or plan["device"] in arguments.graphs_on]
        measured = measure(data.name, plans, folder)
    rows, held = [], 0
    for plan, row in zip(plans, measured, strict=True):
        cells = [plan["device"] + (" (emulated)" if plan["emulated"] else ""), plan["kind"] + " *" * plan["best"]]
        for key in FIGURES:
            holds = plan[key]["low"] <= row[key] <= plan[key]["high"]
            held += holds
            cells.append(
                f"{row[key]:,.0f} {'in' if holds else '**not in**'} {plan[key]['low']:,.0f}–{plan[key]['high']:,.0f}"
            )
        rows.append(cells)
    print_table(("Device", "Design (* the plan's best)", *FIGURES.values()), rows)
    print(f"{held} of {len(rows) * len(FIGURES)} ranges hold the measured value")


if __name__ == "__main__":
    main()
