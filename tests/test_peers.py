"""The arithmetic of experiments/peers, on cases worked by hand."""

import pathlib
import sys

import numpy as np
import pytest

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parent.parent / "experiments/peers"))
from ours import with_defaults
from points import at_recall, bracket
from report import summarise, table
from vectors import recall_of
from workload import parse_memory


def test_a_bracket_holds_the_recall_and_is_narrow():
    assert bracket(lambda effort: effort / 20, 0.72, 10) == [14, 15]
    low, high = bracket(lambda effort: effort / 1000, 0.9, 10)
    assert low < 900 <= high <= 1.1 * low
    assert bracket(lambda _: 0.99, 0.9, 10) == [10]
    assert bracket(lambda _: 0.5, 0.9, 10) == []


def test_rates_are_interpolated_but_never_extrapolated():
    points = [{"recall": 0.8, "effort": 10, "qps": 400}, {"recall": 1.0, "effort": 20, "qps": 100}]
    assert at_recall(points, 0.9) == pytest.approx({"recall": 0.9, "effort": 15, "qps": 200})
    assert at_recall(points, 0.5) == points[0]


def test_recall_counts_ties_and_no_id_twice():
    truth = np.array([[1, 2, 3, 4]]), np.array([[1.0, 5, 5, 6]])
    assert recall_of(np.array([[3, 1]]), *truth) == 1
    assert recall_of(np.array([[1, 4]]), *truth) == 0.5
    assert recall_of(np.array([[1, 1]]), *truth) == 0.5


def test_ratios_are_within_rounds_and_emulation_is_marked():
    def runs(*rates):
        return [{"qps": rate, "recall": 0.9, "emulated": True, "settings": "a|b"} for rate in rates]

    text = table([summarise("ours", 0.9, runs(20, 90, 40), runs(10, 30, 40))], "theirs", latency=False)
    assert "| ours (emulated) | 0.900 |  | 40 | 2.00 (1.00–3.00) |" in text
    assert "`a\\|b`" in text


def test_a_contenders_own_flags_win():
    assert with_defaults("--memory=1G", {"--memory": 5, "--threads": 2}) == ["--memory=1G", "--threads", 2]


def test_memory_is_a_share_or_a_size():
    assert [parse_memory(text, 1000) for text in ("25%", "4096", "1.5k", "2GiB")] == [250, 4096, 1536, 2 << 30]
