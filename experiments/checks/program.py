"""Runs the tiervec program for the checks in this folder."""

import json
import os
import pathlib
import statistics
import subprocess
from collections.abc import Sequence
from typing import Any

PROGRAM = os.environ.get("TIERVEC", str(pathlib.Path(__file__).resolve().parents[2] / "build/release/tiervec"))
Row = dict[str, Any]


def tiervec(*words: object) -> list[Row]:
    done = subprocess.run([PROGRAM, *map(str, words), "--json"], stdout=subprocess.PIPE, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def spread(ratios: Sequence[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
