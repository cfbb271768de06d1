"""Runs every benchmark on a tiny set, and checks the harness's arithmetic on cases worked by hand."""

import argparse
import json
import os
import pathlib
import re
import shutil
import subprocess
import sys
import types

import numpy as np
import pytest

ROOT = pathlib.Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "experiments"))
from benchmarks import building, filters, rates, release  # noqa: E402
from benchmarks.__main__ import all_names  # noqa: E402
from benchmarks.bench import BENCHMARKS, Bench, Index  # noqa: E402
from benchmarks.documents import Table, fill  # noqa: E402
from benchmarks.peers.catalogue import Workload, recipe_for  # noqa: E402
from benchmarks.peers.peer import Peer, folder_for  # noqa: E402
from benchmarks.program import Failure  # noqa: E402
from benchmarks.searching import budget_bytes, cells_of_fastest_peer  # noqa: E402
from benchmarks.vectors import read_truth, recall_of, write_tables  # noqa: E402

PROGRAM = pathlib.Path(os.environ.get("TIERVEC", ROOT / "build/release/tiervec"))
CACHE = pathlib.Path(
    os.environ.get("TIERVEC_CACHE") or f"{os.environ.get('XDG_CACHE_HOME', '~/.cache')}/tiervec"
).expanduser()
COUNT, DIMENSION = 4000, 128
RAW_MIB = COUNT * DIMENSION * 4 / 2**20
SMALL = ["--queries", 50, "--rounds", 1, "--seconds", 0.02, "--threads", 1, "--quick", "--peers"]


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmarks") / "tiny"
    folder.mkdir()
    random = np.random.default_rng(1)
    rows = (random.normal(size=(COUNT + 100, 16)) @ random.normal(size=(16, DIMENSION))).astype(np.float32)
    for stem, part in zip(("query", "tune", "base"), np.split(rows, [50, 100]), strict=True):
        write_tables(folder / f"{stem}.fbin", part)
    (folder / "metric").write_text("l2\n")
    return folder


def rows_in(text):
    header, _, *lines = ([cell.strip() for cell in line[1:-1].split("|")] for line in re.findall(r"(?m)^\|.*", text))
    return [dict(zip(header, line, strict=True)) for line in lines]


def column(rows, name):
    return [row[name] for row in rows]


def figures(rows, name):
    return [float(re.match(r"[\d,.]+", cell)[0].replace(",", "")) for cell in column(rows, name)]


@pytest.fixture
def measure(tiny, tmp_path):
    """Runs one benchmark, into docs that have every marker, and returns the rows of its table."""
    if b"__asan_init" in PROGRAM.read_bytes():
        pytest.skip("the benchmarks build many indexes, which is slow under the sanitizer")
    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs/reproduction.md", tmp_path / "docs")
    page = tmp_path / "README.md"
    page.write_text("".join(f"<!-- table: {name} -->\n<!-- end -->\n" for name in all_names()))

    def run(name, *words, status=0, is_written=True):
        places = ["--sets", tiny, "--docs", tmp_path, "--results", tmp_path / "results"]
        command = [ROOT / "experiments/benchmarks/measure", name, *SMALL, *places, *words]
        variables = os.environ | {"TIERVEC": str(PROGRAM), "TIERVEC_PYTHON": sys.executable}
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=variables, check=False)
        assert done.returncode == status, done.stderr
        assert not list(tmp_path.glob("results/indexes-*"))
        if status != 0:
            return done.stderr
        table = done.stdout.removeprefix(f"## {name}").strip()
        assert "1 core, " in table
        assert (table in page.read_text()) == (is_written and BENCHMARKS[name].has_marker)
        return rows_in(table)

    return run


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_every_benchmark_has_a_test_and_a_marker_and_every_marker_a_benchmark():
    assert [name for name in all_names() if not any(test.startswith(f"test_{name}_") for test in globals())] == []
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text() for page in pages if page.name != "reproduction.md")
    markers = re.findall(r"(?m)^<!-- table: (\S+) -->", text)
    assert sorted(markers) == sorted(name for name in BENCHMARKS if BENCHMARKS[name].has_marker)


