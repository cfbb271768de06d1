"""Runs the tiervec program for the checks in this folder."""

import json
import os
import pathlib
import statistics
import subprocess
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

PROGRAM = os.environ.get("TIERVEC", str(pathlib.Path(__file__).resolve().parents[2] / "build/release/tiervec"))
Row = dict[str, Any]


def tiervec(*words: object, under: Sequence[str] = ()) -> list[Row]:
    """`under` is a command that starts the program."""
    done = subprocess.run([*under, PROGRAM, *map(str, words), "--json"], stdout=subprocess.PIPE, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def read_vectors(path: pathlib.Path) -> NDArray[Any]:
    count, dimension = np.fromfile(path, np.uint32, 2)
    kind = {".fbin": np.float32, ".u8bin": np.uint8}[path.suffix]
    return np.memmap(path, kind, "r", offset=8, shape=(int(count), int(dimension)))


def spread(ratios: Sequence[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
