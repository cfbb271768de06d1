"""The Python package, against NumPy's brute force."""

import _thread
import concurrent.futures
import pathlib
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import tiervec
from tiervec.ann_benchmarks import Tiervec

ROOT = pathlib.Path(__file__).parents[2]
RANDOM = np.random.default_rng(1)
ROWS = (RANDOM.normal(size=(620, 6)) @ RANDOM.normal(size=(6, 16))).astype(np.float32)
BASE, QUERIES = ROWS[:600], ROWS[600:]
DISTANCES = ((QUERIES[:, None] - BASE) ** 2).sum(axis=2)
NEAREST = DISTANCES.argsort()
ALL = 600


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    labels = [["even" if row % 2 == 0 else "odd", row % 3] for row in range(len(BASE))]
    with tiervec.build(BASE, tmp_path_factory.mktemp("index"), labels=labels, for_device="dram") as index:
        yield index


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        np.asfortranarray,
        lambda rows: rows.astype(np.float64),
        lambda rows: rows.astype(">f4"),
        lambda rows: rows.repeat(2, axis=0)[::2],
        lambda rows: rows.repeat(2, axis=1)[:, ::2],
        lambda rows: rows[::-1].copy()[::-1],
    ],
)
def test_queries_in_any_form_get_the_exact_answers(index, form):
    ids, distances = index.search(form(QUERIES), 5, effort=ALL)
    assert (ids == NEAREST[:, :5]).all() and (ids.dtype, distances.dtype) == (np.int64, np.float32)
    np.testing.assert_allclose(distances, np.sort(DISTANCES)[:, :5], rtol=1e-4)


def test_a_lone_query_gets_one_row_and_no_queries_get_none(index):
    assert index.search(QUERIES[3], 4, effort=ALL)[0].tolist() == NEAREST[3, :4].tolist()
    assert index.search(QUERIES[:0], 4)[0].shape == (0, 4)


def test_a_range_search_gives_each_query_its_own_list(index):
    ids, _ = index.range_search(QUERIES, 30, effort=ALL)
    assert [row.tolist() for row in ids] == [
        NEAREST[i, : (row <= 30).sum()].tolist() for i, row in enumerate(DISTANCES)
    ]


def test_filters_and_allowed_ids_narrow_the_answers(index):
    ids, _ = index.search(QUERIES[0], 5, effort=ALL, filter="even AND NOT 0", allowed=range(300))
    assert ids.tolist() == [row for row in NEAREST[0] if row % 2 == 0 and row % 3 != 0 and row < 300][:5]
    assert index.search(QUERIES[0], 2, allowed=[])[0].tolist() == [-1, -1]


def test_updates_last_beyond_closing(tmp_path):
    with tiervec.build(BASE, tmp_path, kind="cluster") as index:
        assert index.insert(QUERIES[:2]).tolist() == [600, 601]
        index.insert(QUERIES[2], ids=[7])
        assert index.delete([0, 1, 9999]) == 2
    with tiervec.open(tmp_path, on="emu:cxl") as index:
        index.compact()
        assert len(index) == 600 and index.info()["emulated"]
        assert (index.fetch([600, 601, 7]) == QUERIES[:3]).all() and (index.fetch(5) == BASE[5]).all()
    with pytest.raises(tiervec.Error, match="closed"):
        index.search(QUERIES)


def test_rows_of_a_kept_type_are_not_copied(index):
    queries = np.tile(QUERIES, (100, 1))[::2]
    tracemalloc.start()
    index.search(queries, 1, effort=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < queries.nbytes / 2


def test_one_index_serves_many_threads(index):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda query: index.search(query, 3, effort=ALL)[0], np.tile(QUERIES, (5, 1))))
    assert (np.array(found) == np.tile(NEAREST[:, :3], (5, 1))).all()


def test_ctrl_c_stops_a_build_and_leaves_no_index(tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
    rows = RANDOM.random((300_000, 16), np.float32)
    with pytest.raises(KeyboardInterrupt):
        tiervec.build(rows, tmp_path / "index", progress=lambda *_: _thread.interrupt_main())
    assert not (tmp_path / "index").exists()


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda index: index.search(QUERIES[:, :5]), ValueError, "dimension 5"),
        (lambda index: index.search(QUERIES[None]), ValueError, "shape"),
        (lambda index: index.search([[1, 2], [3]]), ValueError, "one length"),
        (lambda index: index.search(["a"]), TypeError, "real numbers"),
        (lambda index: index.search(QUERIES * np.nan), ValueError, "NaN"),
        (lambda index: index.search(QUERIES, 0), ValueError, "k must be"),
        (lambda index: index.search(QUERIES, 1.5), TypeError, "integer"),
        (lambda index: index.search(QUERIES, filter="a AND ("), ValueError, "filter"),
        (lambda index: index.fetch(12345), ValueError, "12345"),
        (lambda index: index.insert(QUERIES[:2], ids=[4, 4]), ValueError, "same id"),
        (lambda index: index.delete([2**70]), ValueError, "2\\*\\*63"),
        (lambda _: tiervec.open("no-such-index"), ValueError, "no-such-index"),
        (lambda _: tiervec.build(BASE, "unused", degre=3), ValueError, "degree"),
        (lambda _: tiervec.probe("emu:cxk"), ValueError, "cxl"),
    ],
)
def test_bad_input_raises_an_ordinary_exception_that_names_the_cause(index, call, error, cause):
    with pytest.raises(error, match=cause):
        call(index)


def test_probe_and_run_return_rows(tmp_path, monkeypatch):
    monkeypatch.setenv("TIERVEC_CACHE", str(tmp_path / "cache"))
    rows = tiervec.probe("dram", payloads=[64, 128], depths=1, seconds=0.002, size="4M", threads=1)
    assert {row["payload"] for row in rows} >= {64, 128}
    np.save(tmp_path / "base.npy", BASE)
    (tmp_path / "e.toml").write_text('data = { base = "base.npy" }\n[[series]]\nname = "a"\non = "dram"\n')
    assert tiervec.run(tmp_path / "e.toml", tmp_path / "out", dry_run=True)[0]["action"] == "build"
    assert tiervec.run(tmp_path / "e.toml", tmp_path / "out", quick=True)[0]["recall"] >= 0.899


def test_the_ann_benchmarks_adapter_answers_singly_and_in_a_batch():
    adapter = Tiervec("euclidean", {"degree": 12})
    adapter.fit(BASE)
    adapter.set_query_arguments(ALL)
    adapter.batch_query(QUERIES, 3)
    assert (np.array(adapter.get_batch_results()) == NEAREST[:, :3]).all()
    assert len(adapter.query(QUERIES[0], 700)) == 600
    adapter.done()


def test_the_sentence_example_finds_bread():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/sentences.py", "baking bread"], text=True)
    assert "bread" in printed.splitlines()[0]
