"""Usage: synthetic_sift.py PHOTO_SIFT FOLDER COPIES. Makes that many synthetic vectors of each of photo-sift's.

The real vectors are cut into groups of about 120 near ones. Each is kept, and gets children: a child takes a random
half of the descriptor's 16 histograms from it, and the rest from another of its group. The queries stay real.
"""

import pathlib
import sys

import numpy as np
import numpy.typing as npt
from formats import write_bin

LARGEST_GROUP, HISTOGRAMS, BINS = 128, 16, 8
QUERIES = {"query.u8bin": 2000, "tune.u8bin": 200}  # few, since the truth of each is a pass over all the vectors


def groups(rows: npt.NDArray[np.uint8], random: np.random.Generator) -> list[npt.NDArray[np.int64]]:
    """Halves the rows, again and again, across an axis along which they vary much."""
    waiting, done = [np.arange(len(rows))], []
    while waiting:
        members = waiting.pop()
        if len(members) <= LARGEST_GROUP:
            done.append(members)
            continue
        points = rows[members].astype(np.float32)
        points -= points.mean(axis=0)
        axis = random.standard_normal(size=BINS * HISTOGRAMS).astype(np.float32)
        for _ in range(4):
            axis = points.T @ (points @ axis)
            axis /= np.linalg.norm(axis) + 1e-30
        waiting += np.array_split(members[np.argsort(points @ axis)], 2)
    return done


def main(source: pathlib.Path, folder: pathlib.Path, copies: int) -> None:
    random = np.random.default_rng(0)
    real = np.fromfile(source / "base.u8bin", np.uint8, offset=8).reshape(-1, HISTOGRAMS * BINS)
    made = np.empty((copies * len(real), HISTOGRAMS * BINS), np.uint8)
    places = random.permutation(len(made)).reshape(copies, -1)
    made[places[0]] = real
    for members in groups(real, random):
        shape = (copies - 1, len(members))
        mates = members[(np.arange(len(members)) + random.integers(1, len(members), shape)) % len(members)]
        is_own = random.random((*shape, HISTOGRAMS)).argsort() < HISTOGRAMS // 2
        made[places[1:, members]] = np.where(is_own.repeat(BINS, axis=2), real[members], real[mates])
    folder.mkdir(parents=True, exist_ok=True)
    for name, count in QUERIES.items():
        write_bin(folder / name, np.fromfile(source / name, np.uint8, offset=8).reshape(-1, made.shape[1])[:count])
    write_bin(folder / "base.u8bin", made)


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]), int(sys.argv[3]))
