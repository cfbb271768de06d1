"""Users' own files, string ids and attributes, through the command."""

import csv
import gzip
import io
import json
import os
import struct
import sys
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ROWS = np.random.default_rng(1).normal(size=(120, 4)).astype(np.float32)
IDS = [str(uuid.UUID(int=row * 2**100)) for row in range(len(ROWS))]
TABLE = pa.table(
    {
        "id": IDS,
        "embedding": list(ROWS),
        "price": np.arange(len(ROWS)) / 4,
        "colour": pa.array(["red", "=blue", None] * 40).dictionary_encode(),
        "meta": [{"sold": row % 2 == 0} for row in range(len(ROWS))],
    }
)
NEAREST = ((ROWS[:3, None] - ROWS) ** 2).sum(axis=2).argsort()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIERVEC_PYTHON", sys.executable)
    np.save("queries.npy", ROWS[:3])


def answers(tiervec, *words):
    return list(csv.DictReader(io.StringIO(tiervec("search", "index", *words, "--effort", 200, "--out", "-").stdout)))


def test_parquet_with_uuids_and_attributes_is_built_searched_and_updated(tiervec):
    os.mkdir("shards")
    pq.write_table(TABLE[:60], "shards/part-2.parquet", row_group_size=25)
    pq.write_table(TABLE[60:100], "shards/part-10.parquet")
    pq.write_table(TABLE[90:], "more.parquet")
    note = tiervec("build", "shards", "index", "--attribute-columns", "price,colour,meta.sold").stderr
    assert "the vectors are 'embedding'; the ids are 'id'" in note
    assert tiervec.json("insert", "index", "more.parquet")[-1]["replaced"] == 10
    gone = next(row for row in NEAREST[0] if row % 6 == 1)
    tiervec("delete", "index", "-", input=f"{IDS[gone]}\n")
    (info,) = tiervec.json("info", "index")
    assert (info["count"], info["string_ids"]) == (119, True)
    assert info["attributes"] == {"price": "float", "colour": "string", "meta.sold": "boolean"}

    pq.write_table(TABLE[:1], "query.parquet")
    text = "price < 29 AND colour IN ('=blue') AND NOT meta.sold"
    found = answers(tiervec, "query.parquet", "-k", 5, "--filter", text, "--attributes", "price,colour")
    expected = [row for row in NEAREST[0] if row % 6 == 1 and row < 116 and row != gone][:5]
    assert [(row["query"], row["id"], float(row["price"])) for row in found] == [
        (IDS[0], IDS[row], row / 4) for row in expected
    ]
    assert found[0]["colour"] == "'=blue"
    (line,) = tiervec.json("search", "index", "query.parquet", "-k", 1, "--out", "-", "--attributes", "colour")
    assert line == {"query": IDS[0], "ids": [IDS[0]], "distances": [0], "attributes": {"colour": ["red"]}}


def test_each_query_may_have_its_own_filter_and_string_ids_reach_every_output(tiervec, tmp_path):
    pq.write_table(TABLE, "base.parquet")
    tiervec("build", "base.parquet", "index", "--attribute-columns", "price")
    (tmp_path / "filters").write_text("price = 2\n\nprice > 99\n")
    assert [row["id"] for row in answers(tiervec, "queries.npy", "-k", 1, "--filters", "filters")] == [
        IDS[8],
        IDS[1],
        "",
    ]
    tiervec("truth", "base.parquet", "queries.npy", "truth.npz", "-k", 10)
    (row,) = tiervec.json("search", "index", "queries.npy", "--effort", 200, "--truth", "truth.npz", "--out", "out.npz")
    assert row["recall"] == 1
    assert (np.load("out.npz")["ids"] == np.array(IDS)[NEAREST[:, :10]]).all()


def safetensors(**tensors):
    header, data = {}, b""
    for name, rows in tensors.items():
        header[name] = {"dtype": "F32", "shape": rows.shape, "data_offsets": [len(data), len(data) + rows.nbytes]}
        data += rows.tobytes()
    return struct.pack("<Q", len(text := json.dumps(header).encode())) + text + data


def saved(save, *arguments, **named):
    save(file := io.BytesIO(), *arguments, **named)
    return file.getvalue()


def arrow(file, new):
    with new(file, TABLE.select(["embedding"]).schema) as writer:
        writer.write(TABLE.select(["embedding"]))


