"""Usage: tidy.py BUILD_DIR [FILE...]. Runs clang-tidy on the files given, or on all that the build compiles.

clang-tidy spends most of its time in library headers, so files with the same flags are checked as one unit.
A unit that fails is halved: the cause may be only that two files use one private name.
"""

import concurrent.futures
import json
import os
import pathlib
import re
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parent.parent
UNIT_FILES = 36


def units(build: pathlib.Path, only: set[pathlib.Path]) -> list[list[pathlib.Path]]:
    groups: dict[str, list[pathlib.Path]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        file = pathlib.Path(entry["file"]).resolve()
        if not file.is_relative_to(ROOT) or file.is_relative_to(build) or (only and file not in only):
            continue
        # Highway's files include themselves once for each instruction set, and so must stand alone.
        alone = "foreach_target.h" in file.read_text()
        groups.setdefault(str(file) if alone else entry["command"].split(" -o ")[0], []).append(file)
    return [files[i : i + UNIT_FILES] for files in groups.values() for i in range(0, len(files), UNIT_FILES)]


def findings(build: pathlib.Path, files: list[pathlib.Path]) -> str:
    command = ["clang-tidy", "-p", str(build), "--quiet", str(files[-1])]
    if len(files) > 1:
        command += [f"--header-filter=^{re.escape(str(ROOT))}/", "--checks=-bugprone-suspicious-include"]
        command += [f"--extra-arg=-include{file}" for file in files[:-1]]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode == 0:
        return ""
    if len(files) == 1:
        return f"{files[0]} fails clang-tidy:\n{result.stdout or result.stderr}"
    half = len(files) // 2
    return findings(build, files[:half]) + findings(build, files[half:])


def main() -> None:
    build, *only = (pathlib.Path(argument).resolve() for argument in sys.argv[1:])
    work = sorted(units(build, set(only)), key=len, reverse=True)
    with concurrent.futures.ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        report = "".join(pool.map(lambda files: findings(build, files), work))
    if report or not work:
        sys.exit(report or "the build compiles no such file")
    print(f"clang-tidy: {sum(map(len, work))} files passed")


if __name__ == "__main__":
    main()
