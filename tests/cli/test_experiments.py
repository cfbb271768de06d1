"""Runs experiment files and plans on small data."""

import csv
import html
import itertools
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
NAME = '=1+1 <script>alert("x")</script> $\\frac$ _a'
FILE = f"""title = '{NAME}'
data = {{ base = "base.npy", queries = "queries.npy" }}
recall = 0.9
repeats = 2
seconds = 0.002

[[series]]
name = '{NAME}'
index = {{ preset = "second-tier-graph", degree = 8, layout = ["csr", "padded"] }}
on = ["dram", "emu:cxl"]

[[figure]]
title = '{NAME}'
x = "layout"
y = "qps"

[[claim]]
text = "CSR is smaller"
value = "amplification"
of = {{ layout = "csr" }}
over = {{ layout = "padded" }}
at_most = 1

[[claim]]
text = "CSR is far smaller"
value = "amplification"
of = {{ layout = "csr" }}
over = {{ layout = "padded" }}
at_most = 0.1
why = "the vectors remain"
"""


@pytest.fixture(scope="module", autouse=True)
def cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TIERVEC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def write(sample, tmp_path):
    def write(text=FILE):
        for name in ("base.npy", "queries.npy"):
            (tmp_path / name).write_bytes((sample / name).read_bytes())
        (tmp_path / "experiment.toml").write_text(text)
        return tmp_path / "experiment.toml"

    return write


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setenv("TIERVEC_PYTHON", "no-such-python")


def test_a_run_measures_at_equal_recall_judges_its_claims_and_keeps_names_as_text(tiervec, write, tmp_path):
    out = tmp_path / "out"
    rows = tiervec.json("run", write(), "--out", out, "--seed", 5)
    assert rows == [json.loads(line) for line in (out / "results.jsonl").read_text().splitlines()]
    assert [(row["options"]["layout"], row["emulated"]) for row in rows] == [
        (layout, emulated) for layout in ("csr", "padded") for emulated in (False, True)
    ]
    for row in rows:
        assert row["recall"] == pytest.approx(0.9, abs=0.002)
        assert row["least"]["qps"] <= row["qps"] <= row["most"]["qps"]
        assert (row["seed"], row["rounds"], row["vectors"]) == (5, 2, 1500)
        assert row["data_checksum"] and row["version"] and row["hardware"]["cpu"]
    holds, fails = json.loads((out / "claims.json").read_text())
    assert holds["ours"] == f"{rows[0]['amplification'] / rows[2]['amplification']:.2f}×, emulated"
    assert (holds["verdict"], holds["why"]) == ("holds", "")
    assert (fails["verdict"], fails["why"]) == ("does not hold", "the vectors remain")
    with (out / "results.csv").open() as lines:
        assert {row["series"] for row in csv.DictReader(lines)} == {"'" + NAME}
    page = (out / "report.html").read_text()
    assert "<script" not in page and html.escape(NAME) in page and "data:image/png" in page
    assert (out / "figure-1.pdf").read_bytes().startswith(b"%PDF")


def test_builds_are_shared_and_a_stopped_run_goes_on(tiervec, write, tmp_path, no_report):
    file, out = write(FILE.replace("degree = 8", "degree = 9")), tmp_path / "out"
    assert [row["action"] for row in tiervec.json("run", file, "--dry-run")] == ["build", "relayout"]
    tiervec("run", file, "--out", out)
    assert [(row["action"], row["disk_bytes"]) for row in tiervec.json("run", file, "--dry-run")] == [("cached", 0)] * 2
    samples = (out / "samples.jsonl").read_text().splitlines(keepends=True)
    points = [json.loads(line)["point"] for line in samples]
    assert points[:4] == points[4:] and len(set(points)) == 4
    (out / "samples.jsonl").write_text("".join(samples[:5]) + samples[5][:30])
    tiervec("run", file, "--out", out)
    again = (out / "samples.jsonl").read_text().splitlines(keepends=True)
    assert again[:5] == samples[:5] and [json.loads(line)["point"] for line in again] == points


