"""`build --queries`: what is refused, and what the index keeps."""

import json

import numpy as np
import pytest


def kept_queries(index):
    """The section `queries` of each segment that has one."""
    segments = json.loads((index / "manifest.json").read_text())["segments"]
    files = [section["file"] for segment in segments for section in segment["sections"] if section["name"] == "queries"]
    return [
        np.fromfile(index / file, (np.float32, 32), np.fromfile(index / file, np.uint32, 1)[0], offset=4)
        for file in files
    ]


@pytest.mark.parametrize("words", [(), ("--shards", 2), ("--kind", "cluster")])
def test_the_sample_outlives_a_merge_and_a_relayout(tiervec, sample, tmp_path, words):
    index, queries = tmp_path / "index", sample / "queries.npy"
    tiervec("build", sample / "base.npy", index, "--queries", queries, *words)
    tiervec("insert", index, queries)
    tiervec("compact", index)
    tiervec("relayout", index, tmp_path / "new")
    tiervec("check", tmp_path / "new")
    np.testing.assert_array_equal(kept_queries(tmp_path / "new"), [np.load(queries)])


def test_a_small_index_keeps_256_of_many_queries(tiervec, sample, tmp_path):
    many = np.random.default_rng(2).normal(size=(2000, 32)).astype(np.float16)
    np.save(tmp_path / "many.npy", many)
    tiervec("build", sample / "base.npy", tmp_path / "index", "--queries", tmp_path / "many.npy")
    (kept,) = kept_queries(tmp_path / "index")
    assert len(set(map(tuple, kept)) & set(map(tuple, many.astype(np.float32)))) == len(kept) == 256
    assert kept_queries(sample / "index") == []


@pytest.mark.parametrize(
    ("queries", "complaint"),
    [
        (np.ones((3, 31)), "sample queries have dimension 31, but the data has dimension 32"),
        (np.vstack([np.ones(32), np.full(32, np.nan)]), "sample queries: row 1 holds NaN"),
        (np.ones((0, 32)), "empty"),
    ],
)
def test_a_bad_sample_is_refused_before_anything_is_written(tiervec, sample, tmp_path, queries, complaint):
    np.save(tmp_path / "bad.npy", queries.astype(np.float32))
    words = "build", sample / "base.npy", tmp_path / "index", "--queries", tmp_path / "bad.npy"
    assert complaint in tiervec.refusal(*words)
    assert not (tmp_path / "index").exists()


def test_a_build_in_partitions_and_its_merge_serve_queries_unlike_the_vectors(tiervec, tmp_path):
    random = np.random.default_rng(5)
    base = (random.normal(size=(6000, 24)) + 1) * 100 ** random.random((6000, 1)) @ random.normal(size=(24, 96))
    queries = random.normal(size=(340, 96))
    for name, rows in {"old": base[:5500], "new": base[5500:], "sample": queries[40:], "asked": queries[:40]}.items():
        np.save(tmp_path / f"{name}.npy", rows.astype(np.float32))
    index = tmp_path / "index"
    words = "build", tmp_path / "old.npy", index, "--metric", "ip", "--queries", tmp_path / "sample.npy"
    words += "--preset", "diskann", "--memory", "100%", "--set", "degree=16", "--set", "code_bytes=48"
    least = tiervec.refusal(*words, "--build-memory", "1M").split()[-1]
    assert tiervec.json(*words, "--build-memory", least)[0]["facts"]["build_parts"] >= 2

    def recall(count):
        tiervec("search", index, tmp_path / "asked.npy", "--effort", 64, "--out", tmp_path / "found.npz")
        truth = (-queries[:40] @ base[:count].T).argsort()[:, :10]
        return (np.load(tmp_path / "found.npz")["ids"][:, :, None] == truth[:, None]).sum() / truth.size

    assert recall(5500) >= 0.95
    tiervec("insert", index, tmp_path / "new.npy")
    tiervec("compact", index)
    assert recall(6000) >= 0.95
