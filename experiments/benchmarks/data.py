"""A data set of experiments/datasets/make, or a prefix of one, with its queries and their true neighbours."""

import dataclasses
import functools
from pathlib import Path

from .documents import ROOT
from .program import Failure, cache_folder, output_of, say
from .vectors import TYPES, prefix_of, read_truth, read_vectors, shape_of, write_tables

K = 10
TUNING_QUERIES = 400


@dataclasses.dataclass(frozen=True)
class Queries:
    vectors: Path
    truth: Path


def base_of(name: str, program: Path) -> Path:
    """A name with a slash is a folder. Any other set is made if it is absent."""
    folder = Path(name).resolve() if "/" in name else cache_folder() / "data" / name
    if "/" not in name and not (folder / "metric").exists():
        say(f"making {name}")
        output_of(ROOT / "experiments/datasets/make", name, variables={"TIERVEC": str(program)})
    for base in folder.glob("base.*"):
        if base.suffix in TYPES and (folder / "metric").exists():
            return base
    raise Failure(f"{folder} is not a data set: it needs the files that docs/datasets.md lists")


class DataSet:
    def __init__(self, name: str, count: int | None, query_count: int, program: Path, scratch: Path) -> None:
        self.whole = base_of(name, program)
        self.name = self.whole.parent.name
        self.metric = self.whole.with_name("metric").read_text().strip()
        self.base = prefix_of(self.whole, count, scratch)
        self.count, self.dimension = shape_of(self.base)
        self.raw_bytes = read_vectors(self.base).nbytes
        self.query_count, self.program, self.scratch = query_count, program, scratch

    @functools.cached_property
    def queries(self) -> Queries:
        return self.solved("query", "truth", self.query_count)

    @functools.cached_property
    def tuning(self) -> Queries:
        return self.solved("tune", "tune-truth", min(self.query_count, TUNING_QUERIES))

    def solved(self, stem: str, truth_stem: str, count: int) -> Queries:
        """The truth is cut from the set's own, or else computed. It is kept in the set's folder."""
        vectors = prefix_of(self.whole.with_stem(stem), count, self.scratch)
        count = shape_of(vectors)[0]
        given = self.whole.with_name(f"{truth_stem}.bin")
        truth = self.whole.with_name(f"{truth_stem}-{count}-in-{self.count}.bin")
        if not truth.exists() or truth.stat().st_mtime < self.whole.stat().st_mtime:
            if self.base == self.whole and given.exists():
                write_tables(truth, *(table[:count] for table in read_truth(given)))
            else:
                output_of(self.program, "truth", self.base, vectors, truth, "--metric", self.metric)
        return Queries(vectors, truth)