def test_a_failing_point_is_recorded_and_the_rest_go_on(tiervec, write, tmp_path):
    absent = f"emu:cxl=dax:{tmp_path}/absent"
    done = tiervec("run", write(), "--out", tmp_path / "out", "--device", absent, "--json", status=1)
    assert ["error" in json.loads(line) for line in done.stdout.splitlines()] == [False, True] * 2
    assert "2 of 4 points failed" in done.stderr
    assert "Points that failed" in (tmp_path / "out/report.html").read_text()
    assert {claim["verdict"] for claim in json.loads((tmp_path / "out/claims.json").read_text())} == {"not tested"}


def test_a_real_device_replaces_an_emulated_one(tiervec, write, tmp_path, no_report):
    rows = tiervec.json(
        "run", write(), "--out", tmp_path / "out", "--device", f"emu:cxl=pmem:{tmp_path}/tier", "--overwrite"
    )
    assert [(row["on"], row["emulated"]) for row in rows] == [("dram", False), ("emu:cxl", False)] * 2


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("repeats", "repeets", 4, "repeats"),
        ("base.npy", "gone.npy", 2, "gone.npy"),
        ("degree", "degre", 9, "degree"),
        ("degree = 8", 'memory = "100"', 9, "the least that works"),
        ("degree = 8", 'kind = "cluster"', 9, "cluster"),
        ("emu:cxl", "emu:cxk", 10, "cxl"),
        ('y = "qps"', 'y = "qsp"', 15, "qps"),
        ("recall = 0.9", "recall = 90", 3, "from 0.01 to 1"),
    ],
)
def test_a_fault_is_refused_with_its_line_before_any_work(tiervec, write, tmp_path, right, wrong, line, cause):
    message = tiervec.refusal("run", write(FILE.replace(right, wrong)), "--out", tmp_path / "out")
    assert f"line {line}:" in message and cause in message
    assert not (tmp_path / "out").exists()


SWEEP = """data = { base = "base.npy", queries = "queries.npy", labels = "labels.txt" }
repeats = 1
seconds = 0
prices = { dram = 4e9, "emu:tier.toml" = 1e9 }

[[series]]
name = "図 graph"
index = { preset = "second-tier-graph", degree = 8 }
on = "emu:tier.toml"
"""


@pytest.fixture
def sweep(write, tmp_path):
    (tmp_path / "tier.toml").write_text('base = "cxl"\nlatency_ns = 700\n')
    (tmp_path / "labels.txt").write_text("".join("odd\n" if row % 2 else "even\n" for row in range(1500)))
    return lambda keys: write(SWEEP + keys)


def test_a_series_sweeps_its_workload_and_prints_each_value(tiervec, sweep, tmp_path, no_report):
    file = sweep('threads = [1, 2]\nk = [1, 20]\nfilter = ["", "odd"]\neffort = [30, 1500]\n')
    printed = tiervec("run", file, "--out", tmp_path / "out").stdout
    rows = [json.loads(line) for line in (tmp_path / "out/results.jsonl").read_text().splitlines()]
    points = [(row["threads"], row["k"], row["filter"], row["effort"]) for row in rows]
    assert points == list(itertools.product([1, 2], [1, 20], ["", "odd"], [30, 1500]))
    assert all(row["recall"] > 0.99 for row in rows if row["effort"] == 1500)
    assert 'effort 30.0, filter "odd", k 20, threads 2' in printed
    for row in rows:
        assert "latency_ns = 700" in row["profile"] and row["device"] == "emu:tier.toml" and not row["off_target"]
        cost = 4 * row["dram_bytes"] + row["amplification"] * 1500 * 128
        assert row["cost_per_million_qps"] == pytest.approx(1e6 * cost / row["qps"])


def test_a_profile_and_a_load_are_swept_and_any_letters_are_drawn(tiervec, sweep, tmp_path):
    keys = "load = 0.5\nprofile = { latency_ns = [100, 50_000], gigabytes_per_second = [1, 9] }\nin_flight = 1\n"
    keys += '[[figure]]\ntitle = "Карта"\nx = "profile.latency_ns"\ny = "profile.gigabytes_per_second"\nbest = "qps"\n'
    keys += 'marks = "emu:rdma"\n[[figure]]\ntitle = "a"\nx = "profile.latency_ns"\ny = "qps"\n'
    done = tiervec("run", sweep(keys), "--out", tmp_path / "out", "--json")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert [("latency_ns = 50000" in row["profile"], row["load"]) for row in rows] == [(False, 0.5)] * 2 + [
        (True, 0.5)
    ] * 2
    assert "no font" not in done.stderr
    fonts = set(re.findall(rb"/BaseFont /(?:[A-Z]{6}\+)?([\w-]+)", (tmp_path / "out/figure-1.pdf").read_bytes()))
    assert any(not font.startswith(b"DejaVu") and not font.startswith(b"LastResort") for font in fonts)


