"""A search's breakdown, and plug-ins."""

import os
from pathlib import Path

import numpy as np
import pytest
import tiervec

STUDY = (
    Path(os.environ.get("TIERVEC", Path(__file__).parents[2] / "build/release/tiervec")).parent
    / "examples/libexample_study.so"
)


def test_a_plug_ins_device_is_searched_and_the_breakdown_has_its_reads(tmp_path):
    rows = np.random.default_rng(1).normal(size=(300, 8)).astype(np.float32)
    tiervec.build(rows, tmp_path / "index").close()
    with pytest.raises(tiervec.InputError, match="absent"):
        tiervec.load_plugin(tmp_path / "absent.so")
    tiervec.load_plugin(STUDY)
    cost = {}
    with tiervec.open(tmp_path / "index", on="pinned:20") as index:
        assert index.search(rows[:4], 1, statistics=cost, breakdown=True)[0].tolist() == [[0], [1], [2], [3]]
        with pytest.raises(tiervec.InputError, match="statistics"):
            index.search(rows[0], breakdown=True)
    assert 4 * cost["breakdown"]["reads"]["pinned:20"]["graph"]["reads_per_query"] == cost["reads"]
    assert tiervec.probe("pinned:20", depths=[1], seconds=0.001, size="1M")[0]["emulated"]
