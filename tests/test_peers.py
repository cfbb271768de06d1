"""The arithmetic and the caches of experiments/peers, on cases worked by hand."""

import dataclasses
import os
import pathlib
import sys

import numpy as np
import pytest

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parent.parent / "experiments/peers"))
import budgets
from catalogue import recipe_for
from comparison import our_contenders, parse_arguments, release_device
from ours import Program, Tiervec, with_defaults, with_sample_in
from peer import Peer
from points import at_recall, bracket
from report import summarise, table
from vectors import recall_of, write_tables
from workload import CannotRun, NotBuilt, Queries, Refused, Workload, built, folder_for, parse_memory

# Logs its verb. Recall is effort / 100, and 0.99 is out of reach.
FAKE_COMMAND = """#!/bin/sh
echo "$1" >> "$0.log"
case "$*" in
  *"--memory 0.5%"*) printf 'linking 1 s\\nerror: the budget is too small\\n' >&2; exit 2 ;;
  *"--recall 0.99"*) echo "error: recall 0.99 is out of reach" >&2; exit 1 ;;
  *"--recall 0.5"*) echo '{"effort": 50, "recall": 0.5}' ;;
  *"--effort 49,50"*) for e in 49 50; do echo '{"recall": 0.'$e', "latency_us": {"mean": 1, "p99": 2}}'; done ;;
esac
"""


@pytest.fixture
def workload(tmp_path):
    """3,000 vectors of 768 floats, with 25% of them as the budget."""
    base = tmp_path / "base.fbin"
    write_tables(base, np.zeros((3000, 768), np.float32))
    measured, tuning = (Queries(tmp_path / name, tmp_path / f"{name}-truth") for name in ("query", "tune"))
    return Workload(tmp_path, tmp_path, base, "cosine", measured, tuning, 10, 2, 3000 * 768, latency=False, short=True)


@pytest.fixture
def command(tmp_path):
    path = tmp_path / "command"
    path.write_text(FAKE_COMMAND)
    path.chmod(0o755)
    return path


def verbs_of(command):
    return command.with_suffix(".log").read_text().split()


def pretend_built(workload, *folders):
    for folder in folders:
        built(workload.folder / folder, lambda: {"seconds": 1})


class ModelledDiskann(Peer):
    """Short codes are four times as fast at an effort, but past recall 0.9 they gain slowly."""

    def __init__(self, workload):
        super().__init__("diskannpy", workload, retune=False)
        self.durations = []

    def search(self, variant, queries, effort, options, seconds):
        self.durations.append(seconds)
        is_short = variant["code_bytes"] < 256
        recall = min(effort / 50, 0.9 + effort / 10_000 if is_short else 1)
        qps = (4 if is_short else 1) * (2 if options["beam"] == 2 else 1) / effort
        reads = effort * (1 if variant["cache"] == "breadth-first" else 2)
        return {"effort": effort, "recall": recall, "qps": qps, "reads_per_query": reads}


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


@pytest.mark.parametrize("near", [10, 70, 72, 73, 500, 4096])
def test_a_guess_never_changes_what_a_bracket_holds(near):
    low, high = bracket(lambda effort: effort / 100, 0.72, 10, near=near)
    assert low < 72 <= high <= 1.1 * low
    assert bracket(lambda _: 0.99, 0.9, 10, near=near) == [10]
    assert bracket(lambda _: 0.5, 0.9, 10, near=near) == []


def test_each_recall_gets_its_own_best_index(workload):
    pretend_built(workload, "diskannpy/codes-256", "diskannpy/codes-122")
    targets = ModelledDiskann(workload).aim([0.8, 0.99])
    assert [target.variant["name"] for target in targets] == ["codes-122", "codes-256"]
    assert [(target.variant["cache"], target.options["beam"]) for target in targets] == [("breadth-first", 2)] * 2


def test_efforts_are_found_without_timing_and_only_once(workload):
    pretend_built(workload, "diskannpy/codes-256", "diskannpy/codes-122")
    before, later = ModelledDiskann(workload), ModelledDiskann(workload)
    before.find_efforts([0.8, 0.99])
    later.aim([0.8, 0.99])
    assert set(before.durations) == {0}
    assert 0 not in later.durations


