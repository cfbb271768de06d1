"""Tables, string ids and attributes in the Python package."""

import asyncio
import importlib
import pydoc
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import tiervec

ROWS = np.random.default_rng(1).normal(size=(90, 4)).astype(np.float32)
NAMES = [f"doc-{row}" for row in range(len(ROWS))]
TABLE = pa.table({"id": NAMES, "vector": list(ROWS), "price": np.arange(90.0), "tags": [["a"], [], None] * 30})
NEAREST = ((ROWS[:2, None] - ROWS) ** 2).sum(axis=2).argsort()


class OnlyDlpack:
    def __dlpack__(self, **options):
        return ROWS.__dlpack__(**options)

    def __dlpack_device__(self):
        return ROWS.__dlpack_device__()


def parquet(folder):
    TABLE.to_pandas().to_parquet(folder / "a.parquet")
    return folder / "a.parquet"


@pytest.mark.parametrize(
    "form",
    [
        lambda _: TABLE,
        lambda _: TABLE.to_pandas(),
        lambda _: TABLE.to_pandas().set_index("id"),
        lambda _: pl.from_arrow(TABLE),
        lambda _: TABLE.to_reader(40),
        lambda _: iter(TABLE.to_batches(40)),
        parquet,
    ],
)
def test_a_table_gives_its_vectors_ids_and_attributes(form, tmp_path):
    with tiervec.build(form(tmp_path), tmp_path / "index", attribute_columns=["price", "tags"]) as index:
        assert index.delete(NAMES[:50]) == 50
        assert list(index.insert(form(tmp_path))) == NAMES
        ids, _, found = index.search(ROWS[:2], 3, effort=90, filter=["tags = 'a'", "price >= 45"], attributes=True)
    expected = [[row for row in NEAREST[0] if row % 3 == 0][:3], [row for row in NEAREST[1] if row >= 45][:3]]
    assert ids.tolist() == [[NAMES[row] for row in rows] for rows in expected]
    assert found["price"].tolist() == expected and found["tags"][0, 0] == ["a"]


@pytest.mark.parametrize(
    "form",
    [
        lambda: TABLE["vector"],
        lambda: TABLE.to_pandas()["vector"],
        lambda: pl.from_arrow(TABLE)["vector"],
        lambda: pd.DataFrame(ROWS),
        lambda: (ROWS[first : first + 40] for first in range(0, 90, 40)),
        lambda: [ROWS[:10], ROWS[10:]],
        OnlyDlpack,
    ],
)
def test_a_column_a_tensor_or_batches_give_their_vectors(form, tmp_path):
    with tiervec.build(form(), tmp_path) as index:
        assert (index.fetch(range(90)) == ROWS).all()
        assert (index.search(form(), 1, effort=90)[0][:, 0] == range(90)).all()


def test_string_ids_work_wherever_integers_do(tmp_path):
    names = [uuid.UUID(int=row) for row in range(3)]
    first, second, third = map(str, names)
    with tiervec.build(
        ROWS[:3], tmp_path, ids=names, attributes={"n": pd.Series([1, None, 3], dtype="Int64")}
    ) as index:
        assert names[0] in index and second in index and "x" not in index and 0 not in index
        assert (index.fetch(second) == ROWS[1]).all()
        assert index.search(ROWS[0], 2, allowed=[third, "x"])[0].tolist() == [third, None]
        assert [ids.tolist() for ids in index.range_search(ROWS[:2], 0)[0]] == [[first], [second]]
        index.set_attributes(second, {"n": 2, "note": "new"})
        assert index.fetch_attributes([first, second]) == {"n": [1, 2], "note": [None, "new"]}
        ids, _, found = asyncio.run(index.search_async(ROWS[0], 1, filter="n = 2", attributes="note"))
        assert (ids[0], found["note"][0]) == (second, "new")
        with pytest.raises(tiervec.InputError, match="no vector with the id 'x'"):
            index.fetch(["x"])
        with pytest.raises(TypeError, match="must be strings"):
            index.delete([0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vectors": pd.Series([ROWS[0], None])}, "row 1 is None"),
        ({"vectors": pa.array([[1.0, 2, 3, 4], [1.0]])}, "row 1: expected 4 values"),
        ({"vectors": iter([ROWS[:1], ROWS[:1, :3]])}, "from row 1 on"),
        ({"vectors": pa.table({"a": list(ROWS), "b": list(ROWS)})}, "name one with vector_column"),
        ({"vectors": pd.DataFrame(ROWS[:, :3]).assign(weight=1, height=2)}, "vector_column"),
        ({"attributes": {"price": [1, "low"]}}, "row 1: the attribute 'price' has the type integer, but holds 'low'$"),
        ({"attributes": {"price": [1, {"a": 1}]}}, "row 1: the attribute 'price' holds an object of the type dict"),
        ({"attributes": {"colour": "ab"}}, "a value for each vector"),
        ({"labels": [{"colour": "red"}, {}]}, "cannot be a dictionary"),
        ({"ids": [7, None]}, "row 1 of ids is missing"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_taken(tmp_path, arguments, cause):
    with tiervec.build(ROWS[:5], tmp_path) as index:
        with pytest.raises((tiervec.InputError, TypeError), match=cause):
            index.insert(**{"vectors": ROWS[:2], **arguments})
        assert len(index) == 5 and index.info()["attributes"] == {} and 4 in index and 5 not in index


def test_a_missing_label_in_pandas_is_no_label(tmp_path):
    with tiervec.build(ROWS[:3], tmp_path, labels=pd.Series([4, None, 5])) as index:
        assert index.search(ROWS[0], 2, filter="NOT 4 AND NOT 5")[0].tolist() == [1, -1]


def test_help_shows_the_names_that_users_write():
    text = pydoc.render_doc(tiervec.Index.search) + pydoc.render_doc(tiervec.build)
    assert "numpy._typing" not in text and "queries: 'Vectors'" in text


def test_the_adapter_is_where_ann_benchmarks_looks():
    assert importlib.import_module("tiervec.ann_benchmarks.module").Tiervec("angular").get_additional() == {}
