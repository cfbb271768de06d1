"""Draws reports from rows written by hand, and reads back what the figures hold."""

import json
import pathlib
import runpy
import struct
import sys

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parent.parent / "experiments"))

FIGURE = {"title": "A title", "x": "series", "y": ["qps"], "panels": "data", "where": {}, "log": "", "bounds": False}
FIGURE |= {"best": "", "marks": {}, "kind": "", "size": [], "font": {}, "labels": {}, "share": ""}
CLAIM = {"text": "", "paper": "", "value": "qps", "pick": "qps", "show": "ratio", "why": "", "at_least": 1}
PHASES = {"prepare": 5, "route": 0, "traverse": 60, "scan": 0, "rerank": 25, "other": 10}
BREAKDOWN = {"compute_us": 100, "wait_us": 40, "hops": 30, "rounds": 12, "phases_us": PHASES}
HEAT = [[0, 0], [0.001, 0.1], [0.01, 0.3], [0.1, 0.6], [0.5, 0.9], [1, 1]]


def row(series="graph", on="dram", qps=1000, **more):
    return {
        **{"series": series, "on": on, "device": on, "emulated": on.startswith("emu:"), "data": "sift", "vectors": 9},
        **{"threads": 1, "target_recall": 0.9, "recall": 0.9, "qps": qps, "options": {}, "least": {}, "most": {}},
        **{
            "spread": 0,
            "version": "0",
            "seed": 1,
            "hardware": {"cpu": "a", "cores": 2, "memory_gib": 8, "system": "b"},
        },
        **more,
    }


