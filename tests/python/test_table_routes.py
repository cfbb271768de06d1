"""One table gives one index, by whichever route it comes."""

import csv
import datetime as dt
import decimal
import json
import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tiervec

SMALL = {"threads": 1, "degree": 4, "build_effort": 8, "recall_curve": False}
ROWS = np.arange(8, dtype=np.float32).reshape(4, 2) + 0.5
UTC = dt.timezone.utc
EPOCH = dt.datetime(1970, 1, 1, tzinfo=UTC)
WORDS = ["red", "a,b", 'say "hi"', "é😀", "two\nlines", " padded ", "longer than twelve bytes"]
KINDS = {
    "boolean": (pa.bool_(), lambda draw: draw.random() < 0.5),
    "integer": (pa.int64(), lambda draw: draw.choice([draw.randrange(-(2**63), 2**63), draw.randrange(9)])),
    "float": (pa.float64(), lambda draw: draw.random() * 10 ** draw.randrange(-20, 20)),
    "string": (pa.string(), lambda draw: draw.choice(WORDS)),
    "strings": (pa.list_(pa.string()), lambda draw: draw.sample(WORDS[:4], draw.randrange(1, 3))),
    "timestamp": (pa.timestamp("us", "UTC"), lambda draw: EPOCH + dt.timedelta(0, 0, draw.randrange(-(2**55), 2**57))),
}


def content(index):
    return index.info()["attributes"], index.scan().read_all().sort_by("id").to_pylist()


def random_table(seed):
    """Its rows, its attributes' types, and its Arrow schema."""
    draw = random.Random(seed)
    types = {f"{name}_": name for name in draw.sample(list(KINDS), 5)}
    ids = draw.sample(range(2**62), 30)
    rows = [
        {
            "id": f"0{one}" if seed % 2 else one,
            "vector": np.float32([draw.gauss(0, 1) for _ in range(3)]).tolist(),
            **{name: None if draw.random() < 0.2 else KINDS[kind][1](draw) for name, kind in types.items()},
            "labels": sorted(draw.sample("abc", draw.randrange(3))),
        }
        for one in ids
    ]
    fields = {"id": pa.string() if seed % 2 else pa.int64(), "vector": pa.list_(pa.float32())}
    fields |= {name: KINDS[kind][0] for name, kind in types.items()} | {"labels": pa.list_(pa.string())}
    return sorted(rows, key=lambda row: row["id"]), types, pa.schema(fields)