LINES = "".join(json.dumps({"v": row.tolist()}) + "\n" for row in ROWS).encode()
FILES = {
    "a.npz": saved(np.savez_compressed, vectors=ROWS, other=np.zeros(3)),
    "a.safetensors": safetensors(bias=ROWS[0], weight=ROWS),
    "a.jsonl": LINES,
    "a.jsonl.gz": gzip.compress(LINES),
    "a.csv.gz": gzip.compress(saved(np.savetxt, ROWS, delimiter=",")),
    "a.arrow": saved(arrow, pa.ipc.new_stream),
    "a.feather": saved(arrow, pa.ipc.new_file),
    "a.npy": saved(np.save, ROWS),
    "a.fbin": struct.pack("<2I", *ROWS.shape) + ROWS.tobytes(),
    "base.1B.fbin.crop_nb_120": struct.pack("<2I", 10**9, 4) + ROWS.tobytes(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_answers_from_a_file_and_from_standard_input(tiervec, tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    for path in [name] if "crop" in name or "tensors" in name else [name, "-"]:
        with open(name) as file:
            tiervec("truth", path, "queries.npy", "truth.npz", "-k", 5, stdin=file)
        assert (np.load("truth.npz")["ids"] == NEAREST[:, :5]).all()


def test_an_array_is_chosen_by_name_and_may_have_ids_beside_it(tiervec, tmp_path):
    (tmp_path / "a.safetensors").write_bytes(safetensors(a=ROWS[::-1], b=ROWS))
    assert "name one of a, b with --vector-column" in tiervec.refusal("build", "a.safetensors", "index")
    np.save("ids.npy", np.array(IDS))
    np.savez("a.npz", v=ROWS, ids=np.array(IDS), n=np.arange(120))
    for words in (["a.safetensors", "--vector-column", "b", "--ids", "ids.npy"], ["a.npz", "--attribute-columns", "n"]):
        tiervec("build", words[0], "index", *words[1:])
        assert [row["id"] for row in answers(tiervec, "queries.npy", "-k", 1)] == IDS[:3]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"v": [[1.0, 2.0], None]}, "row 1 of 'v' is null"),
        ({"v": [[1.0, 2.0], [3.0]]}, "row 1: expected 2 values"),
        ({"v": [[1.0, 2.0], [3.0, None]]}, "row 1 of 'v' holds a null"),
        ({"v": [[1.0], [2.0]], "w": [[1.0], [2.0]]}, "'v', 'w' each hold lists"),
        ({"v": [[1.0], [2.0]], "id": ["a", "a"]}, "rows 0 and 1 have the same id"),
        ({"v": [[1.0], [2.0]], "id": [1, None]}, "row 1: the id is missing"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(tiervec, columns, cause):
    pq.write_table(pa.table(columns), "a.parquet")
    assert cause in tiervec.refusal("build", "a.parquet", "index")
    assert not os.path.exists("index")


def test_without_pyarrow_the_error_says_what_to_install(tiervec, monkeypatch):
    pq.write_table(TABLE, "a.parquet")
    monkeypatch.setenv("TIERVEC_PYTHON", "./no-python")
    assert "pip install pyarrow" in tiervec.refusal("build", "a.parquet", "index")


def test_an_output_never_overwrites_an_input(tiervec, sample, tmp_path):
    np.savetxt("d.csv", ROWS, delimiter=",")
    os.symlink("d.csv", "link.csv")
    before = (tmp_path / "d.csv").read_bytes()
    for words in (
        ["truth", "d.csv", "queries.npy", "./d.csv"],
        ["search", sample / "index", "link.csv", "--out", "d.csv"],
    ):
        assert "is also an input" in tiervec.refusal(*words)
    assert (tmp_path / "d.csv").read_bytes() == before


def test_the_usual_names_work_and_only_close_ones_are_offered(tiervec):
    for alias, metric in {"euclidean": "l2", "dot": "ip", "cos": "cosine", "Angular": "cosine"}.items():
        assert tiervec.json("build", "queries.npy", "index", "--metric", alias, "--for", "nvme")[0]["metric"] == metric
    assert tiervec.json("search", "index", "queries.npy", "--on", "nvme")[0]["device"] == "ssd"
    assert "did you mean" not in tiervec.refusal("build", "queries.npy", "index", "--metric", "hamming")
    assert "did you mean 'cosine'" in tiervec.refusal("build", "queries.npy", "index", "--metric", "cosin")
