"""Batches, deletes by filter, changes of the schema, and a handle whose index is rebuilt."""

import threading

import numpy as np
import pytest
import tiervec

VECTORS = np.random.default_rng(1).random((40, 4), np.float32)


@pytest.fixture
def index(tmp_path):
    attributes = {"doc": np.arange(30) // 3, "day": [f"2024-01-{row + 1:02}" for row in range(30)]}
    with tiervec.build(VECTORS[:30], tmp_path / "index", attributes=attributes) as index:
        yield index


def test_a_batch_applies_its_calls_in_order_as_its_block_ends(index):
    vectors = VECTORS[30:33].copy()
    with index.batch() as batch:
        batch.delete(filter="doc = 7")
        batch.insert(vectors, attributes={"doc": [7, 7, 8]})
        batch.delete(filter="doc = 8")
        batch.delete([0, 999])
        batch.insert(vectors[2], [1])
        vectors[:] = 0
        assert len(index) == 30
    assert batch.result._asdict() == {"inserted": 4, "replaced": 1, "deleted": 8, "first_id": 30}
    assert (index.count(), index.count("doc = 7"), index.count("doc = 8")) == (25, 2, 0)
    assert (index.fetch([30, 31, 1]) == VECTORS[30:33]).all()


def test_a_batch_that_fails_in_any_way_takes_nothing(index):
    with pytest.raises(KeyError), index.batch() as batch:
        batch.delete([0])
        raise KeyError
    with pytest.raises(tiervec.InputError, match="not been committed"):
        _ = batch.result
    with pytest.raises(tiervec.InputError, match="call 2 of the batch"), index.batch() as batch:
        batch.delete([0])
        batch.insert(np.ones((1, 5)))
    with pytest.raises(tiervec.InputError, match="nothing of the batch"), index.batch() as batch:
        batch.delete([0])
        with pytest.raises(TypeError):
            batch.insert([["a"]])
    for unentered in (batch, index.batch()):
        with pytest.raises(tiervec.InputError, match="inside its block"):
            unentered.delete([0])
    with pytest.raises(tiervec.InputError, match="one block"), batch:
        pass
    assert len(index) == 30


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({}, TypeError, "ids or a filter"),
        ({"filter": ""}, ValueError, "filter"),
        ({"filter": " "}, ValueError, "filter"),
        ({"ids": [0], "filter": "doc = 0"}, ValueError, "not both"),
        ({"ids": [0], "params": {"a": 0}}, ValueError, "not both"),
    ],
)
def test_an_unclear_delete_is_refused(index, arguments, error, cause):
    with pytest.raises(error, match=cause):
        index.delete(**arguments)
    with pytest.raises(error, match=cause), index.batch() as batch:
        batch.delete(**arguments)
    assert len(index) == 30


def test_attributes_are_declared_widened_converted_and_dropped(index):
    with pytest.raises(tiervec.InputError, match="doc"):
        index.declare_attributes({"new": "boolean", "doc": "string"})
    assert index.info()["attributes"] == {"doc": "integer", "day": "string"}
    index.declare_attributes({"new": "boolean", "doc": "float", "day": "timestamp"})
    index.set_attributes(0, {"doc": 0.5})
    assert index.fetch_attributes(0) == {"doc": 0.5, "day": "2024-01-01T00:00:00.000000Z", "new": None}
    assert index.count("day < '2024-01-03T00:30:00+01:00' AND NOT new") == 2
    index.drop_attribute("day")
    assert set(index.fetch_attributes(0)) == {"doc", "new"}


def test_a_handle_follows_its_path_to_other_ids_and_attributes(index, tmp_path):
    path = tmp_path / "index"
    with pytest.raises(tiervec.ExistsError):
        tiervec.build(VECTORS, path, replace=False)
    assert 0 in index and set(index.search(VECTORS[0], attributes=True)[2]) == {"doc", "day"}
    tiervec.build(VECTORS[:2], path, ids=["a", "b"], attributes={"price": [1.5, 2.5]}).close()
    assert index.refresh() and 0 not in index and "a" in index
    ids, _, found = index.search(VECTORS[0], 1, allowed=["b"], attributes=True)
    assert (ids.tolist(), {name: values.tolist() for name, values in found.items()}) == (["b"], {"price": [2.5]})
    tiervec.build(np.ones((2, 5)), path).close()
    with pytest.raises(tiervec.ReplacedError):
        index.refresh()


def test_an_empty_index_takes_up_string_ids(tmp_path):
    with tiervec.build(VECTORS[:0], tmp_path) as index:
        assert index.search(VECTORS[0], 1)[0].tolist() == [-1]
        with index.batch() as batch:
            batch.insert(VECTORS[:2], ["a", "b"])
            batch.delete("a")
        assert batch.result == (2, 0, 1, None) and index.search(VECTORS[0], 2)[0].tolist() == ["b", None]


def test_a_string_id_never_gets_the_row_that_took_over_its_integer(tmp_path):
    def swap_rows():
        for turn in range(30):
            names = ["a", "b"] if turn % 2 else ["b", "a"]
            tiervec.build(VECTORS[:2], tmp_path, ids=names, attributes={"name": names}, recall_curve=False).close()
            index.refresh()

    with tiervec.build(VECTORS[:2], tmp_path, ids=["a", "b"], attributes={"name": ["a", "b"]}) as index:
        swapping = threading.Thread(target=swap_rows)
        swapping.start()
        seen = set()
        while swapping.is_alive() or not seen:
            seen |= {index.fetch_attributes("a")["name"], index.search(VECTORS[0], 1, allowed=["a"])[0][0]}
    assert seen == {"a"}
