"""The LangChain store, under LangChain's own standard tests, and as applications share and filter it."""

import datetime
import decimal
import operator
import os
import pathlib
import random
import shutil
import subprocess
import sys
import uuid

import numpy as np
import pytest
import tiervec
from langchain_core.embeddings import DeterministicFakeEmbedding, Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests
from tiervec.langchain import TiervecVectorStore


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        store = TiervecVectorStore(self.get_embeddings(), tmp_path)
        yield store
        store.close()


def test_metadata_is_filtered_by_and_survives_reopening(tmp_path):
    embedding = DeterministicFakeEmbedding(size=8)
    metadatas = [{"page": 1, "by": "O'Hara", "more": {"a": [1]}}, {"page": 2.5}, {}]
    TiervecVectorStore.from_texts(["a", "b", ""], embedding, metadatas, path=tmp_path).close()
    store = TiervecVectorStore(embedding, tmp_path)
    assert [found.metadata for found in store.similarity_search("b", filter={"by": "O'Hara"})] == metadatas[:1]
    assert [found.page_content for found in store.similarity_search("a", filter="page > 1")] == ["b"]
    assert store.similarity_search_with_relevance_scores("b", 1)[0][1] == pytest.approx(1)
    assert sorted(found.page_content for found in store.max_marginal_relevance_search("a", 3)) == ["", "a", "b"]


EMBEDDING = DeterministicFakeEmbedding(size=8)
OLD_STORE = pathlib.Path(__file__).parents[1] / "releases/0.2.0/inputs/langchain"
BIG = 1234567890123456789
SIGNS = {
    "$eq": operator.eq,
    "$ne": operator.ne,
    "$gt": operator.gt,
    "$gte": operator.ge,
    "$lt": operator.lt,
    "$lte": operator.le,
}


class Lengths(Embeddings):
    def __init__(self):
        self.batches = []

    def embed_query(self, text):
        return [1.0, float(len(text))]

    def embed_documents(self, texts):
        self.batches.append(len(texts))
        return [self.embed_query(text) for text in texts]


@pytest.fixture
def store(tmp_path):
    store = TiervecVectorStore(EMBEDDING, tmp_path / "store")
    yield store
    store.close()


def passing(store, filter=None, **more):
    return sorted(found.id for found in store.similarity_search("any", 200, filter=filter, **more))


def test_two_stores_on_a_new_path_add_in_turn_and_see_each_other(store, tmp_path):
    other = TiervecVectorStore(EMBEDDING, tmp_path / "store")
    for turn, name in zip([store, other] * 2, "abcd", strict=True):
        turn.add_texts([name], ids=[name])
    store.delete(["b"])
    assert passing(store) == passing(other) == ["a", "c", "d"] and other.get_by_ids(["b"]) == []


WORKER = """
import sys
from langchain_core.embeddings import DeterministicFakeEmbedding
from tiervec.langchain import TiervecVectorStore
store = TiervecVectorStore(DeterministicFakeEmbedding(size=8), sys.argv[1], timeout=240)
print(flush=True)
sys.stdin.read()
for number in range(8):
    store.add_texts(["text"], ids=[f"{sys.argv[2]}{number}"])
"""