def test_machine_reads_the_disk_at_two_depths(measure):
    assert set(column(measure("machine"), "Reads in flight on each")) == {"1", "64"}


def test_headline_keeps_each_budget_and_is_drawn(measure, tmp_path):
    rows = measure("headline", "--memory", "12%", "25%")
    assert column(rows, "`--memory`") == ["12%", "25%"]
    assert all(0 < own <= share * RAW_MIB for own, share in zip(figures(rows, "DRAM, MiB"), (0.12, 0.25), strict=True))
    assert min(figures(rows, "Reads")) > 1 and min(figures(rows, "Disk ÷ data")) >= 1
    assert "Peer" not in rows[0] and is_picture(tmp_path / "docs/dram.png")


def test_dram_counts_the_vectors_as_dram(measure):
    rows = measure("dram")
    assert column(rows, "Recall") == ["0.90", "0.95", "0.99"]
    assert min(figures(rows, "DRAM, MiB")) > RAW_MIB


@pytest.mark.parametrize(
    ("name", "peer", "venv"), [("headline", "diskannpy", "diskann"), ("dram", "rabitqlib", "rabitq")]
)
def test_an_installed_peer_is_measured_beside_tiervec(measure, name, peer, venv):
    if not (CACHE / "venv" / venv / "requirements").exists():
        pytest.skip(f"{peer} is not installed")
    rows = measure(name, "--peers", peer, "--peer-sets", "tiny", "--memory", "12%")
    assert set(column(rows, "Peer")) == {peer}
    assert min(figures(rows, "Its queries/s")) > 0 and all(column(rows, "tiervec ÷ peer"))


def test_tiers_are_labelled_as_emulated(measure):
    rows = measure("tiers", "--memory", "25%")
    tiers = ["emu:cxl", "emu:nvm", "emu:rdma", "emu:cxl@25%,ssd"]
    assert column(rows, "Tier") == [f"`{tier}` (emulated)" for tier in tiers]
    assert min(figures(rows, "KiB read")) >= 10 * DIMENSION * 4 / 1024  # the answers' own vectors


def test_callers_search_at_the_recall(measure):
    rows = measure("callers")
    assert column(rows, "Tier") == ["`dram`", "`emu:cxl` (emulated)", "`ssd`"]
    assert min(figures(rows, "Recall")) >= 0.95


def test_build_has_a_row_for_the_set(measure):
    (row,) = measure("build")
    assert (row["Set"], row["Vectors"]) == ("tiny", "4,000")
    assert figures([row], "Peak MiB")[0] > RAW_MIB


def test_growth_gathers_rows_of_several_runs_and_keeps_an_index(measure, tmp_path):
    assert "measure growth first" in measure("projection", status=1)
    measure("growth", "--counts", 2000, "--memory", "50%", "--build-memory", "1G")
    rows = measure("growth", "--counts", COUNT, "--keep", tmp_path / "kept")
    assert [(row["Vectors"], row["`--memory`"], row["`--build-memory`"]) for row in rows] == [
        ("2,000", "50%", "1G"),
        ("4,000", "25%", "512M"),
    ]
    assert figures(rows, "Stored MB")[1] > RAW_MIB and all(column(rows, "Queries/s on `emu:cxl`, 64 cores (simulated)"))
    assert column(measure("projection"), "From") == ["2,000 and 4,000"]
    assert len(measure("merging", "--index", tmp_path / "kept/tiny-4000", "--periods", 0.01)) == 1
    assert len(measure("growth", "--counts", 3000, "--release", PROGRAM, is_written=False)) == 1
    assert len(list(tmp_path.glob("results/growth/*.json"))) == 2


