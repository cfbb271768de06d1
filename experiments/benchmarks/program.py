"""Runs tiervec and other programs."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .documents import ROOT

Json = dict[str, Any]


class Failure(Exception):
    """Why a benchmark has no table."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def cache_folder() -> Path:
    return Path(os.environ["TIERVEC_CACHE"]).resolve()


def last_lines(text: str) -> str:
    return " ".join(text.strip().splitlines()[-3:])


def peak_resident_bytes(process: int) -> int:
    """It counts the pages of mapped files too. getrusage would also count the process that started this one."""
    with contextlib.suppress(OSError, IndexError):  # it has just ended
        return 1024 * int(Path(f"/proc/{process}/status").read_text().partition("VmHWM:")[2].split()[0])
    return 0


def output_of(
    *command: object, watch: Callable[[int], None] | None = None, variables: Mapping[str, str] | None = None
) -> str:
    """`watch` is called with the process id, twenty times a second."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+", errors="replace") as errors:
        with subprocess.Popen(words, stdout=output, stderr=errors, env={**os.environ, **(variables or {})}) as child:
            while watch and child.poll() is None:
                watch(child.pid)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(0.05)
        output.seek(0)
        errors.seek(0)
        if child.returncode != 0:
            raise Failure(f"{' '.join(words)} ended with status {child.returncode}: {last_lines(errors.read())}")
        return output.read()


def rows_of(text: str) -> list[Json]:
    return [json.loads(line) for line in text.splitlines()]


def todays_program() -> Path:
    if "TIERVEC" in os.environ:
        return Path(os.environ["TIERVEC"]).absolute()
    say("building tiervec")
    output_of(ROOT / "scripts/build")
    output_of("ninja", "-C", ROOT / "build/release", "benchmark_service")
    return ROOT / "build/release/tiervec"


def released_program(release: str | None) -> Path:
    """Of a version, by default the newest. A name with a slash is the path of a program."""
    if release and "/" in release:
        return Path(release).absolute()
    return Path(output_of(ROOT / "scripts/build-release", *filter(None, [release])).strip())