def simulated(cores, **more):
    return row("many", "emu:cxl", 900 * cores, simulated=True, cores=cores, hosts=1, bound="IOPS", **more)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Runs the report on one figure, and returns that figure and the page."""

    def report(rows, claims=(), **keys):
        figures, save = [], Figure.savefig
        experiment = {"title": "", "about": "", "quick": False, "figures": [FIGURE | keys], "claims": list(claims)}
        (tmp_path / "experiment.json").write_text(json.dumps(experiment))
        (tmp_path / "results.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
        with monkeypatch.context() as patch:
            patch.setattr(
                Figure, "savefig", lambda self, *args, **more: (figures.append(self), save(self, *args, **more))
            )
            patch.setattr(sys, "argv", ["reporting", str(tmp_path)])
            runpy.run_module("reporting", run_name="__main__")
        return figures[0] if figures else None, (tmp_path / "report.html").read_text()

    return report


def texts(figure):
    return [" ".join(text.get_text().split()) for text in figure.findobj(Text) if text.get_visible()]


def legend(figure):
    return [" ".join(text.get_text().split()) for text in figure.legends[0].get_texts()]


def test_a_figure_with_only_x_and_y_is_drawn(report):
    figure, page = report([row(), row("cluster", "emu:cxl", 500)])
    assert [bar.get_width() for bar in figure.axes[0].patches] == [1000, 500]
    assert {"A title", "cluster, emu:cxl (emulated)", "Queries a second"} <= set(texts(figure))
    assert "are emulated" in page and "imulated" not in page


def test_a_figure_for_a_paper_has_its_size_font_and_names_and_no_title(report, tmp_path):
    rows = [row(name, "emu:cxl", qps * n, threads=n) for name, qps in (("graph", 900), ("ivf", 500)) for n in (1, 2, 4)]
    labels = {"x": "$\\frac$ <b>", "y": ["QPS"], "series": {"graph": "_Ours"}, "on": {"emu:cxl": "CXL"}}
    font = {"family": "DejaVu Serif", "size": 7}
    figure, page = report(rows, title="", x="threads", size=[3.25, 2], font=font, labels=labels)
    assert struct.unpack(">II", (tmp_path / "figure-1.png").read_bytes()[16:24]) == (520, 320)
    assert b"DejaVuSerif" in (tmp_path / "figure-1.pdf").read_bytes()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_title(), figure.texts) == ("$\\frac$ <b>", "QPS", "", [])
    assert axes.xaxis.label.get_fontsize() == 7
    assert legend(figure) == ["_Ours, CXL (emulated)", "ivf, CXL (emulated)"]
    assert 'alt="Figure 1"' in page


@pytest.mark.parametrize(("x", "limits"), [("threads", "get_ylim"), ("series", "get_xlim")])
def test_panels_share_an_axis_only_with_those_of_the_same_column(report, x, limits):
    rows = [row(data=data, qps=qps * n, threads=n) for data, qps in (("a", 100), ("b", 5000)) for n in (1, 2)]
    figure, _ = report(rows, x=x, y=["qps", "recall"], share="xy")
    small, also_small, large, also_large = sorted(getattr(axes, limits)()[1] for axes in figure.axes)
    assert small == also_small < 2 and large == also_large >= 10_000


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"bounds": True}, "shows no bounds, since no row has"),
        ({"bounds": True, "y": ["recall"]}, "shows no bounds, since they are drawn only"),
        ({"font": {"family": "No-Such:font"}}, "is set in DejaVu Sans, since matplotlib finds no font"),
        ({"size": [1, 1], "font": {"size": 40}}, "has no room for its text"),
    ],
)
def test_what_cannot_be_done_gets_a_note(report, capsys, keys, note):
    _, page = report([row()], **keys)
    assert f"note: figure 1 {note}" in capsys.readouterr().err and note in page


def test_bars_show_their_bounds(report, capsys):
    figure, _ = report([row(qps=900), row(on="emu:cxl", qps=700, iops_bound=800, bandwidth_bound=2000)], bounds=True)
    marks = {line.get_marker(): tuple(line.get_xydata()[0]) for line in figure.axes[0].lines}
    assert marks == {"x": (800, 1), "+": (2000, 1), "|": (900, 1)}
    assert {"compute bound", "IOPS bound", "bandwidth bound"} <= set(legend(figure))
    assert capsys.readouterr().err == ""


def test_a_breakdown_stacks_the_phases_and_then_the_waiting(report):
    scanning = {"compute_us": 50, "wait_us": 0, "phases_us": dict.fromkeys(PHASES, 0) | {"scan": 50}}
    rows = [row(on="emu:cxl", breakdown=BREAKDOWN), row("ivf", breakdown=scanning), row("without")]
    figure, _ = report(rows, kind="breakdown", y=[])
    stacks = [(bar.get_x(), bar.get_width()) for bar in figure.axes[0].patches]
    assert stacks == [(0, 5), (5, 60), (65, 25), (90, 10), (100, 40), (0, 50)]
    assert legend(figure) == [
        "preparing",
        "traversing",
        "scanning",
        "reranking",
        "other compute",
        "waiting",
        "emulated",
    ]
    assert figure.axes[0].get_xlim()[0] == 0 and figure.axes[0].get_xlim()[1] > 150


def test_the_parts_of_a_breakdown_are_columns(report):
    rows = [row(breakdown=BREAKDOWN), row("few", breakdown=BREAKDOWN | {"hops": 10}), row("without")]
    claim = CLAIM | {"value": "breakdown.hops", "of": {"series": ["graph"]}, "over": {"series": ["few"]}}
    figure, page = report(rows, [claim], y=["breakdown.phases_us.rerank"], where={"breakdown.hops": ["30"]})
    assert [bar.get_width() for bar in figure.axes[0].patches] == [25]
    assert figure.axes[0].get_xlabel() == "Reranking (µs a query)" and "3.00×" in page


@pytest.mark.parametrize(("log", "first"), [("", [0, 0]), ("x", [0.1, 10])])
def test_heat_has_a_line_for_each_row_and_the_diagonal(report, log, first):
    rows = [row(read_heat=HEAT, k=10), row(read_heat=[[0, 0], [0.2, 0.5], [1, 1]], k=100), row("without")]
    figure, _ = report(rows, kind="heat", x="", y=[], log=log)
    hot, _, diagonal = figure.axes[0].lines
    assert hot.get_xydata()[[0, -1]].tolist() == [first, [100, 100]]
    assert list(diagonal.get_xdata()) == list(diagonal.get_ydata())
    assert figure.axes[0].get_xscale() == ("log" if log else "linear")
    assert legend(figure) == ["k 10", "k 100", "even reads"]


def test_a_figure_without_rows_is_left_out_with_a_note(report, capsys):
    assert report([row()], kind="heat", x="", y=[])[0] is None
    assert "figure 1 is left out" in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys",
    [
        {"x": "cores", "title": ""},
        {"x": "cores", "panels": "on"},
        {"x": "bound", "labels": {"series": {"many": "long " * 30}}},
        {"x": "cores", "y": ["hosts"], "best": "qps"},
        {"kind": "breakdown", "y": []},
        {"kind": "heat", "x": "", "y": []},
    ],
)
def test_simulated_rows_are_called_simulated_and_not_emulated(report, keys):
    claim = CLAIM | {"show": "value", "of": {"cores": ["8"]}, "over": {}}
    figure, page = report([simulated(cores, breakdown=BREAKDOWN, read_heat=HEAT) for cores in (1, 8)], [claim], **keys)
    said = " ".join(texts(figure))
    assert "simulated" in said and "emulated" not in said + page
    assert "are simulated" in page and "7,200, simulated" in page and "<td>IOPS</td>" in page


def test_simulated_and_emulated_rows_in_one_panel_are_told_apart(report):
    rows = [row(on="emu:cxl", qps=900), simulated(2), simulated(8)]
    claim = CLAIM | {"of": {"series": ["many"]}, "over": {"series": ["graph"]}}
    figure, page = report(rows, [claim], panels="on")
    names = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert names == ["graph (emulated)", "many, 2 cores (simulated)", "many, 8 cores (simulated)"]
    assert "ulated" not in figure.axes[0].get_title()
    assert "2.00× to 8.00×, emulated, simulated" in page


@pytest.mark.parametrize(("slowest", "is_close"), [(950, True), (1050, False)])
def test_a_verdict_that_its_rounds_do_not_settle_says_so(report, slowest, is_close):
    rows = [row(qps=1100, least={"qps": slowest}, most={"qps": 1200})]
    rows.append(row("other", qps=990, least={"qps": 980}, most={"qps": 1000}))
    _, page = report(rows, [CLAIM | {"of": {"series": ["graph"]}, "over": {"series": ["other"]}}])
    assert "<td>holds</td>" in page and ("both sides of the test" in page) == is_close


def test_the_terms_of_a_claim_are_listed_for_both_sides(report):
    rows = [row(breakdown=BREAKDOWN), row("few", breakdown=BREAKDOWN | {"hops": 10})]
    claim = CLAIM | {"of": {"series": ["graph"]}, "over": {"series": ["few"]}, "terms": ["breakdown.hops"]}
    _, page = report(rows, [claim])
    assert "<td>dram</td><td>graph</td><td>30</td></tr>\n<tr><td>dram</td><td>few</td><td>10</td>" in page


@pytest.mark.parametrize("x", ["threads", "series"])
def test_points_with_more_threads_than_cores_are_marked(report, x):
    rows = [row(on="emu:cxl", threads=n, oversubscribed=n > 2, host_cores=48) for n in (1, 2, 4, 8)]
    figure, page = report(rows, x=x)
    assert sum("†" in text.get_text() for text in figure.axes[0].texts) == 2
    assert legend(figure)[-1] == "† more threads than cores" and "no scaling curve" in page
    assert "A run on emu:cxl stands for a host of 48 cores." in page.partition("<h2>Method")[2]
