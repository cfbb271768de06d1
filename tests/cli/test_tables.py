"""Tables of embeddings, as data frames and spreadsheets export them."""

import shlex

import numpy as np
import pytest


def read_back(tiervec, folder, content):
    """The ids, and the vectors as their inner products with the axes."""
    (folder / "table.csv").write_text(content)
    np.save(folder / "axes.npy", np.eye(2, dtype=np.float32))
    tiervec("truth", folder / "table.csv", folder / "axes.npy", folder / "out.npz", "--metric", "ip", "-k", 2)
    found = np.load(folder / "out.npz")
    return {int(one): list(found["distances"][found["ids"] == one]) for one in found["ids"][0]}


@pytest.mark.parametrize(
    "content",
    [
        'id,text,v\n7,"two ""good""\n\n# 3,4\nlines","[0.5, -1]"\n9,b,"[2, 3]"\n',
        'id,v\n7,"[ 0.5\n -1. ]"\n9,"[2. 3.]"',
        'id,year,tags,v\n7,1984,"[a, b]","[0.5, -1]"\n9,2001,[],"[2, 3]"\n',
        'id,title,v,note\n7,,"[0.5, -1]",\n9,1984,"[2, 3]",fine\n',
        "id,title,x,y\n7,,0.5,-1\n9,b,2,3\n",
        '```csv\nid,v\n7,"[0.5, -1]"\n9,"[2, 3]"\n```\n',
    ],
    ids=[
        "text of several lines",
        "a wrapped array",
        "numbers beside a list",
        "empty cells",
        "no first title",
        "fences",
    ],
)
def test_only_the_ids_and_the_vectors_are_read(tiervec, tmp_path, content):
    assert read_back(tiervec, tmp_path, content) == {7: [0.5, -1], 9: [2, 3]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('id,text,x\n7,"a\nb",1\n9,c,oops\n', "line 4: column 3 holds 'oops'"),
        ('id,text,x\n7,"never closed,1\n9,"c",2\n', "line 2"),
        ('id,v,note\n7,"[0.5, -1]",a\n9,,b\n', "line 3"),
        ("id,x,y,z\n7,1,,2\n9,3,,4\n", "line 2: column 3"),
    ],
)
def test_a_fault_is_refused_with_its_line(tiervec, tmp_path, content, cause):
    (tmp_path / "table.csv").write_text(content)
    assert cause in tiervec.refusal("build", tmp_path / "table.csv", tmp_path / "index")


def test_the_command_of_a_plan_builds_from_the_column_that_was_planned(tiervec, tmp_path):
    values = np.random.default_rng(1).random((200, 12), np.float32)
    np.savez(tmp_path / "two.npz", train=values[:, :8], other=values[:, 8:])
    rows = tiervec.json("plan", tmp_path / "two.npz", "--vector-column", "other", "--set", "kind=graph")
    words = shlex.split(rows[0]["command"])[1:]
    (built,) = tiervec.json(*(tmp_path / "ix" if word == "INDEX" else word for word in words))
    assert built["dimension"] == 4
