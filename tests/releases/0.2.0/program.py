"""A user's program, written against the Python package of release 0.2.0. It uses every name and argument that was new.

It runs in an empty folder. It must go on passing as it is: a change that needs an edit here breaks users' programs.
"""

import asyncio
import datetime
import shutil
import uuid
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import tiervec
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from tiervec.langchain import TiervecVectorStore

HERE = Path(__file__).resolve().parent
RANDOM = np.random.default_rng(1)
BASE = RANDOM.integers(0, 64, (300, 16)).astype(np.float32)
QUERIES = RANDOM.integers(0, 64, (5, 16)).astype(np.float32)
DISTANCES = ((QUERIES[:, None] - BASE) ** 2).sum(axis=2)
ALL = len(BASE)
NAMES = [f"doc-{row}" for row in range(ALL)]
SMALL = {"threads": 1, "degree": 16}


def raises(kind, call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except kind:
        return True
    return False


def matches(index, filter):
    return {id for id in index.search(QUERIES[0], len(index), effort=2 * ALL, filter=filter)[0] if id not in (None, -1)}


def build_and_search():
    attributes = {
        "price": np.arange(ALL) / 2,
        "stock": [None if row % 10 == 0 else row for row in range(ALL)],
        "sold": np.arange(ALL) % 2 == 1,
        "colour": ["red", "blue", "it's"] * 100,
        "tags": [["eco", "new"], []] * 150,
    }
    with tiervec.build(BASE, "shop", ids=NAMES, attributes=attributes, queries=QUERIES, **SMALL) as index:
        info = index.info()
        types = {"price": "float", "stock": "integer", "sold": "boolean", "colour": "string", "tags": "strings"}
        assert info["string_ids"] is True and info["attributes"] == types
        assert all(type(info[key]) is int for key in ("runs", "unmerged", "delta_bytes", "lookup_bytes"))
        assert "doc-7" in index and "doc" not in index and 7 not in index

        ids, distances, found = index.search(QUERIES, 3, effort=ALL, attributes=["price"])
        rows = np.array([[NAMES.index(id) for id in row] for row in ids])
        assert np.array_equal(distances, np.sort(DISTANCES)[:, :3]) and np.array_equal(found["price"], rows / 2)
        assert index.search(BASE[7], 1, attributes=True)[2].keys() == types.keys()

        assert matches(index, "price BETWEEN 1 AND 3 AND NOT sold") == {"doc-2", "doc-4", "doc-6"}
        assert matches(index, "price < 3 AND colour IN ('it''s')") == {"doc-2", "doc-5"}
        assert matches(index, "stock IS NULL AND tags CONTAINS 'eco' AND price <= 5") == {"doc-0", "doc-10"}
        ids, _ = index.search(QUERIES[:2], 2, filter=["stock = 1", None], allowed=["doc-1", "doc-2"])
        assert ids[0].tolist() == ["doc-1", None] and set(ids[1]) == {"doc-1", "doc-2"}
        assert index.range_search(BASE[9], 0)[0].tolist() == ["doc-9"]
        assert raises(tiervec.InputError, index.search, QUERIES, filter="prise < 20")


def ask_for_a_recall():
    with tiervec.open(HERE / "indexes/resident") as index:
        info = index.info()
        assert info["default_effort"] > 0 and {"k", "effort", "recall", "margin"} <= info["recall_curve"][0].keys()
        assert index.search(index.fetch(7), 1, recall=0.99)[0].tolist() == [7]
        assert raises(tiervec.InputError, index.search, QUERIES, recall=0.9, effort=10)


def update():
    with tiervec.open("shop", delta_bytes="4K") as writer, tiervec.open("shop") as reader:
        assert reader.refresh() is False
        name = uuid.UUID(int=5)
        added = writer.insert(QUERIES[:2], [name, "doc-1"], attributes={"price": [7, 8.5], "rating": [4, None]})
        assert added.tolist() == [str(name), "doc-1"] and name in writer
        writer.set_attributes(ids="doc-2", attributes={"price": 0.25, "colour": None})
        writer.set_attributes(["doc-3", "doc-4"], {"stock": [2**53 + 1, 2**53]})
        assert writer.delete(["doc-5", "absent"]) == 1
        assert raises(tiervec.InputError, writer.set_attributes, "absent", {"price": 1})
        assert raises(tiervec.InputError, writer.insert, QUERIES[:1], ["x"], attributes={"sold": ["yes"]})
        writer.wait_for_merges()

        assert "doc-5" in reader and reader.refresh() is True and "doc-5" not in reader
        assert np.array_equal(reader.fetch("doc-1"), QUERIES[1])
        kept = {"price": 0.25, "stock": 2, "sold": False, "colour": None, "tags": ["eco", "new"], "rating": None}
        assert reader.fetch_attributes("doc-2") == kept
        found = reader.fetch_attributes(ids=[name, "doc-1"], attributes=["price", "colour"])
        assert found == {"price": [7.0, 8.5], "colour": [None, None]}
        assert matches(reader, "stock = 9007199254740993") == {"doc-3"}


async def search_without_waiting():
    with tiervec.open("shop", max_waiting=4) as index:
        calls = [index.search_async(BASE[row], k=1, effort=ALL, attributes="stock") for row in (7, 8)]
        assert [(ids[0], found["stock"][0]) for ids, _, found in await asyncio.gather(*calls)] == [
            ("doc-7", 7),
            ("doc-8", 8),
        ]
        ids, _ = await index.search_async(queries=BASE[:2], recall=None, filter="sold", allowed=["doc-7", "doc-8"])
        assert ids[:, :2].tolist() == [["doc-7", None]] * 2
    assert issubclass(tiervec.BusyError, tiervec.Error)


def read_tables():
    columns = {"key": NAMES, "embedding": BASE.tolist(), "other": (-BASE).tolist(), "price": np.arange(ALL) / 2}
    chosen = {"vector_column": "embedding", "id_column": "key"}
    arrow = pa.table(columns)
    for table in (pd.DataFrame(columns), pl.DataFrame(columns), arrow, iter(arrow.to_batches(100))):
        with tiervec.build(table, "table", attribute_columns=["price"], **chosen, **SMALL) as index:
            assert np.array_equal(index.fetch(NAMES), BASE) and index.fetch_attributes("doc-9") == {"price": 4.5}
    with tiervec.open("table") as index:
        row = pd.DataFrame({"key": ["new"], "embedding": [QUERIES[0]], "price": [1.25], "shelf": [3]})
        assert index.insert(row, attribute_columns=["price", "shelf"], **chosen).tolist() == ["new"]
        assert index.insert(row.assign(key=["newer"])).tolist() == ["newer"]
        assert index.fetch_attributes(["new", "newer"]) == {"price": [1.25, 1.25], "shelf": [3, 3]}
    for vectors in (pd.DataFrame(BASE), pd.Series(list(BASE)), iter(np.split(BASE, 3))):
        with tiervec.build(vectors, "plain", attributes=pd.DataFrame({"row": range(ALL)}), **SMALL) as index:
            assert np.array_equal(index.fetch(range(ALL)), BASE) and matches(index, "row = 5") == {5}
    with tiervec.build(HERE / "inputs/shop.parquet", "file", attribute_columns=["serial"], **SMALL) as index:
        assert index.fetch_attributes("item-7") == {"serial": 7}
        assert index.search(HERE / "inputs/queries.fbin")[0].shape == (20, 10)


def keep_times():
    """They come back as text that begins with the date, and are compared with dates in quotes."""
    times = [datetime.datetime(2024, 1, 1, 12) + datetime.timedelta(days=row) for row in range(ALL)]
    with tiervec.build(BASE, "events", attributes={"created": times}, **SMALL) as index:
        assert matches(index, "created >= '2024-01-03' AND created < '2024-01-05'") == {2, 3}
        assert index.fetch_attributes(1)["created"].startswith("2024-01-02")
    with tiervec.open(shutil.copytree(HERE / "indexes/times", "times")) as index:
        index.insert(QUERIES[:1], [1000], attributes={"created": [datetime.datetime(2025, 3, 1, 12)]})
        table = {"id": [1001], "embedding": [QUERIES[1]], "created": [datetime.datetime(2025, 3, 1, 13)]}
        index.insert(pa.table(table))
        assert matches(index, "created >= '2025-03-01' AND created < '2025-03-02'") == {1000, 1001}


class Checksums(Embeddings):
    """The same text has the same embedding in every process."""

    def embed_query(self, text):
        return [zlib.crc32(f"{text}/{axis * axis}".encode()) % 251 - 125.0 for axis in range(16)]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


def page(number):
    metadata = {"source": ["wiki", "blog"][number % 2], "year": 2000 + number, "score": number / 4}
    metadata |= {"draft": number % 10 == 0, "tags": ["a", f"t{number % 3}"], "nested": {"page": number}}
    return Document(id=f"page-{number}", page_content=f"Text number {number}, naïvely", metadata=metadata)


def write_store(path):
    """Release 0.2.0 wrote inputs/langchain with this."""
    store = TiervecVectorStore(embedding=Checksums(), path=path, metric="cosine", **SMALL)
    store.add_documents([page(number) for number in range(30)])
    store.add_documents([page(number) for number in range(28, 40)])
    store.delete(["page-3", "page-33"])
    store.close()


def use_store(path):
    store = TiervecVectorStore(Checksums(), path)

    def passing(filter):
        return {found.metadata["year"] - 2000 for found in store.similarity_search("any", k=50, filter=filter)}

    assert store.get_by_ids(["page-2", "page-3", "page-35"]) == [page(2), page(35)]
    ((found, distance),) = store.similarity_search_with_score(page(7).page_content, k=1, effort=64)
    assert found == page(7) and abs(distance) < 1e-5
    assert store.similarity_search_with_relevance_scores(page(7).page_content, k=1)[0][1] > 0.999
    embedding = store.embeddings.embed_query(page(31).page_content)
    assert store.similarity_search_by_vector(embedding, k=1) == [page(31)]
    assert store.similarity_search_with_score_by_vector(embedding, 1, filter={"source": "blog"})[0][0] == page(31)
    assert store.max_marginal_relevance_search(page(8).page_content, k=2, fetch_k=5, lambda_mult=0.3)[0] == page(8)
    assert passing(None) == set(range(40)) - {3, 33}
    assert passing("year >= 2036 AND score < 9.5") == {36, 37}
    assert passing({"source": "blog", "year": [2001, 2002, 2003]}) == {1}
    assert passing({"draft": True, "tags": "t0"}) == {0, 30}

    assert store.add_documents([page(40)]) == ["page-40"] and store.delete(["page-0"])
    assert store.add_texts(["Undated"], [{"year": 2040.5}], ids=["half"]) == ["half"]
    assert passing({"draft": True}) == {10, 20, 30, 40} and passing({"year": 2040.5}) == {40.5}
    store.close()


def use_langchain():
    use_store(shutil.copytree(HERE / "inputs/langchain", "old-store"))
    write_store("new-store")
    use_store("new-store")
    metadatas = [{"year": 1, "other": 1}, {"year": 2, "other": "of another type"}]
    store = TiervecVectorStore.from_texts(["a", "b"], Checksums(), metadatas, path="texts", filterable=["year"])
    assert [found.metadata for found in store.similarity_search("a", filter={"year": 2})] == metadatas[1:]
    store.close()


if __name__ == "__main__":
    for step in (build_and_search, ask_for_a_recall, update, read_tables, keep_times, use_langchain):
        step()
    asyncio.run(search_without_waiting())
