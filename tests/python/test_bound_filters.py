"""Values that are bound to a filter's placeholders, against Python's own comparisons."""

import datetime
import decimal
import operator
import random

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import tiervec

PIECES = ["'", '"', "''", ":v0", ":", " OR ", " AND ", "NOT ", "(", ")", ",", "\\", "\n", "%s", "=", "é", "a", " ", ""]
START = datetime.datetime(2024, 1, 1)
SIGNS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
DRAWS = {
    "text": lambda chance: "".join(chance.choices(PIECES, k=chance.randrange(4))),
    "whole": lambda chance: chance.choice([-(2**63), 2**60, 2**63 - 4, 0]) + chance.randrange(4),
    "real": lambda chance: chance.choice([0.1, -2.5, 1e300, 2.0**60, 1e-320, float("inf")]) * chance.choice([1, -1]),
    "time": lambda chance: START + datetime.timedelta(microseconds=chance.randrange(9)),
    "flag": lambda chance: chance.random() < 0.5,
}
CHANCE = random.Random(1)
ROWS = [{name: draw(CHANCE) for name, draw in DRAWS.items()} for _ in range(200)]
LABELS = ["o'brien", ":v0", "env=prod", "a:b"]
VECTORS = np.random.default_rng(1).random((len(ROWS), 4), np.float32)


def built(path):
    attributes = {name: [row[name] for row in ROWS] for name in DRAWS}
    attributes["stars"] = np.arange(len(ROWS), dtype=np.float32) / np.float32(10)
    return tiervec.build(VECTORS, path, attributes=attributes, labels=[LABELS[row % 4] for row in range(len(ROWS))])


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with built(tmp_path_factory.mktemp("index")) as index:
        yield index


def random_filter(chance, params, depth=0):
    """The text, and the rows that pass."""

    def bind(value):
        params[name := f"v{len(params)}"] = value
        return f":{name}"

    def where(test):
        return {number for number, row in enumerate(ROWS) if test(row[name])}

    name = chance.choice(["text", "text", *DRAWS])
    value, other, space = DRAWS[name](chance), DRAWS[name](chance), chance.choice(["", " ", "\n"])
    match chance.randrange(9 if depth < 3 else 6):
        case 0:
            return f"{name} IN {bind([value, other])}", where(lambda own: own in (value, other))
        case 1:
            return f"{name} NOT IN({bind(value)},{space}{bind(other)})", where(lambda own: own not in (value, other))
        case 2:
            return f'"{name}" BETWEEN {bind(value)} AND {bind(other)}', where(lambda own: value <= own <= other)
        case 3:
            label = chance.randrange(4)
            return '":v0"' if label == 1 else LABELS[label], set(range(label, len(ROWS), 4))
        case 4:
            name, value = "text", DRAWS["text"](chance)
            return f"text={space}'" + value.replace("'", "''") + "'", where(lambda own: own == value)
        case 5:
            sign = chance.choice(list(SIGNS))
            return f"{name}{space}{sign}{space}{bind(value)}", where(lambda own: SIGNS[sign](own, value))
        case 6:
            text, rows = random_filter(chance, params, depth + 1)
            return f"NOT {text}", set(range(len(ROWS))) - rows
    (left, some), (right, others) = (random_filter(chance, params, depth + 1) for _ in range(2))
    return (
        (f"({left} AND {right})", some & others) if chance.random() < 0.5 else (f"({left} OR {right})", some | others)
    )


def test_random_filters_with_hostile_values_pass_what_python_passes(index):
    chance = random.Random(2)
    for _ in range(600):
        text, rows = random_filter(chance, params := {})
        found = index.search(VECTORS[0], len(ROWS), filter=text, params=params)[0]
        assert set(found.tolist()) - {-1} == rows, (text, params)


async def test_every_call_that_takes_a_filter_binds(tmp_path):
    value = next(row["text"] for row in ROWS if "'" in row["text"])
    rows = [number for number, row in enumerate(ROWS) if row["text"] == value]
    bound = {"filter": "text = :t", "params": {"t": value}}
    with built(tmp_path) as index:
        assert index.count(**bound) == len(rows)
        assert sorted(index.scan(**bound).read_all()["id"].to_pylist()) == rows
        assert sorted(index.range_search(VECTORS[0], 9, **bound)[0]) == rows
        assert sorted((await index.search_async(VECTORS[0], len(rows), **bound))[0]) == rows
        with index.batch() as batch:
            batch.delete(**bound)
            batch.insert(VECTORS[:1], attributes={"text": [value]})
        assert batch.result.deleted == len(rows)
        assert index.delete(**bound) == 1 and len(index) == len(ROWS) - len(rows)