def test_processes_that_start_at_once_all_keep_their_documents(store, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    workers = [subprocess.Popen([sys.executable, "-c", WORKER, tmp_path / "store", name], **pipes) for name in "abc"]
    for worker in workers:
        worker.stdout.readline()
        worker.stdout.close()
    for worker in workers:
        worker.stdin.close()
    assert [worker.wait(300) for worker in workers] == [0, 0, 0]
    assert passing(store) == [f"{name}{number}" for name in "abc" for number in range(8)]


FORKING = """
import os, sys
from langchain_core.embeddings import DeterministicFakeEmbedding
from tiervec.langchain import TiervecVectorStore
store = TiervecVectorStore(DeterministicFakeEmbedding(size=8), sys.argv[1])
if os.fork() == 0:
    store.add_texts(["text"], ids=[f"after {store.similarity_search('any')[0].id}"])
    os._exit(0)
sys.exit(os.wait()[1] != 0)
"""


def test_a_store_that_was_made_before_a_fork_works_after_it(store, tmp_path):
    store.add_texts(["a"], ids=["a"])
    subprocess.run([sys.executable, "-c", FORKING, tmp_path / "store"], check=True, timeout=300)
    assert passing(store) == ["a", "after a"]


def test_a_write_gives_up_after_its_timeout_and_names_the_writer(store, tmp_path):
    store.add_texts(["a", "b"], ids=["a", "b"])
    with tiervec.open(tmp_path / "store") as writer:
        writer.delete("a")
        with pytest.raises(tiervec.Error, match=f"timeout.*process {os.getpid()}"):
            TiervecVectorStore(EMBEDDING, tmp_path / "store", timeout=0).delete(["b"])
        assert passing(store) == ["b"]


@pytest.mark.parametrize("size", [8, 12])
def test_a_store_follows_a_swap_of_its_index(store, tmp_path, size):
    store.add_texts(["old"], ids=["old"])
    assert passing(store) == ["old"]
    embedding = DeterministicFakeEmbedding(size=size)
    TiervecVectorStore.from_texts(["new"], embedding, [{"a": 1}], ids=["new"], path=tmp_path / "next").close()
    hasty = TiervecVectorStore(EMBEDDING, tmp_path / "store", timeout=0)
    (tmp_path / "store").rename(tmp_path / "retired")
    assert passing(store) == ["old"]
    for write in (hasty.delete, hasty.add_texts):
        with pytest.raises(tiervec.Error, match="no longer holds an index"):
            write(["old"])
    (tmp_path / "next").rename(tmp_path / "store")
    store.delete(["old"])
    found = store.similarity_search_by_vector(embedding.embed_query("any"), filter={"a": 1})
    assert [one.id for one in found] == ["new"]
    assert passing(TiervecVectorStore(EMBEDDING, tmp_path / "retired")) == ["old"]


@pytest.mark.parametrize(("first", "base"), [(1, BIG), (0.5, BIG), (1, 2**64 - 5), (1, -(2**63))])
def test_large_integers_are_exact_whatever_type_their_key_has(store, first, base):
    values = [first, base, base + 1, base + 1, base + 2]
    for row, value in enumerate(values):
        store.add_texts(["text"], [{"n": value}], ids=[row])
    for name, test in SIGNS.items():
        assert passing(store, {"n": {name: base + 1}}) == [str(at) for at, n in enumerate(values) if test(n, base + 1)]
    assert passing(store, {"n": [base, first]}) == ["0", "1"]
    assert [found.metadata["n"] for found in store.get_by_ids(range(5))] == values


def test_a_key_that_cannot_be_widened_is_refused_with_a_remedy_that_works(store, tmp_path):
    declared = TiervecVectorStore(EMBEDDING, tmp_path / "declared", schema={"n": "float"})
    for one in (store, declared):
        one.add_texts(["a", "b"], [{"n": BIG}, {"n": 3.0}], ids=["a", "b"])
    with pytest.raises(tiervec.InputError, match="schema={'n': 'float'}"):
        store.add_texts(["c"], [{"n": 2**64 - 1}])
    declared.add_texts(["c"], [{"n": 2**64 - 1}], ids=["c"])
    assert passing(store, {"n": {"$gte": BIG}}) == ["a"] and passing(declared, {"n": {"$gt": BIG}}) == ["c"]


def test_a_text_filter_on_a_large_integer_is_exact_or_refused(store):
    store.add_texts(["a", "b"], [{"n": BIG, "x": 0.5}, {"n": BIG + 1, "x": BIG}], ids=["a", "b"])
    assert passing(store, "n = :n", params={"n": BIG + 1}) == ["b"]
    with pytest.raises(tiervec.InputError, match="as a dictionary"):
        passing(store, f"x = {int(float(BIG))}")


def test_a_store_of_an_earlier_release_takes_large_integers_and_new_keys(tmp_path):
    store = TiervecVectorStore(DeterministicFakeEmbedding(size=16), shutil.copytree(OLD_STORE, tmp_path / "old"))
    store.add_texts(["a", "b"], [{"year": BIG}, {"year": BIG + 1, "day": datetime.date(2024, 1, 2)}], ids=["a", "b"])
    assert passing(store, {"year": BIG}) == ["a"] and passing(store, {"day": {"$gt": "2024-01-01"}}) == ["b"]
    assert passing(store, {"year": {"$between": [2001, 2004]}}) == ["page-1", "page-2", "page-4"]


def random_filter(chance, depth=0):
    """The filter, and its test of metadata."""
    key = chance.choice(["n", 'a "b', "absent"])
    low, high = (chance.randrange(5) if key == "n" else chance.choice(["x'", "y\0", "y\uffff0000"]) for _ in range(2))
    tests = {name: (low, lambda own, sign=sign: sign(own, low)) for name, sign in SIGNS.items()}
    tests["$in"], tests["$nin"] = (
        ([low, high], lambda own, is_in=is_in: (own in (low, high)) == is_in) for is_in in (1, 0)
    )
    tests["$between"] = [low, high], lambda own: low <= own <= high
    name = chance.choice([*tests, "$exists", *["$and", "$or", "$not"] * 2 * (depth < 3)])
    if name == "$exists":
        wanted = chance.random() < 0.5
        return {key: {name: wanted}}, lambda metadata: (key in metadata) == wanted
    if name in tests:
        return {key: {name: tests[name][0]}}, lambda metadata: key in metadata and tests[name][1](metadata[key])
    parts = [random_filter(chance, depth + 1) for _ in range(chance.randrange(1, 3))]
    join = {"$and": all, "$or": any, "$not": lambda outcomes: not any(outcomes)}[name]
    return {name: [part for part, _ in parts]}, lambda metadata: join(test(metadata) for _, test in parts)


def test_random_operators_pass_what_python_passes(store):
    chance = random.Random(1)
    rows = [{"n": chance.randrange(5), 'a "b': chance.choice(["x'", "y\0", "y\uffff0000"])} for _ in range(40)]
    rows = [{key: value for key, value in row.items() if chance.random() < 0.8} for row in rows]
    ids = store.add_texts(["text"] * len(rows), rows)
    for _ in range(200):
        filter, test = random_filter(chance)
        assert passing(store, filter) == sorted(id for id, row in zip(ids, rows, strict=True) if test(row)), filter


def test_a_delete_obeys_both_its_ids_and_its_filter(store):
    store.add_texts(list("abcd"), [{"tenant": tenant} for tenant in "xxyy"], ids=list("abcd"))
    store.delete(["a", "c", "unknown"], filter={"tenant": "x"})
    store.delete([], filter={"tenant": "x"})
    assert passing(store) == ["b", "c", "d"]
    store.delete(filter="tenant = :t", params={"t": "y"})
    assert passing(store) == ["b"]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda store: store.delete(), ValueError, "give the ids"),
        (lambda store: store.delete(filter={}), ValueError, "empty"),
        (lambda store: store.delete(["a"], filter=""), ValueError, "empty"),
        (lambda store: store.delete(filter={"$and": []}), ValueError, "one or more"),
        (lambda store: store.delete(filter={"n": {}}), ValueError, "no condition"),
        (lambda store: store.delete(["a"], params={"n": 1}), ValueError, ":n"),
        (lambda store: store.delete(["a"], namespace="x"), TypeError, "namespace"),
        (lambda store: store.add_texts(["b"], namespace="x"), TypeError, "namespace"),
        (lambda store: store.add_texts(["b"], [{}, {}]), ValueError, "2 metadatas"),
        (lambda store: store.add_texts(["b"], ids=[1.5]), TypeError, "an id"),
        (lambda store: store.add_texts(["b", "c"], [{}, {"x": object()}]), TypeError, "row 1"),
        (lambda store: store.similarity_search("a", where={"n": 1}), TypeError, "where"),
        (lambda store: store.similarity_search("a", filter={"n": {"$like": "a"}}), ValueError, r"no operator \$like"),
        (lambda store: store.similarity_search("a", filter={"n": {"$in": 1}}), ValueError, "takes a list"),
        (lambda store: store.similarity_search("a", filter={"_text": "a"}), ValueError, "filterable"),
        (lambda store: store.similarity_search("a", filter=len), TypeError, "text or a dictionary"),
    ],
)
@pytest.mark.parametrize("ids", [[], ["a"]])
def test_no_argument_is_ignored_even_by_an_empty_store(store, ids, call, error, cause):
    store.add_texts(ids, [{"n": 1} for _ in ids], ids=ids)
    with pytest.raises(error, match=cause):
        call(store)
    assert passing(store) == ids


