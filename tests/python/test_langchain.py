"""The LangChain store, under LangChain's own standard tests."""

import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding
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
