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
