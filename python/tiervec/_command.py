"""Runs the tiervec command that comes with the package."""

import json
import os
import pathlib
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from tiervec import _native
from tiervec._arguments import Option, Path, as_count, as_options, as_path, as_text
from tiervec._errors import Error, InputError

PROGRAM = pathlib.Path(__file__).parent / "bin" / "tiervec"
WRONG_USAGE = 2
_plugins: list[bytes] = []


def load_plugin(file: Path) -> None:
    """Loads a shared library that adds devices, stopping rules or placements. `probe` and `run` then load it too.

    It is code, so load only what you trust. One that is missing, or was built for another version, is refused.
    """
    path = os.path.abspath(as_path(file))
    _native.load_plugin(path)
    _plugins.append(b"--plugin=" + path)


def environment() -> dict[str, str]:
    """Reports are drawn by this Python, unless the user names another."""
    return {"TIERVEC_PYTHON": sys.executable, **os.environ}


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and the command would inherit that
    os.execve(PROGRAM, ["tiervec", *sys.argv[1:]], environment())


def call(command: str, options: Sequence[str | bytes], positionals: Sequence[str | bytes]) -> str:
    """Returns the command's output, passes its notes on, and raises its error."""
    words = [os.fspath(PROGRAM), command, "--json", *_plugins, *options, *(["--", *positionals] if positionals else [])]
    done = subprocess.run(words, env=environment(), capture_output=True, errors="backslashreplace", check=False)
    if done.returncode == 0:
        print(done.stderr, end="", file=sys.stderr)
        return done.stdout
    cause = f"\n{done.stderr}".rpartition("\nerror: ")[2].strip() or f"the command ended with status {done.returncode}"
    raise (InputError if done.returncode == WRONG_USAGE else Error)(cause)


def rows_in(text: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in text.split("\n") if line]


def probe(
    device: str | None = None, *, save: Path | None = None, threads: int = 0, **options: Option | Sequence[int]
) -> list[dict[str, Any]]:
    """Measures a device, and returns a dictionary for each point, as `tiervec probe --json` prints them.

    With no device, it lists this host's. `save` fits an emulator profile and writes it to that .toml file.
    `options` choose the points and their length: payloads=[128, 4096], depths=[1, 32], seconds=0.1, size="1G".
    """
    joined = {
        key: ",".join(map(str, value)) if isinstance(value, Sequence) and not isinstance(value, str) else value
        for key, value in options.items()
    }
    words: list[str | bytes] = [f"--set={key}={value}" for key, value in as_options(joined).items()]
    if save is not None:
        words.append(b"--save=" + as_path(save))
    if threads:
        words.append(f"--threads={as_count(threads, 'threads')}")
    return rows_in(call("probe", words, [] if device is None else [as_text(device, "device")]))


def run(experiment: Path, out: Path, *, quick: bool = False, dry_run: bool = False) -> list[dict[str, Any]]:
    """Runs an experiment's TOML file, writes its results and report into the directory `out`, and returns the results.

    `quick` measures briefly. `dry_run` measures nothing, and returns what would be run.
    """
    words = [b"--out=" + as_path(out), *[b"--quick"] * bool(quick), *[b"--dry-run"] * bool(dry_run)]
    printed = call("run", words, [as_path(experiment)])
    return rows_in(printed if dry_run else pathlib.Path(os.fsdecode(out), "results.jsonl").read_text("utf-8"))
