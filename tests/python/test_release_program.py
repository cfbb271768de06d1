"""The Python programs that were written against past releases still pass."""

import os
import pathlib
import subprocess
import sys

import pytest
import tiervec

RELEASES = pathlib.Path(__file__).resolve().parents[1] / "releases"


@pytest.mark.parametrize("release", sorted(path.parent.name for path in RELEASES.glob("*/program.py")))
def test_the_program_of_a_release_passes(release, tmp_path):
    variables = {
        "PYTHONPATH": str(pathlib.Path(tiervec.__file__).absolute().parents[1]),
        "PYTHONOPTIMIZE": "",  # its checks are assertions
        "TIERVEC_CACHE": str(tmp_path / "cache"),
    }
    command = [sys.executable, RELEASES / release / "program.py"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stderr
