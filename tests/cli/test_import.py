"""import-diskann, on files written from the format's description and on files that DiskANN wrote."""

import json
import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from diskann_files import lifted, near_graph, write_disk_index, write_memory_graph, write_table

SHARED = Path(__file__).parents[3] / "shared/data/diskann"
CACHE = Path(
    os.environ.get("TIERVEC_CACHE") or Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "tiervec")
)
DISKANN_PYTHON = CACHE / "venv/diskann/bin/python"
FLOATS = ("--type", "float32")


def points(count=200, dimension=20, dtype="float32"):
    random = np.random.default_rng(1)
    rows = random.normal(size=(count, 6)) @ random.normal(size=(6, dimension))
    if dtype != "float32":
        rows = np.clip(rows * 12, -127, 127) + (128 if dtype == "uint8" else 0)
    return rows.astype(dtype)


def exact_distances(base, queries, metric):
    base, queries = base.astype(np.float64), queries.astype(np.float64)
    products = queries @ base.T
    if metric == "l2":
        return (queries**2).sum(1)[:, None] + (base**2).sum(1) - 2 * products
    return (
        products if metric == "ip" else 1 - products / np.outer(*(np.linalg.norm(x, axis=1) for x in (queries, base)))
    )


def search(tiervec, index, queries, *words):
    np.save(index.parent / "queries.npy", queries)
    tiervec("search", index, index.parent / "queries.npy", "--out", index.parent / "found.npz", *words)
    return np.load(index.parent / "found.npz")


def assert_holds(tiervec, index, base, metric="l2", ids=None):
    """Asked for everything, the index returns each vector once, at its true distance."""
    ids = np.arange(len(base)) if ids is None else np.asarray(ids)
    queries = base[:3].astype(np.float32) + 0.5
    found = search(tiervec, index, queries, "-k", len(base) + 1)
    assert (found["ids"][:, -1] == -1).all()
    order = np.argsort(found["ids"][:, :-1], axis=1)
    assert (np.take_along_axis(found["ids"], order, 1) == np.sort(ids)).all()
    expected = exact_distances(base[np.argsort(ids)], queries, metric)
    np.testing.assert_allclose(np.take_along_axis(found["distances"], order, 1), expected, rtol=1e-4, atol=1e-3)


@pytest.fixture
def index(tmp_path):
    return tmp_path / "index"


@pytest.fixture
def disk(tmp_path):
    return write_disk_index(tmp_path / "a_disk.index", points(), near_graph(points()))


@pytest.fixture
def memory(tmp_path):
    write_table(tmp_path / "a.data", points())
    return write_memory_graph(tmp_path / "a", near_graph(points()))


@pytest.mark.parametrize(
    ("dtype", "dimension", "layout"),
    [("float32", 20, "padded"), ("uint8", 76, "csr"), ("int8", 21, "replicated"), ("float32", 1100, "split")],
    ids=["gaps between sectors", "no gaps", "unaligned lists", "records larger than a sector"],
)
def test_a_disk_index_keeps_its_vectors_and_edges(tiervec, tmp_path, index, dtype, dimension, layout):
    base = points(120, dimension, dtype)
    lists = near_graph(base)
    file = write_disk_index(tmp_path / "a_disk.index", base, lists)
    (info,) = tiervec.json("import-diskann", file, index, "--type", dtype, "--layout", layout)
    assert (info["count"], info["type"], info["layout"], info["options"]["degree"]) == (120, dtype, layout, "12")
    assert info["facts"]["mean_degree"] == pytest.approx(np.mean([len(row) for row in lists]))
    assert_holds(tiervec, index, base)
    tiervec("check", index)


