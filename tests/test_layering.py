"""Each folder includes only those above it, and the public headers include only each other and the standard library."""

import pathlib
import re

import pytest

ROOT = pathlib.Path(__file__).resolve().parent.parent
LAYERS = ["core", "backends", "runtime", "layout", "index", "experiments"]
FRONTS = ["cli", "python"]
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"][^>"]+)[>"]', re.MULTILINE)


def is_allowed(folder, include):
    name = include[1:]
    top = name.split("/")[0]
    if ".." in name:
        return False
    if top == "tiervec":
        return True
    if folder == "include":
        return re.fullmatch(r"<[a-z_]+", include) is not None
    if top in [*LAYERS, *FRONTS, "tests"]:
        above = LAYERS[: LAYERS.index(folder)] if folder in LAYERS else LAYERS
        return top == folder or top in above
    return True


def violations(root):
    return [
        f"{file.relative_to(root)} includes {include[1:]}"
        for folder in ["include", *LAYERS, *FRONTS]
        for file in sorted((root / folder).rglob("*"))
        if file.suffix in (".h", ".cc")
        for include in INCLUDE.findall(file.read_text())
        if not is_allowed(folder, include)
    ]


def test_the_tree_keeps_its_layers():
    assert violations(ROOT) == []


@pytest.mark.parametrize(
    ("file", "include"),
    [
        ("core/io/a.cc", '"backends/device.h"'),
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
