"""The code blocks of the README and the tutorial work as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
RELEASE = ROOT / "build/release"
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
ADDRESS = "fabric://127.0.0.1:7733"

# These cannot run inside a test: the first runs this file, and the second compiles the whole project again. Each has
# the script that runs it instead, and the line there that does so.
RUN_BY = {
    "scripts/test": (".ci/run", 'exec "$(dirname "$0")/../scripts/test"'),
    "pip install .": ("tests/packages.sh", '(cd source && PATH="$WORK/from-checkout/bin:$PATH" pip install .)'),
}

in_the_release_stage = pytest.mark.skipif(
    Path(os.environ.get("TIERVEC", RELEASE / "tiervec")).resolve().parent != RELEASE.resolve(),
    reason="the manual's commands use build/release, so the stage release runs them",
)


class Reader:
    """Follows a page from top to bottom, in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.server = None
        self.address = None
        self.environment = os.environ | {
            "PYTHONPATH": str(RELEASE / "python"),
            "TIERVEC_CACHE": str(folder / "cache"),
            "TIERVEC_PYTHON": sys.executable,
        }

    def follow(self, page):
        blocks = FENCED.findall(page.read_text())
        assert blocks
        for language, code in blocks:
            {"sh": self.shell, "python": self.python, "cpp": self.cpp}[language](code)

    def run(self, *words):
        done = subprocess.run(
            words, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=900, check=False
        )
        assert done.returncode == 0, f"{words}\n{done.stdout}{done.stderr}"
        return done.stdout

    def shell(self, code):
        for line in code.replace("\\\n", "").splitlines():
            command, _, comment = (part.strip() for part in line.partition(" # "))
            printed = self.command(command)
            if comment.startswith("prints: "):
                assert comment.removeprefix("prints: ") in printed.splitlines(), line

    def command(self, command):
        if command in RUN_BY:
            script, line = RUN_BY[command]
            assert line in (ROOT / script).read_text().splitlines()
            return ""
        if command == "scripts/demo":
            return self.run(ROOT / command, "base.npy")  # in place of the whole of fashion-mnist
        if command.startswith("export PATH="):
            self.environment["PATH"] = self.run("bash", "-c", f'{command}; printf %s "$PATH"')
            return ""
        if command.startswith("tiervec serve "):
            return self.serve(command)
        if ADDRESS in command:
            command = command.replace(ADDRESS, self.address)
        return self.run("bash", "-euo", "pipefail", "-c", command)

    def serve(self, command):
        """Takes a free port in place of the page's own."""
        assert ADDRESS in command
        words = ["bash", "-c", "exec " + command.replace(ADDRESS, "fabric://127.0.0.1:0")]
        self.server = subprocess.Popen(words, cwd=self.folder, env=self.environment, stdout=subprocess.PIPE, text=True)
        line = self.server.stdout.readline()
        assert line.startswith("serving "), command
        self.address = line.split()[-1]
        return line

    def python(self, code):
        self.run(sys.executable, "-c", code)

    def cpp(self, code):
        (self.folder / "block.cc").write_text(code)
        library = (f"-L{RELEASE}", f"-Wl,-rpath,{RELEASE}", "-ltiervec")
        self.run("c++", "-std=c++20", f"-I{ROOT / 'include'}", "block.cc", "-o", "block", *library)
        self.run("./block")


@pytest.fixture
def reader(tmp_path):
    reader = Reader(tmp_path)
    yield reader
    if reader.server:
        reader.server.terminate()
        reader.server.communicate()


@in_the_release_stage
def test_the_readme_works_in_a_checkout(reader):
    for name in ("scripts", "build"):
        (reader.folder / name).symlink_to(ROOT / name)
    random = np.random.default_rng(1)
    rows = (random.normal(size=(1540, 8)) @ random.normal(size=(8, 32))).astype(np.float32)
    np.save(reader.folder / "base.npy", rows[:1500])
    np.save(reader.folder / "queries.npy", rows[1500:])

    reader.follow(ROOT / "README.md")

    assert (reader.folder / "cache/demo/report.html").exists()
    assert len((reader.folder / "answers.csv").read_text().splitlines()) == 1 + 40 * 10


@in_the_release_stage
def test_the_tutorial_works_in_an_empty_folder(reader):
    reader.environment["PATH"] = f"{RELEASE}{os.pathsep}{os.environ['PATH']}"

    reader.follow(ROOT / "docs/tutorial.md")

    def rows_in(name):
        lines = (reader.folder / name).read_text().splitlines()[1:]
        assert len(lines) == 100 * 10
        return {int(line.split(",")[2].removeprefix("item-")) for line in lines}

    assert all(row % 100 < 20 and row % 2 == 0 for row in rows_in("red.csv"))
    assert all(row % 100 < 90 for row in rows_in("remote.csv"))
    assert max(rows_in("remote.csv")) >= 2000
