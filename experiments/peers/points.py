"""Finds the efforts on either side of a recall, and interpolates between them."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Protocol

from workload import Json

MOST_EFFORT = 4096
INTERPOLATED = ("qps", "mean_us", "p99_us", "reads_per_query", "bytes_per_query")


@dataclasses.dataclass(frozen=True)
class Target:
    """How a system reaches one recall. With no efforts, it does not."""

    recall: float
    efforts: list[int]
    options: Json
    variant: Json = dataclasses.field(default_factory=dict)  # which of a peer's indexes


class Contender(Protocol):
    label: str

    def build(self, cached_only: bool) -> None: ...

    def find_efforts(self, recalls: Sequence[float]) -> None:
        """Caches all that `aim` needs and that is not a timing, so the machine may be busy."""

    def aim(self, recalls: Sequence[float]) -> list[Target]:
        """Tunes on the tuning queries, then brackets each recall on the measured ones."""

    def measure(self, targets: Sequence[Target], seconds: float) -> list[list[Json]]:
        """For each target, a point at each of its efforts."""

    def close(self) -> None: ...


def bracket(
    recall_at: Callable[[int], float], recall: float, least: int, most: int = MOST_EFFORT, near: int | None = None
) -> list[int]:
    """Two efforts within a tenth of each other; one if the least already suffices; none if the most does not.

    A good guess, `near`, saves most of the searches.
    """
    low = high = near or least
    step = max(1, near // 11) if near else least
    while recall_at(high) < recall:
        if high >= most:
            return []
        low, high, step = high, min(high + step, most), 2 * step
    while recall_at(low) >= recall:
        if low <= least:
            return [low]
        low, high, step = max(low - step, least), low, 2 * step
    while high - low > max(1, low // 10):
        middle = (low + high) // 2
        low, high = (middle, high) if recall_at(middle) < recall else (low, middle)
    return [low, high]


def at_recall(points: Sequence[Json], recall: float) -> Json:
    """Rates are taken as log-linear in recall. Nothing is extrapolated: the nearer point stands, with its recall."""
    low, high = points[0], points[-1]
    if low["recall"] >= recall:
        return dict(low)
    if high["recall"] <= recall:
        return dict(high)
    share = (recall - low["recall"]) / (high["recall"] - low["recall"])

    def between(low: Json, high: Json) -> Json:
        keys = [key for key in INTERPOLATED if low.get(key) and high.get(key)]
        return high | {key: low[key] * math.pow(high[key] / low[key], share) for key in keys}

    point = between(low, high) | {"recall": recall, "effort": low["effort"] + share * (high["effort"] - low["effort"])}
    if "devices" in high:
        point["devices"] = {name: between(low["devices"].get(name, {}), own) for name, own in high["devices"].items()}
    return point