def test_a_point_above_its_recall_is_marked_everywhere(tiervec, write, tmp_path):
    printed = tiervec("run", write(FILE.replace("recall = 0.9", "recall = 0.05")), "--out", tmp_path / "out").stdout
    rows = [json.loads(line) for line in (tmp_path / "out/results.jsonl").read_text().splitlines()]
    assert all(row["off_target"] and row["recall"] > 0.1 for row in rows)
    assert f"recall {rows[0]['recall']:.3f}*" in printed and f"a point has recall {rows[0]['recall']:.3f}" in printed
    assert "not at the stated recall" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("profile = { latency_us = 3 }", "latency_ns"),
        ("profile = { latency_ns = -3 }", "from 0"),
        ('filter = "odd AND"', "filter"),
        ("recall = 0.9\neffort = 10", "not both"),
    ],
)
def test_a_wrong_sweep_is_refused_with_its_line(tiervec, sweep, keys, cause):
    message = tiervec.refusal("run", sweep(keys), "--dry-run")
    assert "experiment.toml, line 1" in message and cause in message


def test_a_dry_run_names_each_device_that_cannot_be_opened_and_writes_to_none(tiervec, write, tmp_path):
    devices = '["dram", "pmem:new", "pmem:gone/new", "dax:/absent", "numa:999"]'
    message = tiervec.refusal("run", write(FILE.replace('["dram", "emu:cxl"]', devices)), "--dry-run")
    assert [line.split(",")[0].strip() for line in message.partition("opened:\n")[2].splitlines()] == [
        f"pmem:{tmp_path}/gone/new",
        "dax:/absent",
        "numa:999",
    ]
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("file", sorted(EXPERIMENTS.glob("studies/*.toml")), ids=lambda file: file.stem)
def test_each_larger_experiment_is_sound(tiervec, tmp_path, file):
    np.save(tmp_path / "long.npy", np.random.default_rng(0).random((400, 256), np.float32))
    assert tiervec.json("run", file, "--dry-run", "--quick", "--data", tmp_path / "long.npy")


def test_a_folder_with_other_files_is_left_alone(tiervec, write, tmp_path):
    assert "not an earlier run" in tiervec.refusal("run", write(), "--out", tmp_path)


def claim_of(paper):
    sides = 'of = { layout = "csr" }\nover = { layout = "padded" }'
    return f'[[claim]]\ntext = "CSR"\npaper = "{paper}"\nvalue = "amplification"\n{sides}\n'


def test_one_rule_turns_a_papers_figure_into_its_test(tiervec, write, tmp_path):
    # The fifth root of 32 is 2, so four fifths of its logarithm give 16.
    tests = {
        "32×": "≥ 16.00×",
        "32x to 243x": "≥ 16.00×",
        "0.03125×": "≤ 0.062×",
        "96.875% to 99% less": "≥ 93.8% less",
        "up to 32×": "≥ 16.00×",
        "no less": "≥ 0.90×",
        "at least 1×": "≥ 1.00×",
        "at most 1.4×": "≤ 1.40×",
    }
    file = write(FILE.partition("[[figure]]")[0] + "".join(map(claim_of, tests)))
    tiervec("run", file, "--out", tmp_path / "out")
    claims = {claim["paper"]: claim for claim in json.loads((tmp_path / "out/claims.json").read_text())}
    assert {paper: claim["test"] for paper, claim in claims.items()} == tests
    assert (claims["32×"]["verdict"], claims["at most 1.4×"]["verdict"]) == ("does not hold", "holds")
    assert [case["where"] for case in claims["32×"]["cases"]] == ["dram", "emu:cxl (emulated)"]
    assert len(claims["up to 32×"]["cases"]) == 1


@pytest.mark.parametrize("paper", ["about 2×", "1×", "0.5× to 2×", "100% less", "20%", "at most 1× to 2×", "nan×", ""])
def test_a_figure_that_gives_no_test_is_refused_with_its_line(tiervec, write, paper):
    message = tiervec.refusal("run", write(FILE.partition("[[figure]]")[0] + claim_of(paper)), "--dry-run")
    assert "line 14:" in message and "the paper's figure" in message


