"""Measures how far the distances of `distances=estimated` are from the true ones, on a cosine index."""

import argparse
import pathlib
import tempfile

import numpy as np
import numpy.typing as npt
from program import print_table, read_vectors, tiervec


def cosine_distances(rows: npt.NDArray[np.float32], query: npt.NDArray[np.float32]) -> npt.NDArray[np.float64]:
    wide = rows.astype(np.float64)
    return np.asarray(1 - wide @ query / (np.linalg.norm(wide, axis=1) * np.linalg.norm(query)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path, help="whose ids are the row numbers of BASE")
    parser.add_argument("base", type=pathlib.Path, help="a .fbin file")
    parser.add_argument("queries", type=pathlib.Path, help="a .fbin file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out = pathlib.Path(folder) / "answers.npz"
        tiervec("search", arguments.index, arguments.queries, "--set", "distances=estimated", "--out", out)
        with np.load(out) as answers:
            ids, estimates = answers["ids"], answers["distances"]
    base, queries = read_vectors(arguments.base), read_vectors(arguments.queries)
    exact = np.array([cosine_distances(base[found], query) for found, query in zip(ids, queries, strict=True)])
    errors = np.abs(estimates - exact)
    figures = [exact.mean(), np.sqrt((errors**2).mean()), np.quantile(errors, 0.99), errors.max()]
    header = ["Mean distance", "Root mean square error", "p99 error", "Greatest error"]
    print_table(header, [[f"{figure:.2g}" for figure in figures]])


if __name__ == "__main__":
    main()
