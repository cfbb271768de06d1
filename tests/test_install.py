"""An outside program builds against an installed copy, and against the Debian package's."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
BUILD = Path(os.environ.get("TIERVEC", ROOT / "build/release/tiervec")).resolve().parent

pytestmark = pytest.mark.skipif(not (BUILD / "libtiervec.so").exists(), reason="the shared library is not built")


def run(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_serves_an_outside_program(prefix, folder):
    shutil.copytree(prefix / "share/doc/tiervec/examples/cpp", folder)
    run("cmake", "-S", folder, "-B", folder / "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    assert str(ROOT / "include") not in run("cmake", "--build", folder / "build", "--verbose")
    assert run(folder / "build/search", folder / "index").startswith("id 320 at 0.05; id 350 at 0.65;")
    assert run(prefix / "bin/tiervec", "info", folder / "index").startswith("901 vectors")


def assert_serves_an_outside_device(prefix, folder):
    shutil.copytree(prefix / "share/doc/tiervec/examples/device", folder)
    run("cmake", "-S", folder, "-B", folder / "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder / "build")
    heard, searched, probed = run(folder / "build/page_cache", folder / "index").splitlines()
    assert heard.startswith("heard: placement=grown is skipped")
    assert "the same answers" in searched and "reads of the probe" in probed


def assert_serves_a_study(prefix, folder):
    shutil.copytree(prefix / "share/doc/tiervec/examples/study", folder)
    run("cmake", "-S", folder, "-B", folder / "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder / "build")
    np.save(folder / "rows.npy", np.random.default_rng(1).normal(size=(1000, 16)).astype(np.float32))
    words = ("run", folder / "study.toml", "--out", folder / "out", "--data", folder / "rows.npy", "--quick")
    assert "pinned while running on pinned:25 (emulated)" in run(
        "env", f"TIERVEC_CACHE={folder}", prefix / "bin/tiervec", *words
    )
    assert (folder / "out/figure-1.pdf").exists()


def test_an_installed_copy_can_be_moved_and_used(tmp_path):
    run("cmake", "--install", BUILD, "--prefix", tmp_path / "first")
    prefix = (tmp_path / "first").rename(tmp_path / "moved prefix")
    assert_serves_an_outside_program(prefix, tmp_path / "outside")
    assert_serves_an_outside_device(prefix, tmp_path / "device")
    assert_serves_a_study(prefix, tmp_path / "study")
    (library,) = prefix.glob("lib*/libtiervec.so")
    assert all("tiervec::" in line for line in run("nm", "-DC", "--defined-only", library).splitlines())


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="dpkg-dev is absent")
def test_the_debian_package_holds_it_all_and_names_its_needs(tmp_path):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("tiervec_*.deb")
    needs = run("dpkg-deb", "--field", package, "Depends")
    assert "liburing" in needs and "libopenblas" in needs and "-dev" not in needs
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    version = run("dpkg-deb", "--field", package, "Version")
    assert run(tmp_path / "root/usr/bin/tiervec", "--version") == f"tiervec {version}"
    assert_serves_an_outside_program(tmp_path / "root/usr", tmp_path / "outside")


def test_each_missing_library_is_named_with_its_package(tmp_path):
    environment = {**os.environ, "PKG_CONFIG_LIBDIR": str(tmp_path), "PKG_CONFIG_PATH": ""}
    command = ["cmake", "-S", ROOT, "-B", tmp_path, "-G", "Ninja", "-DTIERVEC_TESTS=OFF"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode != 0
    assert "libhwy-dev" in done.stderr and "liburing-dev" in done.stderr
