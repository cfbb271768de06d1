"""Usage: fetch_standard.py NAME FOLDER. Downloads a slice of a standard set, such as bigann-10M, for `make`.

Prints the suffix of the vectors' files, the metric, and whether the truth came with them ("true" or "false").
"""

import array
import fcntl
import os
import pathlib
import shutil
import struct
import sys

from download import DownloadError, address_of, download, first_bytes, require_room
from standard_sets import Slice, StandardSet, UnknownSet, slice_named

HEADER = struct.Struct("<II")  # the rows, and the values in each
TUNING = 1_000  # the last of the published queries, which are not measured
MOST_NEIGHBOURS = 1_000


def shape_of(url: str) -> tuple[int, int]:
    rows, columns = HEADER.unpack(first_bytes(url, HEADER.size))
    return rows, columns


def wrong_shape(url: str, shape: tuple[int, int], expected: str) -> DownloadError:
    return DownloadError(
        f"{address_of(url)} is not the expected file: its header says {shape[0]:,} rows of {shape[1]:,} values, "
        f"where {expected} are needed"
    )


def fetch_queries(source: StandardSet, path: pathlib.Path) -> None:
    if (shape := shape_of(source.query_url)) != (source.queries, source.dimension):
        raise wrong_shape(source.query_url, shape, f"{source.queries:,} rows of {source.dimension:,}")
    download(source.query_url, path, HEADER.size + source.queries * source.row_bytes)


def fetch_truth(url: str, wanted: Slice, path: pathlib.Path) -> None:
    queries, k = shape = shape_of(url)
    if queries != wanted.source.queries or not 0 < k <= MOST_NEIGHBOURS:
        raise wrong_shape(url, shape, f"{wanted.source.queries:,} rows of 1 to {MOST_NEIGHBOURS:,}")
    download(url, path, HEADER.size + queries * k * 8)  # the ids, and then the distances
    largest = max(array.array("I", path.read_bytes()[HEADER.size : HEADER.size + queries * k * 4]))
    if largest >= wanted.vectors:
        path.unlink()
        raise DownloadError(
            f"{address_of(url)} is the truth of a larger set: it names vector {largest:,}, of {wanted.vectors:,}"
        )


def fetch_base(wanted: Slice, partial: pathlib.Path, size: int) -> None:
    """A mirror need not hold more of the base than the slice."""
    source = wanted.source
    vectors, dimension = shape = shape_of(source.base_url)
    if vectors < wanted.vectors or dimension != source.dimension:
        raise wrong_shape(source.base_url, shape, f"at least {wanted.vectors:,} rows of {source.dimension:,}")
    download(source.base_url, partial, size)
    with partial.open("r+b") as file:
        file.write(HEADER.pack(wanted.vectors, dimension))
        file.flush()
        os.fsync(file.fileno())


def split(published: pathlib.Path, tables: int, measured: pathlib.Path, tuning: pathlib.Path) -> None:
    """Divides the rows of a file that has one header and then `tables` tables of one size."""
    content = memoryview(published.read_bytes())
    rows, columns = HEADER.unpack_from(content)
    row_bytes = (len(content) - HEADER.size) // (tables * rows)
    partial = published.with_name("split")
    for path, first, end in ((tuning, rows - TUNING, rows), (measured, 0, rows - TUNING)):
        with partial.open("wb") as out:
            out.write(HEADER.pack(end - first, columns))
            for table in range(tables):
                start = HEADER.size + table * rows * row_bytes
                out.write(content[start + first * row_bytes : start + end * row_bytes])
        partial.replace(path)


def fetch(wanted: Slice, folder: pathlib.Path) -> None:
    """The small files come first, to fail early. truth.bin appears last: experiments take it to mean a whole set."""
    source, work = wanted.source, folder / "download"
    base, query, tune = (folder / f"{stem}.{source.suffix}" for stem in ("base", "query", "tune"))
    truths = [folder / "truth.bin", folder / "tune-truth.bin"] if wanted.truth_url else []
    if all(path.exists() for path in (base, query, tune, folder / "metric", *truths)):
        return
    work.mkdir(exist_ok=True)
    base_bytes = HEADER.size + wanted.vectors * source.row_bytes
    if not base.exists():
        require_room(work / "base", base_bytes)
    fetch_queries(source, work / "query")
    if wanted.truth_url:
        fetch_truth(wanted.truth_url, wanted, work / "truth")
    if not base.exists():
        fetch_base(wanted, work / "base", base_bytes)
        (work / "base").replace(base)
    (folder / "metric").write_text(source.metric + "\n")
    split(work / "query", 1, query, tune)
    if truths:
        split(work / "truth", 2, *truths)
    shutil.rmtree(work)


def fetch_alone(wanted: Slice, folder: pathlib.Path) -> None:
    """Two downloads that appended to one file would ruin it."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DownloadError(f"another process is downloading into {folder}") from None
        fetch(wanted, folder)


def main(name: str, folder: pathlib.Path) -> int:
    try:
        wanted = slice_named(name)
        fetch_alone(wanted, folder)
    except (UnknownSet, DownloadError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, UnknownSet) else 1
    except OSError as error:
        print(f"error: cannot make {name} in {folder}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("stopped; run this again to resume", file=sys.stderr)
        return 130
    print(wanted.source.suffix, wanted.source.metric, "true" if wanted.truth_url else "false")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], pathlib.Path(sys.argv[2])))
