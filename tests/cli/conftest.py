"""Runs the tiervec program, and makes the small files that its tests share."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

PROGRAM = os.environ.get("TIERVEC", str(Path(__file__).parents[2] / "build/release/tiervec"))


class Program:
    path = PROGRAM

    def __call__(self, *words, status=0, **options):
        command = [PROGRAM, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)
        assert done.returncode == status, done.stderr
        return done

    def json(self, *words):
        return [json.loads(line) for line in self(*words, "--json").stdout.splitlines()]

    def refusal(self, *words):
        done = self(*words, status=2)
        assert done.stdout == ""
        return done.stderr


@pytest.fixture(scope="session")
def tiervec():
    return Program()


@pytest.fixture(scope="session")
def sample(tiervec, tmp_path_factory):
    """A folder with base.npy, queries.npy, truth.bin and an index of the base."""
    folder = tmp_path_factory.mktemp("sample")
    random = np.random.default_rng(1)
    rows = (random.normal(size=(1540, 8)) @ random.normal(size=(8, 32))).astype(np.float32)
    np.save(folder / "base.npy", rows[:1500])
    np.save(folder / "queries.npy", rows[1500:])
    tiervec("truth", folder / "base.npy", folder / "queries.npy", folder / "truth.bin")
    tiervec("build", folder / "base.npy", folder / "index")
    return folder
