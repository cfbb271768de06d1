"""The way out of an index: count, delete by filter or by table, alter, and an export that a build reads back."""

import json
import os
import shlex
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

SMALL = ["--threads", 1, "--set", "degree=4", "--set", "build_effort=8", "--set", "recall_curve=false"]
ROWS = np.random.default_rng(1).normal(size=(4, 3)).astype(np.float32)
EARLY, FINE = "0001-01-01T00:00:00.000000Z", "2024-01-02T03:04:05.000000001Z"
ATTRIBUTES = {
    "id": ("integer", [2**63 - 1, -1, None, 0]),
    "vector": ("float", [1.0, None, -np.inf, 0.1]),
    "labels": ("strings", [["a,b", ""], None, ["1"], None]),
    "attributes.id": ("boolean", [True, False, None, True]),
    "text": ("string", ["2024-01-02 03:04", None, None, None]),
    "words": ("string", ["", 'é"\n', "NA", None]),
    "early": ("timestamp", [EARLY, None, None, None]),
    "fine": ("timestamp", [None, FINE, "1677-09-21T00:12:43.145224193Z", None]),
    "both": ("timestamp", [EARLY, FINE, None, None]),
    "empty": ("integer", [None] * 4),
    "nothing": ("unknown", [None] * 4),
}
IDS = ["007", "12", "1e3", "4"]
LABELS = [["new", "red"], [], ["red"], ["7"]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIERVEC_PYTHON", sys.executable)


def write_lines(name, columns):
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    with open(name, "w") as file:
        file.writelines(json.dumps(row).replace("-Infinity", '"-Infinity"') + "\n" for row in rows)


@pytest.fixture
def index(tiervec):
    """Its attributes have the names of an export's own columns."""
    columns = {f"attributes.{name}" if "id" in name else name: values for name, (_, values) in ATTRIBUTES.items()}
    write_lines("base.jsonl", {"sku": IDS, "v": ROWS.tolist(), "tags": LABELS, **columns})
    schema = ",".join(f"{name}:{kind}" for name, (kind, _) in ATTRIBUTES.items() if kind != "unknown")
    chosen = ["--id-column", "sku", "--label-column", "tags", "--attribute-columns", "nothing", "--schema", schema]
    tiervec("build", "base.jsonl", "index", "--metric", "cosine", *chosen, *SMALL)
    return "index"


def exported(tiervec, index, *words):
    tiervec("export", index, "seen.jsonl", *words)
    with open("seen.jsonl") as file:
        return {row["id"]: row for row in map(json.loads, file)}


def rebuild(tiervec, index, name):
    """It gives the flags that the export's note has."""
    flags = tiervec("export", index, name).stderr.partition(", give")[2]
    assert not (flags and name.endswith(".parquet"))
    (info,) = tiervec.json("build", name, "copy", *shlex.split(flags), *SMALL)
    return info


@pytest.mark.parametrize("name", ["out.parquet", "out.jsonl"])
def test_a_build_reads_back_all_that_an_export_writes(tiervec, index, name):
    info = rebuild(tiervec, index, name)
    assert info["attributes"] == {name: kind for name, (kind, _) in ATTRIBUTES.items()}
    assert info["metric"] == "cosine"
    rows = exported(tiervec, "copy")
    assert sorted(rows) == sorted(IDS)
    assert (np.float32([rows[one]["vector"] for one in IDS]) == ROWS).all()
    assert [rows[one]["labels"] for one in IDS] == LABELS
    for attribute, (_, values) in ATTRIBUTES.items():
        column = f"attributes.{attribute}" if attribute in ("id", "vector", "labels", "attributes.id") else attribute
        assert [rows[one][column] for one in IDS] == ["-Infinity" if one == -np.inf else one for one in values]


@pytest.mark.parametrize("kind", ["float16", "bfloat16", "uint8", "int8"])
def test_every_element_type_comes_back(tiervec, kind):
    rows = np.float32([[0, 127, 3], [1, 2, 96]]) * (-(2.0**-20) if "float" in kind else 1)
    np.save("base.npy", rows)
    tiervec("build", "base.npy", "index", "--type", kind, *SMALL)
    for name in ("out.parquet", "out.jsonl"):
        assert rebuild(tiervec, "index", name)["type"] == kind
        found = exported(tiervec, "copy")
        assert (np.float32([found[row]["vector"] for row in range(2)]) == rows).all()


def test_parquet_has_the_natural_types_even_with_no_rows(tiervec, index):
    assert tiervec.json("export", index, "out.parquet", "--filter", "absent") == [{"exported": 0}]
    schema = pq.read_schema("out.parquet")
    assert schema.names[:2] == ["id", "vector"] and schema.names[-1] == "labels"
    assert schema.field("early").type == pa.timestamp("us", "UTC") and schema.field("vector").type.list_size == 3
    (info,) = tiervec.json("build", "out.parquet", "copy")
    assert (info["count"], info["dimension"]) == (0, 3)
    assert info["attributes"] == {name: kind for name, (kind, _) in ATTRIBUTES.items()}
    assert exported(tiervec, index, "--filter", "absent") == {}
    assert tiervec.json("insert", index, "seen.jsonl")[-1]["inserted"] == 0


def test_an_export_is_inserted_with_no_flags(tiervec, index):
    before = exported(tiervec, index)
    assert tiervec.json("insert", index, "seen.jsonl")[-1]["replaced"] == 4
    assert exported(tiervec, index) == before


def test_an_export_never_writes_into_an_index_and_leaves_nothing_when_it_fails(tiervec, index, monkeypatch):
    os.symlink(index, "link")
    os.symlink("index/manifest.json", "link.jsonl")
    before = sorted(os.listdir()), sorted(os.listdir(index))
    for out in (index, "index/a.parquet", "link/a.jsonl", "link.jsonl"):
        assert "is an index" in tiervec.refusal("export", index, out)
    assert ".parquet or .jsonl" in tiervec.refusal("export", index, "a.csv")
    assert "unknown attribute" in tiervec.refusal("export", index, "a.jsonl", "--filter", "prise < 2")
    monkeypatch.setenv("TIERVEC_PYTHON", "./no-python")
    assert "pip install pyarrow" in tiervec.refusal("export", index, "a.parquet")
    assert (sorted(os.listdir()), sorted(os.listdir(index))) == before


def test_count_and_delete_take_a_filter(tiervec, index):
    assert tiervec("count", index).stdout == "4\n"
    assert tiervec("count", index, "--filter", "red AND id < 0").stdout == "0\n"
    for words in (["--filter", ""], ["--filter", " "], [], ["base.jsonl", "--filter", "red"]):
        tiervec.refusal("delete", index, *words)
    assert tiervec.json("delete", index, "--filter", "red") == [{"deleted": 2, "unknown": 0, "count": 2}]
    assert sorted(exported(tiervec, index)) == ["12", "4"]


def test_delete_takes_the_ids_from_a_table(tiervec, index):
    pq.write_table(pa.table({"doc_id": ["007"] * 2, "sku": ["12", "x"]}), "gone.parquet")
    assert tiervec.json("delete", index, "gone.parquet")[-1] == {"deleted": 1, "unknown": 1, "count": 3}
    write_lines("gone.jsonl", {"a": [4], "b": ["007"]})
    assert "--id-column" in tiervec.refusal("delete", index, "gone.jsonl")
    tiervec("delete", index, "gone.jsonl", "--id-column", "a")
    assert sorted(exported(tiervec, index)) == ["007", "1e3"]


def test_alter_converts_adds_and_drops_or_changes_nothing(tiervec, index):
    (before,) = tiervec.json("info", index)
    for words in ([], ["--schema", "text"], ["--schema", "words:timestamp", "--drop", "early"]):
        tiervec.refusal("alter", index, *words)
    (info,) = tiervec.json("alter", index, "--schema", "text:timestamp,empty:float,new:string", "--drop", "both")
    del before["attributes"]["both"]
    assert info["attributes"] == before["attributes"] | {"text": "timestamp", "empty": "float", "new": "string"}
    assert exported(tiervec, index)["007"]["text"] == "2024-01-02T03:04:00.000000Z"
    assert f"identity: {before['identity']}\n" in tiervec("info", index).stdout
