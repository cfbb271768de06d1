"""`build(..., queries=)`."""

import numpy as np
import pytest
import tiervec

BASE = np.random.default_rng(3).normal(size=(300, 16))


def test_the_sample_is_stored_and_answers_stay_exact(tmp_path):
    queries = np.random.default_rng(4).normal(1, 1, size=(128, 16))
    with tiervec.build(BASE, tmp_path, metric="ip", queries=queries.tolist()) as index:
        ids, _ = index.search(queries, k=5, effort=len(BASE))
    np.testing.assert_array_equal(ids, (-queries @ BASE.T).argsort()[:, :5])
    (section,) = tmp_path.glob("queries*")
    assert queries.astype(np.float32).tobytes() in section.read_bytes()


@pytest.mark.parametrize(
    ("queries", "complaint"),
    [(np.ones((2, 15)), "dimension 15"), (np.ones((0, 16)), "empty"), (np.full(16, np.inf), "row 0 holds infinity")],
)
def test_a_bad_sample_is_refused(tmp_path, queries, complaint):
    with pytest.raises(tiervec.InputError, match=complaint):
        tiervec.build(BASE, tmp_path / "index", queries=queries)
