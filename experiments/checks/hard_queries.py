"""Compares the stopping rules at a mean recall of 0.95, by the share of bad answers and by the slowest queries."""

import argparse
import pathlib
import statistics
import tempfile

import numpy as np
from numpy.typing import NDArray
from program import print_table, tiervec

K, MEAN_RECALL, BAD_RECALL, ROUNDS = 10, 0.95, 0.7, 3
RULES = ("fixed", "adaptive")


def recalls_of(search: tuple[object, ...], effort: int, truth: pathlib.Path) -> NDArray[np.float64]:
    """Of each query."""
    count, width = (int(number) for number in np.fromfile(truth, np.uint32, 2))
    nearest = np.fromfile(truth, np.int32, count * width, offset=8).reshape(count, width)[:, :K]
    with tempfile.TemporaryDirectory() as folder:
        out = pathlib.Path(folder) / "answers.npz"
        tiervec(*search, "--effort", effort, "--out", out)
        with np.load(out) as answers:
            return np.asarray((answers["ids"][:, :, None] == nearest[:, None, :]).any(2).mean(1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path)
    parser.add_argument("data", type=pathlib.Path, help="a folder from experiments/datasets/make")
    parser.add_argument("--on", default="dram", metavar="DEVICE")
    arguments = parser.parse_args()
    truth = arguments.data / "truth.bin"
    common = ("search", arguments.index, next(arguments.data.glob("query.*")), "--on", arguments.on)
    searches = [(*common, "--set", f"stopping={rule}") for rule in RULES]
    efforts = [tiervec(*search, "--recall", MEAN_RECALL, "--truth", truth)[0]["effort"] for search in searches]
    slowest: list[list[float]] = [[] for _ in RULES]
    for _ in range(ROUNDS):
        for search, effort, own in zip(searches, efforts, slowest, strict=True):
            own.append(tiervec(*search, "--effort", effort, "--threads", 1, "--in-flight", 1)[0]["latency_us"]["p99"])
    rows = []
    for rule, search, effort, own in zip(RULES, searches, efforts, slowest, strict=True):
        recalls = recalls_of(search, effort, truth)
        bad = np.mean(recalls <= BAD_RECALL)
        rows.append([rule, effort, f"{recalls.mean():.3f}", f"{bad:.1%}", f"{statistics.median(own):.0f}"])
    print_table(("`stopping`", "Effort", "Mean recall", f"Recall of {BAD_RECALL} or less", "A lone p99, µs"), rows)


if __name__ == "__main__":
    main()
