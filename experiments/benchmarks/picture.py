"""Draws rate against DRAM, with a panel for each data set and a line for each system."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter
from reporting import style

from .rates import Runs, median

Budget = tuple[str, float, Mapping[str, Runs]]  # a set, the percentage of it in DRAM, and each system's rounds


def draw_rate_against_dram(budgets: Sequence[Budget], title: str, path: Path) -> None:
    sets = list(dict.fromkeys(name for name, _, _ in budgets))
    systems = ["tiervec", *sorted({system for _, _, runs in budgets for system in runs} - {"tiervec"})]
    with matplotlib.rc_context(style.STYLE):
        figure = Figure(figsize=(max(4.8, 3.4 * len(sets)), 3.2), layout="constrained")
        for axes, name in zip(figure.subplots(1, len(sets), sharey=True, squeeze=False)[0], sets, strict=True):
            own = {percent: runs for of, percent, runs in budgets if of == name}
            for system, colour, marker in zip(systems, style.PALETTE, "os^v", strict=False):
                if line := {percent: runs[system] for percent, runs in own.items() if runs.get(system)}:
                    rates = [[run["qps"] for run in runs] for runs in line.values()]
                    axes.plot(list(line), list(map(median, line.values())), color=colour, marker=marker, label=system)
                    axes.vlines(list(line), list(map(min, rates)), list(map(max, rates)), color=colour, linewidth=1)
            axes.set(title=name, xscale="log", xlabel="DRAM budget (% of the raw vectors)")
            axes.set_xticks(list(own), [f"{percent:.3g}" for percent in own])
            axes.set_xticks([], minor=True)
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            axes.legend(frameon=False)
        figure.axes[0].set(ylabel="Queries a second", ylim=(0, 1.05 * figure.axes[0].get_ylim()[1]))
        figure.suptitle(title, fontweight="bold")
        figure.savefig(path, dpi=160)
