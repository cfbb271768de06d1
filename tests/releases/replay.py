"""Runs the tiervec program and a release's list of commands, for the tests here and for the scripts that freeze one."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

PROGRAM = os.path.abspath(os.environ.get("TIERVEC", Path(__file__).parents[2] / "build/release/tiervec"))
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/commands.txt"))
TYPE_NAMES = {bool: "boolean", int: "integer", float: "number", str: "string", list: "list", type(None): "null"}


def run(*words, status=0, **options):
    command = [PROGRAM, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)
    assert done.returncode == status, f"{shlex.join(command)}\n{done.stderr}"
    return done


def rows_in(text):
    return [json.loads(line) for line in text.splitlines()]


def tiervec(*words):
    """The rows that a command prints. One thread makes its work repeatable."""
    return rows_in(run(*words, "--threads", 1, "--json").stdout)


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return path


def write_table(path, vectors, attributes):
    """JSON Lines with a row for each vector. Returns the words that give a command all its columns."""
    rows = [{"embedding": vector} | row for vector, row in zip(vectors.tolist(), attributes, strict=True)]
    return [write_lines(path, map(json.dumps, rows)), "--attribute-columns", ",".join(attributes[0])]


def keys_of(row, prefix=""):
    """Each key's type, as {"latency_us.mean": "number"}. The facts of a build vary, and are left out."""
    keys = {}
    for key, value in row.items():
        keys[prefix + key] = "object" if isinstance(value, dict) else TYPE_NAMES[type(value)]
        if isinstance(value, dict) and key != "facts":
            keys |= keys_of(value, f"{prefix}{key}.")
    return keys


def read_groups(release):
    """The lines of commands.txt, split into words, under the name of their group."""
    groups = {}
    for line in (release / "commands.txt").read_text().replace("\\\n", " ").splitlines():
        if line.startswith("["):
            group = groups[line.strip("[]")] = []
        elif words := shlex.split(line, comments=True):
            group.append(words)
    return groups


def replay(release, commands, folder):
    """Runs one group in a new folder. Returns each command's words and the JSON rows that it printed."""
    shutil.copytree(release / "inputs", folder)
    shutil.copytree(release / "indexes", folder / "frozen", ignore=unless_named_in(commands, release / "indexes"))
    environment = {key: value for key, value in os.environ.items() if not key.startswith("TIERVEC_TOKEN")}
    environment |= {"TIERVEC_CACHE": str(folder / "cache"), "TIERVEC_TOKEN_FILE": str(folder / "token.txt")}
    environment.setdefault("TIERVEC_PYTHON", sys.executable)
    place = {"cwd": folder, "env": environment}
    printed = []
    address = None
    with contextlib.ExitStack() as servers:
        for words in commands:
            match [address if word == "SERVER" else word for word in words]:
                case ["serve", *_]:
                    server = subprocess.Popen([PROGRAM, *words], stdout=subprocess.PIPE, text=True, **place)
                    servers.enter_context(server)
                    servers.callback(server.terminate)
                    rows = rows_in(server.stdout.readline())
                    assert rows, f"{shlex.join(words)} ended without an address"
                    address = rows[0]["address"]
                case ["!refused", cause, *rest]:
                    rows = []
                    message = run(*rest, status=2, **place).stderr
                    assert cause in message, f"{shlex.join(rest)}\n{message}"
                case ["!prints", text, *rest]:
                    rows = []
                    output = run(*rest, **place).stdout
                    assert text in output, f"{shlex.join(rest)}\n{output}"
                case ["!wrote", *names]:
                    rows = []
                    assert [name for name in names if not (folder / name).is_file()] == []
                case command:
                    rows = rows_in(run(*command, **place).stdout)
                    assert rows, f"{shlex.join(command)} printed nothing"
            printed.append((words, rows))
    return printed


def unless_named_in(commands, indexes):
    named = {word for words in commands for word in words}
    return lambda parent, names: [name for name in names if Path(parent) == indexes and f"frozen/{name}" not in named]
