"""Each folder includes only those below it, and the public headers include only each other and the standard library."""

import pathlib
import re

import pytest

ROOT = pathlib.Path(__file__).resolve().parent.parent
# From the bottom up. Folders on one line may include those on earlier lines, but not each other.
LAYERS = """
core/base
core/os core/threads
core/math
core/eval core/io/text
core/quantization
core/quantization/multilevel
core/io/formats
core/io/tables
core/io
backends
backends/probe
backends/trace
runtime
storage
layout
layout/graph layout/cluster
layout/placement
index/proximity/points
index/proximity/partition
index/proximity
index/config index/stopping
index/tiers
index/segment
index/attributes index/routing
index/filter index/graph/stored index/cluster index/recall
index/graph/search index/graph/update
index/graph/write
index/graph
index/types
index/planner
index/graph/diskann
index/shard
index/layers
index/engine
index/update
index
experiments
experiments/probe experiments/simulation
experiments/sweep experiments/advice experiments/benchmarks
cli python
cli/commands
"""
LEVEL = {folder: level for level, line in enumerate(LAYERS.split("\n")) for folder in line.split()}
TOPS = sorted({folder.split("/")[0] for folder in LEVEL})
# The devices share their helpers, and the registry knows them all.
SAME_AS = {f"backends/{name}": "backends" for name in ("cache", "emulator", "libraries", "remote", "stripe")}
MOST_UNITS = 14
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"][^>"]+)[>"]', re.MULTILINE)


def is_allowed(folder, include):
    name = include[1:]
    top = name.split("/")[0]
    if ".." in name:
        return False
    if top == "tiervec":
        return True
    if folder.startswith("include"):
        return re.fullmatch(r"<[a-z_]+", include) is not None
    if top in [*TOPS, "tests"]:
        other = name.rpartition("/")[0]
        folder, other = SAME_AS.get(folder, folder), SAME_AS.get(other, other)
        return other == folder or (other in LEVEL and folder in LEVEL and LEVEL[other] < LEVEL[folder])
    return True


def violations(root):
    return [
        f"{file.relative_to(root)} includes {include[1:]}"
        for folder in ["include", *TOPS]
        for file in sorted((root / folder).rglob("*"))
        if file.suffix in (".h", ".cc")
        for include in INCLUDE.findall(file.read_text())
        if not is_allowed(str(file.parent.relative_to(root)), include)
    ]


def test_the_tree_keeps_its_layers():
    assert violations(ROOT) == []


def test_a_folder_holds_about_a_dozen_files():
    for folder in [*LEVEL, *SAME_AS]:
        units = {file.stem for file in (ROOT / folder).iterdir() if file.suffix in (".h", ".cc")}
        assert len(units) <= MOST_UNITS, folder


@pytest.mark.parametrize(
    ("file", "include"),
    [
        ("core/io/a.cc", '"backends/device.h"'),
        ("core/os/a.cc", '"core/math/vectors.h"'),
        ("index/engine/a.h", '"index/update/updater.h"'),
        ("index/cluster/a.cc", '"index/graph/stored/entry.h"'),
        ("index/unlisted/a.cc", '"core/base/error.h"'),
        ("layout/a.h", "<index/graph/search.h>"),
        ("core/a.cc", '"../index/a.h"'),
        ("python/a.cc", '"cli/a.h"'),
        ("index/a.cc", '"tests/support/scratch.h"'),
        ("include/tiervec/a.h", '"core/error.h"'),
        ("include/tiervec/a.h", "<fmt/core.h>"),
        ("include/tiervec/a.h", "<hdf5.h>"),
    ],
)
def test_a_wrong_include_is_found(tmp_path, file, include):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f'#include <vector>\n#include "tiervec/types.h"\n#include {include}\n')
    assert violations(tmp_path) == [f"{file} includes {include[1:-1]}"]