def test_diskann_stays_within_a_small_budget(workload):
    pretend_built(workload, "diskannpy/codes-256")
    small = dataclasses.replace(workload, memory_bytes=parse_memory("4%", 3000 * 768 * 4))
    assert [(v["code_bytes"], v["cached_nodes"]) for v in recipe_for("diskannpy", small).variants] == [(122, 0)]


def test_hnswlib_gets_a_centred_base_only_under_the_inner_product(workload):
    def centred(metric):
        return ["centred" in v for v in recipe_for("hnswlib", dataclasses.replace(workload, metric=metric)).variants]

    assert (centred("ip"), centred("cosine")) == ([True, False], [False])


def test_laser_is_refused_the_inner_product(workload):
    with pytest.raises(CannotRun, match="inner product"):
        recipe_for("laser", dataclasses.replace(workload, metric="ip"))


def test_a_short_measurement_builds_no_peer(workload, command):
    release = Tiervec("release", Program("release", command, keeps_indexes=True), [""], "", workload)
    for peer in (Peer("laser", workload, retune=False), release):
        with pytest.raises(NotBuilt):
            peer.build(cached_only=True)


def test_another_binary_builds_its_own_index_unless_told_not_to(workload, command):
    def builds_after(keeps_indexes):
        Tiervec("ours", Program("tiervec", command, keeps_indexes), [""], "", workload).build(cached_only=False)
        return len(verbs_of(command))

    assert [builds_after(False), builds_after(False)] == [1, 1]
    command.write_text(FAKE_COMMAND + "# changed\n")
    assert [builds_after(True), builds_after(False), builds_after(False)] == [1, 2, 2]


def test_our_efforts_are_cached_and_one_recall_may_be_out_of_reach(workload, command):
    ours = Tiervec("ours", Program("tiervec", command, False), [""], "--set distances=estimated", workload)
    ours.build(cached_only=False)
    ours.find_efforts([0.5, 0.99])
    targets = ours.aim([0.5, 0.99])
    assert [target.efforts for target in targets] == [[49, 50], []]
    assert verbs_of(command) == ["build", "search", "search"]
    point = ours.measure(targets, 0.1)[0][1]
    assert "| ours (estimated) |" in table([{"system": "ours", **point}], "theirs", latency=False)