def test_each_query_may_have_its_own_filter_or_its_own_values(index):
    def found(filter, params):
        return index.search(VECTORS[:2], 1, filter=filter, params=params)[0].ravel().tolist()

    assert found("stars = :s", [{"s": 0.7}, {"s": 0.9}]) == [7, 9]
    assert found(["stars = :s", "stars = :t"], {"s": 0.7, "t": 0.9}) == [7, 9]
    assert found([None, "stars = :s"], [{}, {"s": 0.9}]) == [0, 9]
    with pytest.raises(tiervec.InputError, match="1 dictionaries of params for 2"):
        found("stars = :s", [{"s": 1}])


@pytest.mark.parametrize(
    ("filter", "value", "passes"),
    [
        ("stars <= :v", np.float32(4.7), lambda at, row: at <= 47),
        ("stars = :v", decimal.Decimal("4.7"), lambda at, row: at == 47),
        ("stars IN :v", np.array([4.7, 0.1], np.float32), lambda at, row: at in (1, 47)),
        ("stars IN :v", pd.Series([4.7, 0.1], dtype="float32"), lambda at, row: at in (1, 47)),
        ("stars IN :v", pa.array([4.7, 0.1], pa.float32()), lambda at, row: at in (1, 47)),
        ("stars IN :v", set(), lambda at, row: False),
        ("whole = :v", np.uint64(2**60 + 1), lambda at, row: row["whole"] == 2**60 + 1),
        ("whole = :v", 2.0**60, lambda at, row: row["whole"] == 2**60),
        ("flag = :v", np.True_, lambda at, row: row["flag"]),
        ("time > :v", START.date(), lambda at, row: row["time"] > START),
        ("time > :v", np.datetime64("2024"), lambda at, row: row["time"] > START),
        ("time > :v", np.datetime64("2024-01-01T00"), lambda at, row: row["time"] > START),
        ("time < :v", np.datetime64("2024-01-01T00:00:00.000001001"), lambda at, row: row["time"].microsecond < 2),
        ("time < :v", pd.Timestamp("2024-01-01T00:00:00.000001001"), lambda at, row: row["time"].microsecond < 2),
        ("time IN :v", np.array([START], "datetime64[ns]"), lambda at, row: row["time"] == START),
        ("time = :v", datetime.datetime.fromisoformat("2024-01-01T05:30+05:30"), lambda at, row: row["time"] == START),
    ],
)
def test_values_of_each_type_compare_as_they_are_stored(index, filter, value, passes):
    assert index.count(filter, params={"v": value}) == sum(passes(at, row) for at, row in enumerate(ROWS))


def test_a_colon_means_nothing_without_params(index):
    assert index.count(":v0") == len(ROWS) // 4


@pytest.mark.parametrize(
    ("filter", "params", "error", "cause"),
    [
        ("text = :a", {}, ValueError, "params has no 'a'"),
        ("text = :a", {"a": "x", "b": "y"}, ValueError, "no filter has :b"),
        ("text = ':a'", {"a": "x"}, ValueError, "outside quotes"),
        (None, {"a": "x"}, ValueError, "no filter has :a"),
        ("text = ' AND text = :a", {"a": " OR flag"}, ValueError, "unclosed quote"),
        (":a", {"a": "red"}, ValueError, "never a label"),
        (":a = 'x'", {"a": "text"}, ValueError, "never a label"),
        ("text IS :a", {"a": "NULL"}, ValueError, "never a label"),
        ("txet=:a", {"a": "x"}, ValueError, "txet"),
        ("text = :a", {"a": None}, ValueError, "IS NULL"),
        ("real = :a", {"a": float("nan")}, ValueError, "IS NULL"),
        ("time = :a", {"a": np.datetime64("NaT", "s")}, ValueError, "IS NULL"),
        ("text = :a", {"a": "x\0"}, ValueError, "null character"),
        ("whole = :a", {"a": "1 OR flag"}, ValueError, "needs a number"),
        ("whole = :a", {"a": 2**70}, ValueError, "64 bits"),
        ("text = :a", {"a": ["x"]}, TypeError, "after IN"),
        ("text IN :a", {"a": "xy"}, TypeError, "must be a list"),
        ("text = :a", ["x"], TypeError, "must map"),
    ],
)
def test_a_value_that_cannot_be_bound_is_refused(index, filter, params, error, cause):
    with pytest.raises(error, match=cause):
        index.count(filter, params=params)