def test_projection_follows_the_measured_growth():
    def record(count, reads, cpu_seconds):
        phases = [{"cpu_seconds": cpu_seconds, "serial_seconds": cpu_seconds / 65}]
        sizes = {"dram_bytes": 2 * count, "index_bytes": 100 * count, "simulated_qps": {"emu:ssd": 8000}}
        return {"set": "a", "count": count, "runs": [{"reads_per_query": reads}], "phases": phases, **sizes}

    # Each factor of ten doubles the reads, and multiplies the CPU time by 20. At 10M, 64 cores take 9 + 9 seconds.
    row = building.projected(record(10**6, 10, 585 / 20), record(10**7, 20, 585))
    assert list(row.values())[2:] == ["2.00", "100", "80.0", "2,000", "2.00"]


def test_filters_reach_the_recall_for_each_share(measure):
    rows = measure("filters")
    assert column(rows, "Attribute") == [name for name in ("unrelated", "clustered", "graded") for _ in range(4)]
    assert column(rows, "Passes") == ["0.5%", "1%", "10%", "50%"] * 3


def test_a_filters_truth_is_the_nearest_within_its_range(tmp_path):
    base, path = np.arange(100, dtype=np.float32)[:, None], tmp_path / "truth.bin"
    filters.write_truths(base, np.zeros((1, 1), np.float32), "l2", 99 - np.arange(100), {path: np.array([[10, 60]])})
    assert read_truth(path)[0].tolist() == [list(range(40, 60))]


def test_updates_run_on_both_designs(measure):
    rows = measure("updates", "--counts", COUNT)
    assert [(row["Design"], row["Vectors"]) for row in rows] == [("`dgai`, in place", "4,000"), ("default", "4,000")]


def test_merging_loses_no_vector(measure, tmp_path):
    rows = measure("merging", "--periods", 0.01)
    assert column(rows, "Open for, s") == ["0.01"]
    assert "4,000 vectors of tiny" in (tmp_path / "results/merging.md").read_text()


def test_simulate_is_compared_on_each_device(measure):
    rows = measure("simulate")
    assert column(rows, "Device") == ["`ssd`", "`emu:cxl` (emulated)", "`emu:rdma` (emulated)"]
    assert [bool(cell) for cell in column(rows, "Emulated ÷ searched")] == [True, False, False]


def test_plan_is_compared_for_both_kinds_on_two_devices(measure):
    rows = measure("plan")
    assert sorted(kind.partition(",")[0] for kind in column(rows, "Kind")) == ["cluster"] * 2 + ["graph"] * 2
    assert sum("choice" in kind for kind in column(rows, "Kind")) == 2


def test_techniques_each_have_a_row_with_a_name_of_its_own(measure):
    rows = measure("techniques")
    series = (ROOT / "experiments/papers/techniques.toml").read_text().count("[[series]]")
    assert len(set(column(rows, "Technique"))) == len(rows) >= series
    assert rows[0]["÷ the set's first row"] == "1.00"


def test_plane_has_three_designs_and_a_picture(measure, tmp_path):
    assert len(measure("plane")) == 3 and is_picture(tmp_path / "docs/plane.png")


def test_cost_is_relative_to_dram(measure, tmp_path):
    rows = measure("cost")
    assert (len(rows), rows[-1]["Tier"], rows[-1]["Cost ÷ `dram`'s"]) == (5, "`dram`", "1.00")
    assert is_picture(tmp_path / "docs/cost.png")


def test_demo_is_drawn(measure, tmp_path):
    assert len(measure("demo")) == 10 and is_picture(tmp_path / "docs/demo.png")


def test_verdicts_are_counted_for_each_file(measure):
    assert column(measure("verdicts", "--papers", "1-devices"), "File") == ["1-devices"]


def test_release_finds_no_difference_between_a_program_and_itself(measure):
    rows = measure("release", "--release", PROGRAM, "--designs", "graph-for-ssd", "cluster-for-emu:cxl")
    assert column(rows, "Sections that differ") == ["none", "none"]