def test_the_stored_lists_are_the_same_and_nearest_first(tiervec, disk, index):
    tiervec("import-diskann", disk, index, *FLOATS, "--preset", "diskann")
    (segment,) = json.loads((index / "manifest.json").read_text())["segments"]
    (file,) = (section["file"] for section in segment["sections"] if section["name"] == "graph")
    record = np.dtype([("vector", "<f4", 20), ("degree", "u1"), ("neighbours", "<u4", 12)])
    distances = exact_distances(points(), points(), "l2")
    lists = near_graph(points())
    for node, stored in enumerate(np.fromfile(index / file, record, 4096 // record.itemsize)):
        assert list(stored["neighbours"][: stored["degree"]]) == sorted(lists[node], key=distances[node].__getitem__)


@pytest.mark.parametrize("metric", ["l2", "ip", "cosine"])
def test_a_memory_graph_takes_any_metric(tiervec, memory, index, metric):
    tiervec("import-diskann", memory, index, *FLOATS, "--metric", metric)
    assert_holds(tiervec, index, points(), metric)


def test_inner_products_come_back_in_the_users_units(tiervec, tmp_path, index):
    stored, longest = lifted(points())
    file = write_disk_index(tmp_path / "a_disk.index", stored, near_graph(stored))
    assert "_max_base_norm.bin" in tiervec.refusal("import-diskann", file, index, *FLOATS, "--metric", "ip")
    write_table(tmp_path / "a_disk.index_max_base_norm.bin", [longest])
    assert "built for the metric ip" in tiervec.refusal("import-diskann", file, index, *FLOATS, "--metric", "l2")
    tiervec("import-diskann", file, index, "--type", "float", "--metric", "mips")
    assert_holds(tiervec, index, points(), "ip")
    write_disk_index(file, points(), near_graph(points()))
    assert "not built for the metric ip" in tiervec.refusal("import-diskann", file, index, *FLOATS)


def test_pq_nodes_take_their_vectors_from_the_end_of_the_file_or_from_the_user(tiervec, tmp_path, index):
    base, codes = points(), np.zeros((200, 4), np.uint8)
    file = write_disk_index(tmp_path / "a_disk.index", codes, near_graph(base), exact=base)
    tiervec("import-diskann", file, index)
    assert_holds(tiervec, index, base)

    write_disk_index(file, codes, near_graph(base))
    (tmp_path / "a_disk.index_pq_pivots.bin").touch()
    assert "PQ codes" in tiervec.refusal("import-diskann", file, index, "--type", "uint8")
    data = tmp_path / "base.fbin"
    shuffled = np.random.default_rng(1).permutation(base)
    assert "same order" in tiervec.refusal("import-diskann", file, index, "--data", write_table(data, shuffled))
    assert "has 199 rows" in tiervec.refusal("import-diskann", file, index, "--data", write_table(data, base[1:]))
    tiervec("import-diskann", file, index, "--data", write_table(data, base))
    assert_holds(tiervec, index, base)


@pytest.mark.parametrize("tag_type", [np.uint32, np.uint64])
def test_tags_become_ids_and_deleted_and_frozen_nodes_go(tiervec, tmp_path, memory, index, tag_type):
    write_memory_graph(memory, near_graph(points()), start=199, frozen=1)
    tags = np.iinfo(tag_type).max // 2 - np.arange(200, dtype=tag_type)
    write_table(tmp_path / "a.tags", tags)
    write_table(tmp_path / "a.del", np.array([7, 3], np.uint32))
    tiervec("import-diskann", memory, index, *FLOATS)
    live = np.delete(np.arange(199), [3, 7])
    assert_holds(tiervec, index, points()[live], ids=tags[live].astype(np.int64))


def test_ids_stay_node_numbers_past_a_frozen_node(tiervec, disk, index):
    write_disk_index(disk, points(), near_graph(points()), frozen=5)
    tiervec("import-diskann", disk, index, *FLOATS)
    assert_holds(tiervec, index, np.delete(points(), 5, 0), ids=np.delete(np.arange(200), 5))


def test_vectors_that_diskann_cannot_reach_are_linked_in(tiervec, memory, index):
    write_memory_graph(memory, [[other for other in row if other < 190] for row in near_graph(points())])
    tiervec("import-diskann", memory, index, *FLOATS)
    assert_holds(tiervec, index, points())


def patched(file, offset, form, value):
    content = bytearray(file.read_bytes())
    struct.pack_into(form, content, offset, value)
    file.write_bytes(content)


@pytest.mark.parametrize(
    ("kind", "damage", "cause"),
    [
        ("disk", lambda file: os.truncate(file, 8192), "truncated: expected 32768 bytes, found 8192"),
        ("disk", lambda file: os.truncate(file, 50), "truncated"),
        ("disk", lambda file: os.truncate(file, 0), "neither a disk index nor a memory graph"),
        ("disk", lambda file: write_table(file, points()), "neither a disk index nor a memory graph"),
        ("disk", lambda file: patched(file, 8, "<Q", 2**31), "do not fit"),
        ("disk", lambda file: patched(file, 24, "<Q", 200), "starting point"),
        ("disk", lambda file: patched(file, 32, "<Q", 0), "records of 0 bytes"),
        ("disk", lambda file: patched(file, 4096 + 80, "<I", 13), "node 0 has 13 neighbours"),
        ("disk", lambda file: patched(file, 4096 + 84, "<I", 200), "node 0 has the neighbour 200"),
        ("disk", lambda file: patched(file, 4096 + 132, "<f", np.nan), "row 1"),
        ("memory", lambda file: os.truncate(file, 1000), "truncated"),
        ("memory", lambda file: patched(file, 24, "<I", 2**32 - 1), "runs past its end"),
        ("memory", lambda file: file.with_suffix(".data").unlink(), "--data"),
        ("memory", lambda file: os.truncate(file.with_suffix(".data"), 1000), "a.data is truncated"),
        ("memory", lambda file: write_table(file.with_suffix(".tags"), np.arange(5)), "has 5 rows"),
    ],
)
def test_a_damaged_file_is_refused(tiervec, request, index, kind, damage, cause):
    file = request.getfixturevalue(kind)
    damage(file)
    assert cause in tiervec.refusal("import-diskann", file, index, *FLOATS)
    assert not index.exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "give --type"),
        (("--type", "uint8"), "--type is wrong"),
        ((*FLOATS, "--preset", "spann"), "cannot write a cluster index"),
        ((*FLOATS, "--set", "degree=8"), "degree cannot be set"),
    ],
)
def test_wrong_arguments_are_refused(tiervec, disk, index, words, cause):
    assert cause in tiervec.refusal("import-diskann", disk, index, *words)