def test_a_build_under_the_idle_policy_has_no_time(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getscheduler", lambda _: os.SCHED_IDLE)
    assert built(tmp_path / "index", lambda: {"seconds": 5}) == {"seconds": None}


def test_extra_flags_reach_this_tree_and_not_the_release():
    extras = ["--build=--queries sample.fbin", "--set", "distances=estimated", "--threads", "1"]
    arguments = parse_arguments(["masked-word", "--systems", "release,tiervec:dram", *extras])
    assert our_contenders(arguments) == {
        "tiervec:dram": (["--for dram --queries sample.fbin"], "--on dram --set distances=estimated")
    }
    assert release_device("release", arguments.systems) == "dram"
    assert release_device("release:emu:cxl", arguments.systems) == "emu:cxl"
    assert release_device("release", ["hnswlib"]) == "ssd"


def test_sample_queries_are_found_in_the_data_set(tmp_path):
    (tmp_path / "sample.fbin").touch()
    for flags in (["--queries", "sample.fbin"], ["--queries=sample.fbin"]):
        assert with_sample_in(tmp_path, flags) == ["--queries", str(tmp_path / "sample.fbin")]
    assert with_sample_in(tmp_path, ["--queries", "other.fbin"]) == ["--queries", "other.fbin"]


def test_each_devices_reads_are_interpolated():
    def point(recall, reads):
        return {"recall": recall, "effort": 1, "devices": {"ssd": {"reads_per_query": reads, "bytes_per_query": 0}}}

    devices = at_recall([point(0.8, 4), point(1.0, 16)], 0.9)["devices"]
    assert devices["ssd"] == pytest.approx({"reads_per_query": 8, "bytes_per_query": 0})


def test_a_refusal_is_kept_until_the_command_changes(workload, command):
    def builds():
        with pytest.raises(Refused, match="^the budget is too small$"):
            Tiervec("ours", Program("tiervec", command, True), ["--memory 0.5%"], "", workload).build(cached_only=False)
        return len(verbs_of(command))

    assert [builds(), builds()] == [1, 1]
    command.write_text(FAKE_COMMAND + "# changed\n")
    assert builds() == 2


def test_indexes_of_other_vectors_are_forgotten(tmp_path, monkeypatch):
    monkeypatch.setenv("TIERVEC_CACHE", str(tmp_path / "cache"))
    for stem in ("base", "query", "tune"):
        write_tables(tmp_path / f"{stem}.fbin", np.zeros((2, 2), np.float32))
    (folder_for(tmp_path / "base.fbin", "l2", None) / "index").touch()
    assert (folder_for(tmp_path / "base.fbin", "l2", None) / "index").exists()
    write_tables(tmp_path / "base.fbin", np.ones((2, 2), np.float32))
    assert not (folder_for(tmp_path / "base.fbin", "l2", None) / "index").exists()


def test_cases_of_one_tier_and_budget_take_their_turns_together():
    words = "set --threads 1 --budgets 2,1% --tiers ssd --diskannpy 1 --preset diskann=2 --also emu:cxl@25%,ssd=1"
    cases = budgets.cases_of(budgets.parse_arguments(words.split()))
    assert [(case.system, case.percent) for case in cases[:2]] == [("tiervec", 1), ("diskannpy", 1)]
    assert [case.build_flags().removesuffix(" --set recall_curve=false") for case in cases[2:]] == [
        "--memory 2% --for ssd",
        "--memory 2% --preset diskann",
        "--memory 1% --for emu:cxl@25%,ssd",
    ]


@pytest.mark.parametrize("words", ["set --budgets 0", "set --budgets 1G", "set --preset diskann", "--draw rows", ""])
def test_wrong_budgets_are_refused_before_any_work(words):
    with pytest.raises(SystemExit, match="2"):
        budgets.parse_arguments([*words.split(), "--threads", "1"])


def test_rates_against_dram_are_compared_on_one_tier_and_refusals_are_shown():
    rates = {
        budgets.Case("tiervec", "ssd", 1): [30, 60, 90],
        budgets.Case("release", "ssd", 1): [10, 30, 90],
        budgets.Case("release", "ssd", 25): [60, 120, 360],
        budgets.Case("tiervec", "emu:cxl", 1): [500, 500, 500],
    }
    point = {"recall": 0.95, "reads_per_query": 3, "bytes_per_query": 2048}
    runs = {(case.label, 0.95): [point | {"qps": rate} for rate in own] for case, own in rates.items()}
    small = budgets.Case("tiervec", "ssd", 0.5)
    rows = budgets.rows_of([*rates, small], 0.95, runs, {small.label: Refused("too small")}, raw_bytes=100 << 20)
    shared = {"data": "set", "count": 9, "dimension": 2, "metric": "l2", "k": 10, "target_recall": 0.95}
    lines = budgets.page([shared | {"queries": 5, "cores": 2, "rounds": 3} | row for row in rows]).splitlines()
    assert "| Queries/s | tiervec ÷ this | ÷ release at 25% | Reads/query | KiB/query | Budget MiB |" in lines[2]
    assert lines[4:] == [
        "| ssd | 1% | tiervec | 0.950 | 60 (30–90) |  | 0.50 (0.25–0.50) | 3.0 | 2.0 | 1.0 |",
        "| ssd | 1% | release | 0.950 | 30 (10–90) | 2.00 (1.00–3.00) |  | 3.0 | 2.0 | 1.0 |",
        "| ssd | 25% | release | 0.950 | 120 (60–360) |  |  | 3.0 | 2.0 | 25.0 |",
        "| emu:cxl | 1% | tiervec | 0.950 | 500 (500–500) |  |  | 3.0 | 2.0 | 1.0 |",
        "| ssd | 0.5% | tiervec |  | refused |  |  |  |  | 0.5 |",
        "",
        "- tiervec on ssd at 0.5%: too small",
    ]
