"""Measures systems at equal recall, in interleaved rounds, and writes their figures with a spread."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from .program import Json

EQUAL_RECALL = 0.002
MOST_EFFORT = 4096
Key = TypeVar("Key")
Measure = Callable[[], Json]  # one round of one system
Runs = Sequence[Json]  # one system's rounds


def bracket(recall_at: Callable[[int], float], recall: float, least: int, near: int | None = None) -> list[int]:
    """The two whole efforts around a recall; one if the least already reaches it; none if the most does not.

    A good guess, `near`, saves most of the searches.
    """
    low = high = near or least
    step = max(1, near // 11) if near else least
    while recall_at(high) < recall:
        if high >= MOST_EFFORT:
            return []
        low, high, step = high, min(high + step, MOST_EFFORT), 2 * step
    while recall_at(low) >= recall:
        if low <= least:
            return [low]
        low, high, step = max(low - step, least), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if recall_at(middle) < recall else (low, middle)
    return [low, high]


def at_recall(points: Sequence[Json], recall: float) -> Json:
    """The figures of a stream that mixes two efforts so as to have this recall. Nothing is extrapolated.

    It is the rule of `tiervec run`, in experiments/at_recall.cc, for points of any system.
    """
    low, high = points[0], points[-1] | {"target_recall": recall}
    if low["recall"] >= recall or high["recall"] - recall < EQUAL_RECALL / 2:
        return high
    share: float = (high["recall"] - recall) / (high["recall"] - low["recall"])

    def mixed(of_high: float, of_low: float) -> float:
        return of_high + share * (of_low - of_high)

    means = {key: mixed(high[key], low[key]) for key in ("recall", "reads_per_query", "bytes_per_query") if key in high}
    return high | means | {"qps": 1 / mixed(1 / high["qps"], 1 / low["qps"])}


def take_turns(systems: Mapping[Key, Measure], rounds: int) -> dict[Key, list[Json]]:
    """Every other round goes backwards, so that no system always follows the same one."""
    runs: dict[Key, list[Json]] = {key: [] for key in systems}
    for turn in range(rounds):
        for key in list(systems)[:: -1 if turn % 2 else 1]:
            runs[key].append(systems[key]())
    return runs


def median(runs: Runs, key: str = "qps") -> float:
    return float(statistics.median(run[key] for run in runs))


def number(value: float) -> str:
    """To three significant digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}" if rounded else "0"


def mebibytes(size: float) -> str:
    return number(size / 2**20)


def rate(runs: Runs) -> str:
    """The median. It names its recall where that is not the one that was asked for."""
    is_off = "target_recall" in runs[0] and abs(median(runs, "recall") - runs[0]["target_recall"]) > EQUAL_RECALL
    return number(median(runs)) + (f" at recall {median(runs, 'recall'):.3f}" if is_off else "")


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.2f} ({min(values):.2f}–{max(values):.2f})"


def ratio(runs: Runs, others: Runs) -> str:
    """Each ratio is between the rates of one round, so a drift in the machine's speed cancels."""
    return spread([run["qps"] / other["qps"] for run, other in zip(runs, others, strict=True)])


def labelled(device: str) -> str:
    return f"`{device}`" + (" (emulated)" if "emu:" in device else "")
