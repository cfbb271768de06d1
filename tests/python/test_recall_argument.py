"""`search(..., recall=)`, and the curve in `info()`."""

import numpy as np
import pytest
import tiervec


def test_a_recall_is_reached_without_truth(tmp_path):
    base, queries = np.split(np.random.default_rng(5).normal(size=(2700, 24)), [2400])
    truth = ((base**2).sum(axis=1) - 2 * queries @ base.T).argsort()[:, :10]
    with tiervec.build(base, tmp_path, kind="cluster", cluster_size=24, for_device="dram") as index:

        def recall_at(recall):
            ids, _ = index.search(queries, recall=recall)
            return (ids[:, :, None] == truth[:, None, :]).any(axis=2).mean()

        assert 0.7 <= recall_at(0.7) < 0.9
        assert recall_at(0.98) >= 0.98
        info = index.info()
        assert {point["k"] for point in info["recall_curve"]} == {1, 10, 100}
        np.testing.assert_array_equal(index.search(queries), index.search(queries, effort=info["default_effort"]))
        with pytest.raises(tiervec.InputError, match="not both"):
            index.search(queries, recall=0.9, effort=10)
        with pytest.raises(TypeError, match="recall must be a number"):
            index.search(queries, recall="0.9")
