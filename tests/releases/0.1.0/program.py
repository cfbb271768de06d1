"""A user's program, written against the Python package of release 0.1.0. It uses every name and argument there.

It runs in an empty folder. It must go on passing as it is: a change that needs an edit here breaks users' programs.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import tiervec
from tiervec.ann_benchmarks import Tiervec

RANDOM = np.random.default_rng(1)
BASE = RANDOM.integers(0, 64, (300, 16)).astype(np.float32)
QUERIES = RANDOM.integers(0, 64, (5, 16)).astype(np.float32)
DISTANCES = ((QUERIES[:, None] - BASE) ** 2).sum(axis=2)
FIRST_ID = 1 << 40
ALL = len(BASE)
EXPERIMENT = """
data = { base = "base.npy", queries = "queries.npy" }
repeats = 1
seconds = 0.002

[[series]]
name = "graph"
index = { preset = "second-tier-graph" }
on = "dram"
"""


def raises(kind, call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except kind:
        return True
    return False


def build():
    steps = []
    index = tiervec.build(
        vectors=BASE,
        path="graph",
        metric="l2",
        ids=range(FIRST_ID, FIRST_ID + ALL),
        labels=[[["even", 7], "odd,third", "even", None][row % 4] for row in range(ALL)],
        for_device="emu:cxl",
        preset="second-tier-graph",
        threads=1,
        progress=lambda step, done, total: steps.append((type(step), type(done), type(total))),
        degree=16,
        alpha=1.1,
        pack_lists=True,
        memory="1M",
    )
    assert isinstance(index, tiervec.Index) and len(index) == ALL and set(steps) == {(str, int, int)}
    info = index.info()
    described = {"count": ALL, "dimension": 16, "type": "float32", "metric": "l2", "kind": "graph", "layout": "csr"}
    assert described.items() <= info.items()
    assert all(type(info[key]) is int and info[key] > 0 for key in ("format_version", "index_bytes", "dram_bytes"))
    assert info["amplification"] > 1 and info["facts"]["max_degree"] <= 16
    assert {"degree": "16", "alpha": "1.1", "pack_lists": "true"}.items() <= info["options"].items()
    index.close()
    assert raises(tiervec.InputError, index.search, QUERIES)


def build_other_types():
    for dtype, metric in (("float16", "cosine"), ("uint8", "ip"), ("int8", "l2")):
        with tiervec.build(BASE.astype(dtype), Path(dtype), metric=metric, kind="cluster", shards=2) as index:
            assert (index.info()["type"], index.info()["metric"]) == (dtype, metric)
            assert index.fetch([3, 1]).dtype == dtype and (index.fetch([3, 1]) == BASE[[3, 1]]).all()
    with tiervec.build(BASE[:40].tolist(), "lists") as index:
        assert index.info()["type"] == "float32" and index.search(BASE[7].tolist(), 1)[0].tolist() == [7]


def search():
    with tiervec.open(path="graph", on="emu:cxl", threads=1, in_flight=2, overwrite=False, beam=2) as index:
        assert index.info()["device"] == "emu:cxl" and index.info()["emulated"] is True
        ids, distances = index.search(queries=QUERIES, k=4, effort=ALL)
        assert (ids.dtype, distances.dtype) == (np.int64, np.float32)
        assert np.array_equal(distances, np.sort(DISTANCES)[:, :4])
        assert np.array_equal(distances, np.take_along_axis(DISTANCES, ids - FIRST_ID, axis=1))
        assert [part.shape for part in index.search(QUERIES[0])] == [(10,), (10,)]

        allowed = {FIRST_ID + row for row in range(4)}
        ids, _ = index.search(QUERIES[0], 2, filter="even AND NOT 7", allowed=allowed)
        assert ids.tolist() == [FIRST_ID + 2, -1]

        radius = float(np.sort(DISTANCES[0])[6])
        ids, distances = index.range_search(queries=QUERIES, radius=radius, effort=ALL)
        for row, found, reported in zip(DISTANCES, ids, distances, strict=True):
            assert sorted(found - FIRST_ID) == np.flatnonzero(row <= radius).tolist()
            assert np.array_equal(reported, row[found - FIRST_ID])
        ids, _ = index.range_search(QUERIES[0], 1e9, filter="third", allowed=np.array(list(allowed)))
        assert ids.tolist() == [FIRST_ID + 1]

        assert raises(TypeError, index.search, QUERIES, k="ten")
        assert raises(tiervec.InputError, index.search, QUERIES[:, :3])
    assert issubclass(tiervec.InputError, ValueError) and issubclass(tiervec.InputError, tiervec.Error)
    assert raises(tiervec.Error, tiervec.open, "absent")


def update():
    with tiervec.open("graph") as index:
        added = index.insert(QUERIES[:2], labels=["fresh", None], progress=lambda step, done, total: None)
        assert added.dtype == np.int64 and added.tolist() == [FIRST_ID + ALL, FIRST_ID + ALL + 1]
        assert index.search(QUERIES[1], 1, filter="fresh")[0].tolist() == [added[0]]
        assert index.insert(vectors=QUERIES[2:3], ids=[FIRST_ID]).tolist() == [FIRST_ID]
        assert np.array_equal(index.fetch(ids=FIRST_ID), QUERIES[2])
        assert index.delete(ids=[added[0], 5]) == 1
        assert raises(tiervec.InputError, index.fetch, added)
        index.compact(progress=lambda step, done, total: None)
        index.compact()
    with tiervec.open("graph") as index:
        assert len(index) == ALL + 1 and np.array_equal(index.fetch(added[1:]), QUERIES[1:2])


def probe():
    assert all({"kind", "name", "detail"} <= row.keys() for row in tiervec.probe()) and tiervec.probe()
    rows = tiervec.probe(device="emu:cxl", payloads=[128, 4096], depths=[2], seconds=0.001, size="1M")
    assert [(row["payload"], row["depth"], row["threads"]) for row in rows] == [(128, 2, 1), (4096, 2, 1)]
    assert all(row[key] > 0 for row in rows for key in ("iops", "bytes_per_second", "latency_us"))
    tiervec.probe("emu:cxl", save="profile.toml", threads=1, seconds=0.001, size="1M")
    with tiervec.open("graph", on="emu:profile.toml") as index:
        assert index.info()["emulated"] is True


def run():
    np.save("base.npy", BASE)
    np.save("queries.npy", QUERIES)
    Path("experiment.toml").write_text(EXPERIMENT)
    assert [row["series"] for row in tiervec.run("experiment.toml", "results", dry_run=True)] == ["graph"]
    assert not Path("results/results.jsonl").exists()
    (row,) = tiervec.run(experiment="experiment.toml", out="results", quick=True)
    assert row["series"] == "graph" and row["qps"] > 0 and row["recall"] > 0.89


def call_the_command():
    def printed(*words):
        return subprocess.check_output([sys.executable, "-m", "tiervec", *words], text=True)

    assert printed("--version") == f"tiervec {tiervec.__version__}\n"
    assert json.loads(printed("info", "lists", "--json"))["count"] == 40


def benchmark():
    adapter = Tiervec(metric="euclidean", parameters={"on": "emu:cxl", "folder": ".", "degree": 16})
    adapter.fit(BASE)
    adapter.set_query_arguments(ALL)
    assert np.array_equal(DISTANCES[0, adapter.query(QUERIES[0], 3)], np.sort(DISTANCES[0])[:3])
    adapter.batch_query(QUERIES, 3)
    found = np.array(adapter.get_batch_results())
    assert np.array_equal(np.take_along_axis(DISTANCES, found, axis=1), np.sort(DISTANCES)[:, :3])
    assert adapter.get_memory_usage() > 0 and adapter.get_additional()["emulated"] is True
    assert "degree=16" in str(adapter)
    adapter.done()
    assert raises(tiervec.InputError, adapter.query, QUERIES[0], 3)


if __name__ == "__main__":
    for step in (build, build_other_types, search, update, probe, run, call_the_command, benchmark):
        step()
