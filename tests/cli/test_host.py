"""Hosts that lack something: a home, a library, or Open MPI's launcher."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


def environment(**variables):
    unset = ("TIERVEC_CACHE", "XDG_CACHE_HOME", "HOME")
    return {key: value for key, value in os.environ.items() if key not in unset} | variables


@pytest.fixture
def from_a_pipe(tiervec, tmp_path):
    """Runs a command whose input has to be kept in the cache folder."""
    (tmp_path / "not-a-folder").touch()
    np.save(tmp_path / "queries.npy", np.ones((1, 2), np.float32))

    def run(status, **variables):
        words = ["truth", "-", tmp_path / "queries.npy", tmp_path / "truth.bin", "-k", 1]
        env = environment(TMPDIR=str(tmp_path), **variables)
        return tiervec(*words, input="0.5,1.5\n2.5,3.5\n", env=env, status=status).stderr

    return run


def test_with_no_home_to_write_the_cache_is_a_private_folder(from_a_pipe, tmp_path):
    private = tmp_path / f"tiervec-cache-{os.geteuid()}"
    notes = from_a_pipe(0, HOME=str(tmp_path / "not-a-folder"))
    assert "not-a-folder/.cache/tiervec cannot be written" in notes and "set TIERVEC_CACHE" in notes
    assert private.stat().st_mode & 0o777 == 0o700
    assert "HOME is not set" in from_a_pipe(0)
    private.chmod(0o777)
    assert "cannot be made private; set TIERVEC_CACHE" in from_a_pipe(2)


def test_a_cache_that_was_named_is_never_swapped_for_another(from_a_pipe, tmp_path):
    message = from_a_pipe(2, TIERVEC_CACHE=str(tmp_path / "not-a-folder/cache"), HOME=str(tmp_path))
    assert "not-a-folder/cache: Not a directory; set TIERVEC_CACHE" in message


@pytest.mark.parametrize(("variable", "launcher"), [("PMI_SIZE", "MPICH"), ("SLURM_STEP_NUM_TASKS", "srun")])
def test_a_rank_of_another_launcher_says_that_it_works_alone(tiervec, sample, tmp_path, variable, launcher):
    def notes(ranks):
        return tiervec("build", sample / "queries.npy", tmp_path / "index", env=os.environ | {variable: ranks}).stderr

    assert re.search(f"{launcher}.*{variable}=4.*works alone.*mpirun.openmpi", notes("4"))
    assert "works alone" not in notes("1")


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="the advice names Debian's packages")
def test_the_package_that_is_advised_for_a_library_exists():
    """The tests' own packages depend on them all, so each is installed, or provided by one that is."""
    listing = ["dpkg-query", "--show", "--showformat=${Package} ${Provides}\n"]
    known = set(re.split(r"[\s,]+", subprocess.check_output(listing, text=True)))
    sources = "".join(file.read_text() for top in ("backends", "core", "cli") for file in (ROOT / top).rglob("*.cc"))
    advised = re.findall(r'SharedLibrary library\(\s*\{[^}]*\},\s*"[^"]*",\s*"([^"]*)"', sources)
    suggested = re.search(r'PACKAGE_SUGGESTS "(.*)"', (ROOT / "cmake/Package.cmake").read_text())[1].split(", ")
    assert len(advised) >= 7 and {*advised, *suggested} - known <= {"python3-matplotlib"}