def test_changed_and_missing_sections_differ(tmp_path):
    sides = {"a": {"graph-0.1": "x", "codes-0.1": "x", "ids-0.1": ""}, "b": {"graph-0.2": "x", "codes-0.1": "y"}}
    for side, files in sides.items():
        (tmp_path / side).mkdir()
        for name, text in (files | {"recall_curve-0.1": side}).items():
            (tmp_path / side / f"{name}.section").write_text(text)
    assert release.differing_sections(tmp_path / "a", tmp_path / "b") == ["codes-0", "ids-0"]


def test_a_failure_names_its_cause_and_writes_no_table(measure, tmp_path):
    assert "too small" in measure("headline", "--memory", "1K", status=1)
    assert "|" not in (tmp_path / "README.md").read_text()
    assert "no benchmark 'speed'" in measure("speed", status=2)


def test_the_harness_interpolates_as_an_experiment_does(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("TIERVEC_CACHE", str(tmp_path))
    bench = Bench(argparse.Namespace(queries=50, seconds=0), PROGRAM, tmp_path)
    data = bench.data(str(tiny), 1000)
    file = tmp_path / "one.toml"
    recall = 0.9845  # no effort gives it, since 50 queries have 500 answers
    top = f'recall = {recall}\nrepeats = 1\nseconds = 0.01\ndata = "none"\n'
    file.write_text(top + '[[series]]\nname = "one"\non = "emu:cxl"\nindex = { preset = "spann", memory = "100%" }\n')
    words = ["--data", data.base, "--queries", data.queries.vectors, "--threads", 1]
    (row,) = bench.tiervec("run", file, "--out", tmp_path / "out", *words)
    (manifest,) = tmp_path.glob("indexes/*/*/manifest.json")
    point = Index(bench, PROGRAM, manifest.parent, data, {}).at("emu:cxl", recall=recall)()
    assert row["effort"] % 1 != 0
    assert [point[key] for key in ("recall", "reads_per_query")] == pytest.approx([recall, row["reads_per_query"]])


@pytest.mark.parametrize("near", [None, 10, 70, 72, 73, 500, 4096])
def test_a_bracket_holds_the_recall_whatever_the_guess(near):
    assert rates.bracket(lambda effort: effort / 100, 0.72, 10, near) == [71, 72]
    assert rates.bracket(lambda _: 0.99, 0.9, 10, near) == [10]
    assert rates.bracket(lambda _: 0.5, 0.9, 10, near) == []


def test_a_rate_is_that_of_mixed_efforts_and_is_never_extrapolated():
    points = [{"recall": 0.8, "qps": 400}, {"recall": 1.0, "qps": 100}]
    assert rates.rate([rates.at_recall(points, 0.9)]) == "160"  # half of the queries take 2.5 ms, and half 10 ms
    assert rates.rate([rates.at_recall(points[:1], 0.5)]) == "400 at recall 0.800"


def test_systems_take_turns_and_ratios_are_within_rounds():
    ticks = iter([20, 10, 30, 90, 40, 40])
    runs = rates.take_turns(dict.fromkeys("ab", lambda: {"qps": next(ticks)}), 3)
    assert rates.ratio(runs["a"], runs["b"]) == "2.00 (1.00–3.00)"


def test_the_fastest_peer_is_the_one_shown():
    runs = {name: [{"qps": qps, "dram_bytes": 2**20}] for name, qps in {"tiervec": 60, "slow": 10, "fast": 30}.items()}
    assert list(cells_of_fastest_peer(runs | {"short": []}).values()) == ["fast", "1.00", "30.0", "2.00 (2.00–2.00)"]


def test_recall_counts_ties_and_no_id_twice():
    truth = np.array([[1, 2, 3, 4]]), np.array([[1.0, 5, 5, 6]])
    assert [recall_of(np.array([found]), *truth) for found in ([3, 1], [1, 4], [1, 1])] == [1, 0.5, 0.5]


def test_memory_is_a_share_or_a_size():
    data = types.SimpleNamespace(raw_bytes=1000)
    assert [budget_bytes(text, data) for text in ("25%", "4096", "1.5k", "2GiB")] == [250, 4096, 1536, 2 << 30]


def test_a_table_replaces_only_its_own_part_of_a_page(tmp_path):
    page = tmp_path / "README.md"
    page.write_text("a\n<!-- table: one -->\nold\n<!-- end -->\nb\n<!-- table: open -->\n")
    fill("one", Table([{"x": "1|2"}, {"y": "3"}], "Note.").markdown(), tmp_path)
    table = "| x | y |\n| --- | --- |\n| 1\\|2 |  |\n|  | 3 |\n\nNote."
    assert page.read_text() == f"a\n<!-- table: one -->\n\n{table}\n\n<!-- end -->\nb\n<!-- table: open -->\n"
    for name in ("open", "absent"):
        with pytest.raises(LookupError, match=name):
            fill(name, "", tmp_path)


@pytest.fixture
def wide(tmp_path):
    """3,000 vectors of 768 floats."""
    write_tables(tmp_path / "base.fbin", np.zeros((3000, 768), np.float32))
    return types.SimpleNamespace(name="wide", base=tmp_path / "base.fbin", metric="cosine", tuning="t", queries="q")


class ModelledDiskann(Peer):
    """Short codes are four times as fast at an effort, but past recall 0.9 they gain slowly."""

    def search(self, variant, queries, effort, options, seconds):
        assert queries == "t", "a peer is tuned on the queries that are measured"
        is_short = variant["code_bytes"] == 256
        recall = min(effort / 50, 0.9 + effort / 10_000 if is_short else 1)
        qps = (4 if is_short else 1) * (2 if options["beam"] == 2 else 1) / effort
        return {"recall": recall, "qps": qps, "reads_per_query": effort * (1 + (variant["cache"] != "breadth-first"))}


def test_each_recall_gets_a_peers_best_index_cache_and_options(wide, tmp_path):
    peer = ModelledDiskann("diskannpy", wide, 3000 * 768, argparse.Namespace(threads=2, seconds=1, results=tmp_path))
    tuned = [(variant["name"], variant["cache"], options["beam"]) for variant, options in map(peer.tune, (0.8, 0.99))]
    assert tuned == [("codes-256", "breadth-first", 2), ("codes-512", "breadth-first", 2)]


def test_diskann_stays_within_its_budget_and_tries_the_codes_that_are_built(wide, tmp_path):
    for length in (30, 256):
        (tmp_path / f"codes-{length}").mkdir()
        (tmp_path / f"codes-{length}/build.json").write_text(json.dumps({}))
    budget = 3000 * 122
    variants = recipe_for("diskannpy", Workload(tmp_path, wide.base, "cosine", 2, budget)).variants
    assert {variant["code_bytes"] for variant in variants} == {30, 61, 122}
    assert all(3000 * own["code_bytes"] + own["cached_nodes"] * own["node_bytes"] <= budget for own in variants)


def test_the_inner_product_centres_a_graph_and_refuses_laser(wide, tmp_path):
    def variants(name, metric):
        return recipe_for(name, Workload(tmp_path, wide.base, metric, 2, 10**6)).variants

    assert [["centred" in own for own in variants("hnswlib", metric)] for metric in ("ip", "l2")] == [[1, 0], [0]]
    with pytest.raises(Failure, match="inner product"):
        variants("laser", "ip")


def test_a_peers_indexes_of_other_vectors_are_not_used(wide, tmp_path):
    before = folder_for(wide, tmp_path)
    write_tables(wide.base, np.ones((3000, 768), np.float32))
    assert folder_for(wide, tmp_path) != before