@pytest.mark.parametrize(
    ("index", "lacking"),
    [
        ('preset = "second-tier-graph", placement = "bnf"', "placement=bnf"),
        ('preset = "starling", layout = "csr"', "placement=bnf"),
        ('preset = "second-tier-graph", cache = "nodes", cache_bytes = 1', "cache=nodes"),
        ('preset = "second-tier-graph", fine_codes = "dram"', "fine_codes=dram"),
        ('preset = "second-tier-graph", layout = "resident", memory = "100K", degree = 64', "layout=resident"),
        ('preset = "spann", cluster_size = 2, memory = "20K"', "cluster_size=2"),
    ],
)
def test_an_option_that_is_not_built_fails_its_points(tiervec, write, tmp_path, no_report, index, lacking):
    text = re.sub(r"index = .*", f"index = {{ {index} }}", FILE)
    done = tiervec("run", write(text), "--out", tmp_path / "out", "--json", status=1)
    errors = [json.loads(line)["error"] for line in done.stdout.splitlines()]
    assert len(errors) == 2 and all(f"{lacking} is not built" in error for error in errors)


def test_a_preset_may_lack_a_part_where_no_claim_rests_on_it(tiervec, write, tmp_path, no_report):
    text = re.sub(r"index = .*", 'index = { preset = "starling", layout = "csr" }', FILE.partition("[[claim]]")[0])
    assert all("qps" in row for row in tiervec.json("run", write(text), "--out", tmp_path / "out"))


def test_a_device_is_simulated_whole_on_its_cores_and_at_equal_recall(tiervec, write, tmp_path, no_report):
    text = 'simulate = { "emu:cxl" = 4 }\n' + FILE.replace('["csr", "padded"]', '"csr"')
    real, simulated = tiervec.json("run", write(text), "--out", tmp_path / "out")
    assert "simulated" not in real and (simulated["simulated"], simulated["cores"]) == (True, 4)
    assert simulated["recall"] == pytest.approx(0.9, abs=0.002)
    for column in ("effort", "reads_per_query"):
        assert simulated[column] == pytest.approx(real[column])
    assert simulated["bandwidth_bound"] == pytest.approx(32e9 / simulated["bytes_per_query"])
    replaced = tiervec.json("run", write(text), "--out", tmp_path / "real", "--device", "emu:cxl=dram")
    assert not any("simulated" in row for row in replaced)
    assert "no series is on 'emu:nvm'" in tiervec.refusal("run", write(text.replace("cxl", "nvm", 1)), "--dry-run")


def test_a_series_is_regrouped_for_its_own_queries(tiervec, write, tmp_path, no_report):
    series = '[[series]]\nname = "{0}"\nindex = {{ preset = "second-tier-cluster" }}\non = "dram"\nregroup = {0}\n'
    text = "queries = 3\n" + FILE.partition("[[series]]")[0] + series.format("true") + series.format("false")
    regrouped, built = tiervec.json("run", write(text), "--out", tmp_path / "out")
    assert regrouped["recall"] == built["recall"] and regrouped["reads_per_query"] < built["reads_per_query"]
    assert "only the layout grouped" in tiervec.refusal(
        "run", write(text.replace("second-tier-cluster", "spann")), "--dry-run"
    )


@pytest.fixture
def tiny(sample, tmp_path):
    """Arguments for a few vectors that are as long as the papers' longest codes, with memory for every part."""
    rows = np.tile(np.load(sample / "base.npy")[:220], 6)
    np.save(tmp_path / "tiny.npy", np.clip(rows * 8 + 128, 0, 255).astype(np.uint8))
    return ["--quick", "--data", tmp_path / "tiny.npy", "--set", "memory=2M"]


@pytest.mark.parametrize("file", sorted(EXPERIMENTS.glob("papers/*.toml")), ids=lambda file: file.stem)
def test_each_experiment_of_the_papers_runs_on_a_tiny_set(tiervec, tiny, tmp_path, file):
    rows = tiervec.json("run", file, "--out", tmp_path / "out", *tiny)
    assert all(row["quick"] and "error" not in row for row in rows)
    assert len(list(tmp_path.glob("out/*.png"))) == file.read_text().count("[[figure]]")
    assert "not tested" not in (tmp_path / "out/claims.json").read_text()


