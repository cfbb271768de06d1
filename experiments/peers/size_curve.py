"""Draws the rate against the size of each system in a comparison's JSON Lines, for each recall."""

import argparse
import json
import pathlib

import matplotlib.pyplot as plt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=pathlib.Path, help="what `compare --out` wrote")
    parser.add_argument("picture", type=pathlib.Path)
    arguments = parser.parse_args()
    rows = [row for line in arguments.rows.read_text().splitlines() if "error" not in (row := json.loads(line))]
    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    recalls = sorted({row["target_recall"] for row in rows})
    for system in dict.fromkeys(row["system"] for row in rows):
        own = [row for row in rows if row["system"] == system]
        label = (system + (" (emulated)" if own[0]["emulated"] else "")).replace("$", r"\$")
        axes.plot([row["index_bytes"] / 2**20 for row in own], [row["qps"] for row in own], "o:", label=label)
    axes.set(xscale="log", xlabel="MiB stored", ylabel="queries a second", ylim=(0, None))
    axes.set_title(f"From the top of each line: recall {', '.join(map(str, recalls))}", fontsize="medium")
    axes.legend()
    figure.savefig(arguments.picture, dpi=110)


if __name__ == "__main__":
    main()