def routes(rows, schema, folder):
    table = pa.Table.from_pylist(rows, schema)
    with (folder / "a.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([schema.names, *(row.values() for row in rows)])
    (folder / "a.jsonl").write_text("".join(json.dumps(row, default=str) + "\n" for row in rows))
    pq.write_table(table, folder / "a.parquet", row_group_size=7)
    with pa.ipc.new_file(folder / "a.arrow", schema) as writer:
        writer.write_table(table, 11)
    yield from sorted(folder.glob("a.*"))
    yield from (table, iter(table.to_batches(7)), pl.from_arrow(table), table.to_pandas(types_mapper=pd.ArrowDtype))
    yield pd.DataFrame(rows, dtype=object).set_index("id")


@pytest.mark.parametrize("seed", range(2))
def test_a_random_table_gives_the_same_index_by_every_route(seed, tmp_path):
    rows, types, schema = random_table(seed)
    for source in routes(rows, schema, tmp_path):
        with tiervec.build(source, tmp_path / "index", attribute_columns=list(types), **SMALL) as index:
            assert content(index) == (types, rows), source
    table = pa.Table.from_pylist(rows, schema)
    given = {"ids": table["id"].to_pylist(), "labels": table["labels"]}
    chosen = table.select(list(types))
    for attributes in (chosen, chosen.to_pydict(), pl.from_arrow(chosen), chosen.to_pandas(types_mapper=pd.ArrowDtype)):
        with tiervec.build(table["vector"], tmp_path / "index", attributes=attributes, **given, **SMALL) as index:
            assert content(index) == (types, rows)
    with tiervec.open(tmp_path / "index") as index, tiervec.build(index.scan(), tmp_path / "copy", **SMALL) as copy:
        assert content(copy) == (types, rows)


def stored(folder, source, **options):
    """The type and the values of the attribute "a"."""
    with tiervec.build(source, folder / "index", **options, **SMALL) as index:
        return index.info()["attributes"]["a"], index.fetch_attributes(range(len(index)))["a"]


def decimals(kind, *texts):
    return pa.array(map(decimal.Decimal, texts), kind)


NOON, MIDNIGHT = "2024-01-02T12:00:00.000000Z", "2024-01-02T00:00:00.000000Z"
AT_NOON = dt.datetime(2024, 1, 2, 12, tzinfo=UTC)
# Each has a first value that is sliced away.
ARROW_COLUMNS = [
    (decimals(pa.decimal128(38), "0", str(2**60 + 1), str(-(2**63))), "integer", [2**60 + 1, -(2**63)]),
    (decimals(pa.decimal256(50, 2), "0", "19.99", "-0.05"), "float", [19.99, -0.05]),
    (pa.array([0, 2**63 - 1, None], pa.uint64()), "integer", [2**63 - 1, None]),
    (pa.array([0, 4.7, np.inf], pa.float32()), "float", [4.7, np.inf]),
    (pa.array(np.float16([0, 4.7, np.nan])), "float", [4.7, None]),
    (pa.array([None, AT_NOON, None], pa.timestamp("s", "America/New_York")), "timestamp", [NOON, None]),
    (pa.array([0, -1, 0], pa.timestamp("ns"))[:2], "timestamp", ["1969-12-31T23:59:59.999999999Z"]),
    (pa.array([None, dt.date(1, 1, 1)], pa.date32()), "timestamp", ["0001-01-01T00:00:00.000000Z"]),
    (pa.array([None, dt.date(2024, 1, 2)], pa.date64()), "timestamp", [MIDNIGHT]),
    (pa.array([None, dt.time(3, 4, 5)], pa.time32("ms")), "string", ["03:04:05.000"]),
    (pa.array([[0], [1, -2], None], pa.large_list(pa.int16())), "strings", [["1", "-2"], None]),
    (pa.array([["x"], ["a", "b"], ["c"]], pa.list_view(pa.string())), "strings", [["a", "b"], ["c"]]),
    (pa.array(["x", "a", WORDS[-1]], pa.string_view()), "string", ["a", WORDS[-1]]),
    (pa.array(["x", "a", None]).dictionary_encode(), "string", ["a", None]),
    (pa.RunEndEncodedArray.from_arrays([2, 3], ["a", "b"]), "string", ["a", "b"]),
    (pa.nulls(3, pa.int32()), "integer", [None, None]),
    (pa.nulls(3), "unknown", [None, None]),
]


def test_each_type_of_arrows_is_read_from_a_file_from_a_frame_and_as_a_column(tmp_path):
    columns = {f"a{number}": column for number, (column, _, _) in enumerate(ARROW_COLUMNS)}
    for size in (2, 3):
        table = pa.table({"v": list(ROWS[:size]), **{name: one for name, one in columns.items() if len(one) == size}})[
            1:
        ]
        with pa.ipc.new_file(tmp_path / "a.arrow", table.schema) as writer:
            writer.write(table)
        names = table.column_names[1:]
        for source, options in (
            (table, {"attribute_columns": names}),
            (tmp_path / "a.arrow", {"attribute_columns": names}),
            (ROWS[1:size], {"attributes": table.select(names)}),
        ):
            with tiervec.build(source, tmp_path / "index", **options, **SMALL) as index:
                types, values = index.info()["attributes"], index.fetch_attributes(range(size - 1))
            for name in names:
                assert (types[name], values[name]) == ARROW_COLUMNS[int(name[1:])][1:], columns[name].type


@pytest.mark.parametrize(
    ("column", "kind", "values"),
    [
        ([np.float32(4.7), 2], "float", [4.7, 2]),
        (np.float32([4.7, np.nan]), "float", [4.7, None]),
        (pd.Series([4.7, None], dtype="Float32"), "float", [4.7, None]),
        ([decimal.Decimal(2**60 + 1), np.uint64(3)], "integer", [2**60 + 1, 3]),
        ([AT_NOON.astimezone(dt.timezone(dt.timedelta(hours=-5))), AT_NOON.date()], "timestamp", [NOON, MIDNIGHT]),
        ([np.datetime64("2024-01-02T12"), pd.NaT], "timestamp", [NOON, None]),
        (np.array(["2024-01", "NaT"], "M8[M]"), "timestamp", ["2024-01-01T00:00:00.000000Z", None]),
        (pd.Series([AT_NOON, None]).dt.tz_convert("Asia/Tokyo"), "timestamp", [NOON, None]),
        (pl.Series(["b", "a"], dtype=pl.Enum(["a", "b"])), "string", ["b", "a"]),
        (pl.Series([["b"], None], dtype=pl.List(pl.Categorical)), "strings", [["b"], None]),
        ([{"b", "a"}, np.array([1, 2])], "strings", [["a", "b"], ["1", "2"]]),
        (np.ma.array([1, 2], mask=[True, False]), "integer", [None, 2]),
        ([None, None], "unknown", [None, None]),
    ],
)
def test_pythons_own_values_follow_the_same_rules(tmp_path, column, kind, values):
    assert stored(tmp_path, ROWS[:2], attributes={"a": column}) == (kind, values)


def test_a_time_among_dates_in_pandas_keeps_its_hour(tmp_path):
    frame = pd.DataFrame({"v": list(ROWS[:2]), "a": [AT_NOON.date(), AT_NOON.replace(tzinfo=None)]})
    assert stored(tmp_path, frame, attribute_columns="a") == ("timestamp", [MIDNIGHT, NOON])


def test_int96_keeps_both_its_years_and_its_digits(tmp_path):
    (tmp_path / "parts").mkdir()
    far = pa.array([dt.datetime(1, 1, 1), dt.datetime.max, None], pa.timestamp("us"))
    for number, times in enumerate([far, pa.array([1001], pa.timestamp("ns"))]):
        table = pa.table({"v": list(ROWS[: len(times)]), "a": times})
        pq.write_table(table, tmp_path / f"parts/{number}.parquet", use_deprecated_int96_timestamps=True)
    times = ["0001-01-01T00:00:00.000000Z", "9999-12-31T23:59:59.999999Z", None, "1970-01-01T00:00:00.000001001Z"]
    assert stored(tmp_path, tmp_path / "parts", attribute_columns="a") == ("timestamp", times)


@pytest.mark.parametrize(
    ("column", "options", "cause"),
    [
        (decimals(pa.decimal128(38), "1", str(2**63)), {}, "integer, but holds '9223372036854775808'"),
        (decimals(pa.decimal128(38, 1), "1.5", str(2**60 + 1)), {}, "a float cannot hold exactly"),
        (decimals(pa.decimal128(38, 20), "1", "0.12345678901234567891"), {}, "0.12345678901234567891"),
        (pa.array([1, 2**64 - 1], pa.uint64()), {}, "18446744073709551615"),
        (pa.array([0, 2**40], pa.timestamp("s")), {}, "outside the years"),
        (pa.array([None, [0.5]]), {"schema": {"a": "strings"}}, "neither strings nor integers"),
        (pa.array([1, 2.5]), {"schema": {"a": "integer"}}, "holds 2.5"),
        (pa.array([None, "12"]), {"schema": {"a": "integer"}}, "holds '12'"),
        (pa.array(["2024-01-02", "soon"]), {"schema": {"a": "timestamp"}}, "ISO 8601"),
    ],
)
def test_a_value_that_does_not_fit_is_refused_with_its_row(tmp_path, column, options, cause):
    for source, given in (
        (pa.table({"v": list(ROWS[:2]), "a": column}), {"attribute_columns": ["a"]}),
        (ROWS[:2], {"attributes": {"a": column}}),
    ):
        with pytest.raises(tiervec.InputError, match=f"row 1: .*{cause}"):
            tiervec.build(source, tmp_path / "index", **given, **options)
        assert not (tmp_path / "index").exists()


def test_a_named_type_is_obeyed_in_any_case_of_letters_on_every_format(tmp_path):
    frame = pd.DataFrame({"X0": [0.5, 2.5], "X1": [1.5, 3.5], "label": [7, 8], "Sold": [1, 0], "Year": ["1999", "7"]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, *tmp_path.glob("a.*")):
        with tiervec.build(source, tmp_path / "i", attribute_columns="sold:boolean,year:integer", **SMALL) as index:
            assert index.fetch_attributes([0, 1]) == {"sold": [True, False], "year": [1999, 7]}
            assert (index.fetch([0, 1]) == ROWS[:2]).all()


def test_vectors_may_be_tensors_views_or_nullable_and_other_columns_never_matter(tmp_path):
    union = pa.UnionArray.from_sparse(pa.array([0] * 4, pa.int8()), [pa.array(range(4))])
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(ROWS.reshape(4, 1, 2))
    views = pa.array(ROWS.tolist(), pa.list_view(pa.float64()))
    pq.write_table(
        pa.table({"s": pa.StructArray.from_arrays([tensors, pa.array([b""] * 4)], ["t", "b"])}), tmp_path / "a.parquet"
    )
    for source in (
        tensors,
        views,
        tmp_path / "a.parquet",
        pa.table({"v": views, "other": union, "boxes": [[[1.5]]] * 4}),
        pd.DataFrame(ROWS).astype("Float32"),
        pd.DataFrame({"v": list(ROWS), "other": [1, "a", 2**70, object()]}),
        pl.DataFrame(
            {"v": ROWS.reshape(4, 2, 1), "other": pl.Series([object()] * 4), "n": pl.Series([1] * 4, dtype=pl.Int128)}
        ),
    ):
        with tiervec.build(source, tmp_path / "index", **SMALL) as index:
            assert (index.fetch(range(4)) == ROWS).all()


@pytest.mark.parametrize(
    ("frame", "ids"),
    [
        (pd.DataFrame({"v": list(ROWS)}, index=pd.RangeIndex(9, 1, -2, name="id")), [9, 7, 5, 3]),
        (pd.DataFrame(ROWS, index=pd.Index([5, 1, 9, 2], name="sku")), [5, 1, 9, 2]),
        (pd.DataFrame(ROWS, index=range(10, 14)), [10, 11, 12, 13]),
        (pd.DataFrame(ROWS, index=list("dcba")), list("dcba")),
        (pd.DataFrame({"v": list(ROWS)}, index=[5, 1, 9, 2]), [0, 1, 2, 3]),
    ],
)
def test_a_frames_index_gives_the_ids_unless_it_only_numbers_rows(tmp_path, frame, ids):
    frame.rename(columns=str).to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        with tiervec.build(source, tmp_path / "index", **SMALL) as index:
            assert (index.fetch(ids) == ROWS).all()


def test_the_names_of_hive_folders_are_columns(tmp_path):
    table = pa.table({"id": range(4), "v": list(ROWS), "a": ["x/y", None, "x/y", "z"], "shop_id": [1, 1, 2, 2]})
    pq.write_to_dataset(table, tmp_path / "parts", partition_cols=["shop_id", "a"])
    with tiervec.build(tmp_path / "parts", tmp_path / "index", attribute_columns="a,shop_id", **SMALL) as index:
        assert index.fetch_attributes(range(4)) == table.select(["a", "shop_id"]).to_pydict()


def test_an_upsert_needs_to_name_only_what_is_new(tmp_path):
    table = pa.table(
        {"sku": [5, 6], "doc_id": [1, 1], "v": list(ROWS[:2]), "a": ["x", "y"], "b": [1, 2], "c": [None] * 2}
    )
    with tiervec.build(table, tmp_path, id_column="sku", attribute_columns="a,c", **SMALL) as index:
        assert index.insert(table, attribute_columns="b").tolist() == [5, 6]
        index.insert(table.drop_columns("c").append_column("C", [[0.5, 1]])[1:], attributes={"b": [9]})
        with pytest.raises(tiervec.InputError, match="same id"):
            index.insert(table.take([0, 0]))
        assert len(index) == 2
        assert index.fetch_attributes([5, 6]) == {"a": ["x", "y"], "b": [1, 9], "c": [None, 1.0]}


def test_a_schema_takes_its_columns_and_a_build_may_keep_what_is_there(tmp_path):
    schema = {"a": "float", "later": "timestamp"}
    with tiervec.build(pa.table({"v": list(ROWS[:2]), "a": [10, 20]}), tmp_path, schema=schema, **SMALL) as index:
        index.insert(ROWS[2], attributes={"a": [19.99], "n": [1]}, schema={"n": "float"})
        assert index.info()["attributes"] == schema | {"n": "float"}
        assert index.scan("a < 20").read_all().sort_by("id")["a"].to_pylist() == [10, 19.99]
        unfinished = index.scan()
    with pytest.raises(tiervec.InputError, match="closed"):
        unfinished.read_all()
    with pytest.raises(tiervec.ExistsError):
        tiervec.build(ROWS, tmp_path, replace=False)