def test_options_at_reopening_are_obeyed_or_refused(tmp_path):
    first = {"metric": "l2", "degree": 8, "memory": "1G", "for_device": "emu:cxl", "filterable": ["a", "b"]}
    TiervecVectorStore.from_texts(["x"], EMBEDDING, [{"a": 1}], ids=["x"], path=tmp_path, **first).close()
    TiervecVectorStore(EMBEDDING, tmp_path, **first).add_texts(["y"], [{"c": 1}], ids=["y"])
    for name, value in {
        "metric": "cosine",
        "degree": 9,
        "for_device": "dram",
        "preset": "spann",
        "filterable": ["a"],
        "queries": np.ones((1, 8)),
        "replace": True,
        "degre": 8,
    }.items():
        with pytest.raises((tiervec.InputError, TypeError), match={"for_device": "for", "preset": "."}.get(name, name)):
            TiervecVectorStore(EMBEDDING, tmp_path, **{name: value})
    store = TiervecVectorStore(EMBEDDING, tmp_path, distances="estimated")
    store.add_texts(["z"], [{"b": "text", "c": "of another type"}], ids=["z"])
    assert passing(store, {"b": "text"}, statistics=(statistics := {})) == ["z"] and statistics["estimated"]
    with pytest.raises(tiervec.InputError, match="filterable"):
        passing(store, {"c": 1})