def test_no_claim_of_a_paper_has_a_test_or_a_reason_of_its_own():
    for file in EXPERIMENTS.glob("papers/[0-9]*.toml"):
        assert not re.search(r"^(at_least|at_most|why) =", file.read_text(), re.MULTILINE), file


def test_reproduce_writes_the_verdicts_into_the_docs_and_leaves_no_index(tiervec, tiny, tmp_path):
    page = tmp_path / "docs/reproduction.md"
    page.parent.mkdir()
    page.write_bytes((EXPERIMENTS.parent / "docs/reproduction.md").read_bytes())
    words = ["--docs", tmp_path, tmp_path / "out", EXPERIMENTS / "papers/7-edges-10m.toml", "--", *tiny]
    given = {"TIERVEC": tiervec.path, "TIERVEC_CACHE": str(tmp_path / "cache"), "TIERVEC_PYTHON": sys.executable}
    subprocess.run([EXPERIMENTS / "reproduce", *words], env=os.environ | given, check=True)
    tables = dict(re.findall(r"<!-- table: (\S+) -->(.*?)<!-- end -->", page.read_text(), re.DOTALL))
    assert len(tables) == 1 + len(list(EXPERIMENTS.glob("papers/[0-9]*.toml")))
    edges = tables["claims-edges-10m"]
    assert "| 1.9× | ≥ 1.67× | ssd |" in edges and "emu:ssd, 20 cores (simulated)" in edges
    assert "Mean degree" in edges and "quick run" in edges and "not tested" not in edges
    assert tables["claims-starling"].count("**not tested**") == 5 and "| Starling | 0 | 0 | 5 |" in tables["claims"]
    assert [path.name for path in (tmp_path / "cache").iterdir()] == ["truth"]


def test_a_plan_for_the_data_in_hand_gives_a_command_that_builds_what_it_describes(tiervec, sample, tmp_path):
    data = tmp_path / "it's $(mine).npy"
    data.write_bytes((sample / "base.npy").read_bytes())
    rows = tiervec.json("plan", data, "--recall", 0.9, "--price", "dram=4e9", "--price", "ssd=1e9")
    best = {row["tier"]: row for row in rows if row["best"]}
    assert list(best) == ["dram", "cxl", "nvm", "rdma", "ssd"] and not any(row["extrapolated"] for row in rows)
    assert all(row["qps"]["expected"] <= best[row["tier"]]["qps"]["expected"] for row in rows)
    ssd = best["ssd"]
    assert ssd["cost"] == pytest.approx(ssd["tier_bytes"] + 4 * ssd["dram_bytes"]) and best["cxl"]["cost"] is None
    (built,) = tiervec.json(*(tmp_path / "ix" if word == "INDEX" else word for word in shlex.split(ssd["command"])[1:]))
    assert built["kind"] == ssd["kind"]
    assert built["amplification"] * 1500 * 128 == pytest.approx(ssd["tier_bytes"], rel=0.05)
    assert built["dram_bytes"] == pytest.approx(ssd["dram_bytes"], rel=0.15)


def test_a_plan_for_more_vectors_is_marked_and_sharded(tiervec, sample):
    printed = tiervec("plan", sample / "base.npy", "--vectors", "1e10", "--cores", 32, "--set", "kind=cluster").stdout
    assert "* extrapolated" in printed and "--shards 5" in printed and "cxl (emulated)" in printed
    assert "too small" in tiervec.refusal("plan", sample / "base.npy", "--vectors", "1e9", "--memory", "1M")
    assert "ssd" in tiervec.refusal("plan", sample / "base.npy", "--price", "sdd=1")


def test_a_plan_keeps_to_its_budget_and_claims_no_exact_figure(tiervec, sample):
    done = tiervec("plan", sample / "base.npy", "--vectors", "1e9", "--memory", "4G", "--set", "kind=graph", "--json")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert [row["tier"] for row in rows] == ["cxl", "nvm", "rdma", "ssd"] and "more than --memory" in done.stderr
    assert [row["layout"] for row in rows[2:]] == ["postings", "postings"]
    for row in rows:
        assert row["dram_bytes"] <= 4 << 30
        assert row["tier_bytes"] <= 2.5 * 128e9
        assert all(row[key]["high"] > 2 * row[key]["low"] for key in ("qps", "reads_per_query", "latency_us"))
