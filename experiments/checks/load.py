"""Draws the p99 latency of queries that arrive at random times against their rate, on each tier."""

import argparse
import pathlib

import matplotlib.pyplot as plt
from program import print_table, tiervec

SHARES = [0.1, 0.25, 0.4, 0.55, 0.7, 0.85]
MEMORY_TIERS = ["dram", "emu:cxl", "emu:nvm", "emu:rdma"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("disk_index", type=pathlib.Path, help="built for ssd")
    parser.add_argument("memory_index", type=pathlib.Path, help="built for a memory tier")
    parser.add_argument("queries", type=pathlib.Path)
    parser.add_argument("picture", type=pathlib.Path)
    parser.add_argument("--threads", type=int, default=1, help="of the batch that sets the rates")
    arguments = parser.parse_args()
    figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    table = []
    for device in [*MEMORY_TIERS, "ssd"]:
        index = arguments.disk_index if device == "ssd" else arguments.memory_index
        words = ["search", index, arguments.queries, "--on", device, "--threads", arguments.threads]
        words += ["--set", "min_seconds=1"]
        batch = tiervec(*words)[0]
        rows = tiervec(*words, "--rate", ",".join(str(share * batch["qps"]) for share in SHARES))
        name = device + (" (emulated)" if batch["emulated"] else "")
        tails = [row["latency_us"]["p99"] for row in rows]
        axes.loglog([row["qps"] for row in rows], tails, marker="o", label=name)
        table.append([name, f"{batch['qps']:.0f}", *(f"{tail:.0f}" for tail in tails)])
    axes.set(xlabel="queries a second", ylabel="p99 from arrival, µs")
    axes.grid(which="both", alpha=0.2)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(arguments.picture, dpi=110)
    print_table(["device", "a batch's rate", *(f"p99 at {share:.0%}" for share in SHARES)], table)


if __name__ == "__main__":
    main()