def test_an_index_that_is_no_store_is_left_alone(tmp_path):
    tiervec.build(np.ones((1, 8)), tmp_path).close()
    with pytest.raises(tiervec.InputError, match="no store"):
        TiervecVectorStore(EMBEDDING, tmp_path)


def test_dates_numpy_values_and_odd_text_come_back_and_can_be_filtered_by(tmp_path):
    metadata = {
        "time": datetime.datetime.fromisoformat("2024-06-09T12:00+02:00"),
        "day": datetime.date(2024, 6, 9),
        "fine": np.datetime64("2024-06-09T00:00:00.000000001"),
        "uuid": uuid.UUID(int=5),
        "price": decimal.Decimal("19.99"),
        "count": np.int64(BIG),
        "stars": np.float32(4.7),
        "flag": np.True_,
        "odd": "a\0\ud835",
    }
    text = "a \0 b \ud835"
    store = TiervecVectorStore(Lengths(), tmp_path)
    store.add_texts([text, "other"], [metadata | {"nested": [metadata["day"], np.arange(2)]}, {}], ids=[0, 1])
    (found,) = store.get_by_ids([0])
    assert (found.id, found.page_content) == ("0", text)
    assert found.metadata == metadata | {"stars": 4.7, "nested": [metadata["day"], [0, 1]]}
    for key, value in metadata.items():
        assert passing(store, {key: value}) == passing(store, {key: {"$gte": found.metadata[key]}}) == ["0"], key
    assert passing(store, {"time": {"$lt": datetime.datetime(2024, 6, 9, 11)}}) == ["0"]


def test_a_score_threshold_and_a_batch_size_are_obeyed(tmp_path):
    store = TiervecVectorStore(embedding := Lengths(), tmp_path)
    store.add_texts(["", "a", "a" * 9], ids=list("xyz"), batch_size=2)
    assert embedding.batches == [2, 1]
    # Their cosines with the query are 1, 0.71 and 0.11.
    assert [found.id for found in store.similarity_search("", score_threshold=0.7)] == ["x", "y"]


def test_mmr_leaves_out_a_document_that_is_deleted_before_its_vector_is_read(store, monkeypatch):
    store.add_texts(list("abc"), ids=list("abc"))
    fetch = tiervec.Index.fetch

    def delete_then_fetch(index, ids):
        store.delete(["a"])
        index.refresh()
        return fetch(index, ids)

    monkeypatch.setattr(tiervec.Index, "fetch", delete_then_fetch)
    assert sorted(found.id for found in store.max_marginal_relevance_search("a", 3)) == ["b", "c"]
