"""Finds the efforts on either side of a recall, and interpolates between them."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Protocol

from workload import Json

MOST_EFFORT = 4096
INTERPOLATED = ("qps", "mean_us", "p99_us", "reads_per_query")


@dataclasses.dataclass(frozen=True)
class Target:
    """How a system reaches one recall. With no efforts, it does not."""

    recall: float
    efforts: list[int]
    options: Json


class Contender(Protocol):
    label: str

    def build(self) -> None: ...

    def aim(self, recalls: Sequence[float]) -> list[Target]:
        """Tunes on the tuning queries, then brackets each recall on the measured ones."""

    def measure(self, targets: Sequence[Target], seconds: float) -> list[list[Json]]:
        """For each target, a point at each of its efforts."""

    def close(self) -> None: ...


def bracket(recall_at: Callable[[int], float], recall: float, least: int, most: int = MOST_EFFORT) -> list[int]:
    """Two efforts within a tenth of each other; one if the least already suffices; none if the most does not."""
    low = high = least
    while recall_at(high) < recall:
        if high >= most:
            return []
        low, high = high, min(2 * high, most)
    while high - low > max(1, low // 10):
        middle = (low + high) // 2
        low, high = (middle, high) if recall_at(middle) < recall else (low, middle)
    return sorted({low, high})


def at_recall(points: Sequence[Json], recall: float) -> Json:
    """Rates are taken as log-linear in recall. Nothing is extrapolated: the nearer point stands, with its recall."""
    low, high = points[0], points[-1]
    if low["recall"] >= recall:
        return dict(low)
    if high["recall"] <= recall:
        return dict(high)
    share = (recall - low["recall"]) / (high["recall"] - low["recall"])
    point = {**high, "recall": recall, "effort": low["effort"] + share * (high["effort"] - low["effort"])}
    for key in INTERPOLATED:
        if low.get(key) and high.get(key):
            point[key] = low[key] * math.pow(high[key] / low[key], share)
    return point