@pytest.mark.skipif(not SHARED.exists(), reason="DiskANN's own test files are absent")
@pytest.mark.parametrize("pattern", ["*_disk.index", "*_mem.index"])
def test_diskanns_own_test_files(tiervec, index, pattern):
    (file,), data = SHARED.glob(pattern), SHARED / "siftsmall_learn_256pts.fbin"
    tiervec("import-diskann", file, index, *(("--data", data) if "mem" in pattern else FLOATS))
    assert_holds(tiervec, index, np.fromfile(data, np.float32, offset=8).reshape(256, 128))


BUILD_AND_SEARCH = """
import sys, diskannpy, numpy as np
kind, metric, folder = sys.argv[1:]
base, queries = np.load(f"{folder}/base.npy"), np.load(f"{folder}/queries.npy")
if kind == "memory":
    diskannpy.build_memory_index(base, metric, folder, 32, 16, 1)
    found = diskannpy.StaticMemoryIndex(folder, 1, 20).batch_search(queries, 10, 20, 1)
else:
    diskannpy.build_disk_index(base, metric, folder, 32, 16, 16 * len(base) / 2**30, 1, 1, 8 * (kind == "pq"))
    found = diskannpy.StaticDiskIndex(folder, 2, 0, 0).batch_search(queries, 10, 20, 1)
np.save(f"{folder}/theirs.npy", found.identifiers)
"""


@pytest.mark.skipif(not DISKANN_PYTHON.exists(), reason="diskannpy is absent; the benchmarks install it")
@pytest.mark.parametrize(
    ("kind", "metric", "dtype", "dimension"),
    [
        ("disk", "l2", "uint8", 32),
        ("disk", "l2", "float32", 1100),
        ("disk", "ip", "float32", 32),
        ("disk", "cosine", "float32", 32),
        ("pq", "l2", "float32", 32),
        ("memory", "l2", "int8", 32),
        ("memory", "ip", "float32", 32),
        ("memory", "cosine", "float32", 32),
    ],
)
def test_an_import_reaches_diskannpys_recall(tiervec, tmp_path, index, kind, metric, dtype, dimension):
    base, queries = np.split(points(650, dimension, dtype), [600])
    their_metric, stored = {"ip": "mips"}.get(metric, metric), base
    if (kind, metric) == ("disk", "cosine"):  # it has no such index, so its users normalise
        their_metric, stored = "l2", base / np.linalg.norm(base, axis=1, keepdims=True)
    np.save(tmp_path / "base.npy", stored)
    np.save(tmp_path / "queries.npy", queries)
    command = [DISKANN_PYTHON, "-c", BUILD_AND_SEARCH, kind, their_metric, tmp_path]
    subprocess.run(command, check=True, capture_output=True, timeout=300)

    words = ["--data", tmp_path / "base.npy"] if kind == "pq" else ["--metric", metric] if stored is not base else []
    file = tmp_path / ("ann" if kind == "memory" else "ann_disk.index")
    (info,) = tiervec.json("import-diskann", file, index, *words)
    assert (info["type"], info["metric"]) == (dtype, metric)
    truth = np.argsort(exact_distances(base, queries, metric) * (-1 if metric == "ip" else 1), axis=1)[:, :10]

    def recall(found):
        return np.mean([np.isin(true, row).mean() for true, row in zip(truth, found, strict=True)])

    assert recall(search(tiervec, index, queries, "--effort", 32)["ids"]) >= recall(np.load(tmp_path / "theirs.npy"))
    assert_holds(tiervec, index, base, metric)
