"""Measures filtered recall on fashion-mnist: at four selectivities, with labels at random or opposed to the query."""

import argparse
import gzip
import pathlib
import tempfile

import numpy as np
import numpy.typing as npt
import program

SHARES, QUERIES, K = (0.0001, 0.01, 0.05, 0.5), 200, 10
SANDAL, SNEAKER, BAG, BOOT, TROUSER, DRESS = 5, 7, 8, 9, 1, 3


def read(folder: pathlib.Path, name: str, header: int) -> npt.NDArray[np.uint8]:
    return np.frombuffer(gzip.decompress((folder / f"{name}-ubyte.gz").read_bytes()), np.uint8, offset=header)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=pathlib.Path, default=pathlib.Path("/usr/share/datasets/fashion-mnist"))
    parser.add_argument("--kinds", nargs="+", default=["graph", "cluster"])
    arguments = parser.parse_args()
    data = arguments.data
    base, classes = read(data, "train-images-idx3", 16).reshape(-1, 784), read(data, "train-labels-idx1", 8)
    # The queries are sneakers. The opposed labels go to trousers first, then to other clothes, and never to shoes.
    queries = read(data, "t10k-images-idx3", 16).reshape(-1, 784)[read(data, "t10k-labels-idx1", 8) == SNEAKER][
        :QUERIES
    ]
    luck = np.random.default_rng(0).random(len(base))
    opposed = (luck - (classes == TROUSER) + np.isin(classes, (SANDAL, SNEAKER, BAG, BOOT))).argsort().argsort()
    masks = {
        f"{name}-{share:.2%}": rank < share * len(base)
        for name, rank in (("unrelated", luck.argsort().argsort()), ("opposed", opposed))
        for share in SHARES
    }
    masks["two-far-classes-1.00%"] = np.isin(classes, (TROUSER, DRESS)) & (luck < 0.05)
    wide = base.astype(np.float64)
    distances = (wide**2).sum(axis=1) - 2 * queries.astype(np.float64) @ wide.T
    table = []
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/base.npy", base)
        np.save(f"{folder}/queries.npy", queries)
        lines = (",".join(name for name, mask in masks.items() if mask[row]) + "\n" for row in range(len(base)))
        pathlib.Path(folder, "labels.txt").write_text("".join(lines))
        for kind in arguments.kinds:
            program.tiervec(
                "build", f"{folder}/base.npy", f"{folder}/ix", "--kind", kind, "--labels", f"{folder}/labels.txt"
            )
            for name, mask in masks.items():
                search = ["search", f"{folder}/ix", f"{folder}/queries.npy", "--out", f"{folder}/found.npz"]
                (row,) = program.tiervec(*search, "--filter", name)
                k = min(K, int(mask.sum()))
                found = np.load(f"{folder}/found.npz")["ids"][:, :k]
                limits = np.sort(distances[:, mask])[:, k - 1 : k]
                recall = ((np.take_along_axis(distances, found, 1) <= limits) & (found >= 0)).mean()
                table.append([kind, name, f"{recall:.3f}", int((~mask[found]).sum()), f"{row['reads_per_query']:.0f}"])
    program.print_table(["kind", "label", "recall", "answers that fail the filter", "reads"], table)


if __name__ == "__main__":
    main()
