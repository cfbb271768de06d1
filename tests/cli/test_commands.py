"""The command contract: output, exit status, and what a failed build leaves behind."""

import os
import resource
import shutil
import subprocess
import time

import numpy as np
import pytest

SEARCH_KEYS = {
    *("device", "emulated", "effort", "recall", "qps", "latency_us", "reads_per_query", "bytes_per_query"),
    *("index_bytes", "dram_bytes", "amplification", "distances", "devices"),
}


def read_neighbours(path):
    queries, k = np.fromfile(path, np.uint32, 2)
    ids, distances = np.fromfile(path, np.int32, offset=8).reshape(2, queries, k)
    return ids, distances.view(np.float32)


def exact_distances(sample, metric):
    base, queries = (np.load(sample / name).astype(np.float64) for name in ("base.npy", "queries.npy"))
    if metric == "l2":
        return ((queries[:, None] - base) ** 2).sum(2)
    lengths = np.outer(np.linalg.norm(queries, axis=1), np.linalg.norm(base, axis=1))
    return queries @ base.T if metric == "ip" else 1 - queries @ base.T / lengths


@pytest.mark.parametrize("metric", ["l2", "ip", "cosine"])
def test_answers_are_best_first_at_exact_distances_with_the_users_ids(tiervec, sample, tmp_path, metric):
    (tmp_path / "ids.txt").write_text("".join(f"{7 * row + 1}\n" for row in range(1500)))
    tiervec("build", sample / "base.npy", tmp_path / "index", "--metric", metric, "--ids", tmp_path / "ids.txt")
    tiervec("search", tmp_path / "index", sample / "queries.npy", "--effort", "10,200", "--out", tmp_path / "out.bin")
    ids, distances = read_neighbours(tmp_path / "out.bin")
    exact = exact_distances(sample, metric)
    best = np.argsort(-exact if metric == "ip" else exact)[:, :10]
    assert (ids == 7 * best + 1).all()
    assert distances == pytest.approx(np.take_along_axis(exact, best, 1), rel=1e-4, abs=1e-5)


@pytest.fixture(scope="module")
def sparse_index(tiervec, sample, tmp_path_factory):
    """It has so few edges that the least effort misses some answers."""
    index = tmp_path_factory.mktemp("sparse") / "index"
    tiervec("build", sample / "base.npy", index, "--set", "degree=12")
    return index


def test_search_prints_the_contracts_keys_for_each_effort(tiervec, sample, sparse_index):
    search = ("search", sparse_index, sample / "queries.npy", "--truth", sample / "truth.bin")
    low, high = tiervec.json(*search, "--effort", "3,100", "--on", "emu:rdma")
    assert set(low) == SEARCH_KEYS | {"host_cores"}
    assert low["devices"] == {"emu:rdma": {key: low[key] for key in ("reads_per_query", "bytes_per_query")}}
    assert set(low["latency_us"]) == {"mean", "p50", "p99"}
    assert (low["device"], low["emulated"], low["effort"], high["effort"]) == ("emu:rdma", True, 10, 100)
    assert low["recall"] < high["recall"] == 1
    assert low["reads_per_query"] < high["reads_per_query"]
    assert "emulated" in tiervec(*search, "--on", "emu:cxl").stdout
    assert tiervec.json(*search)[0]["device"] == "ssd"


def test_recall_finds_the_least_effort_with_or_without_a_truth_file(tiervec, sample, sparse_index):
    search = ("search", sparse_index, sample / "queries.npy", "--on", "dram")
    truth = ("--truth", sample / "truth.bin")
    (found,) = tiervec.json(*search, *truth, "--recall", 0.999)
    (below,) = tiervec.json(*search, *truth, "--effort", found["effort"] - 1)
    assert below["recall"] < 0.999 <= found["recall"]
    assert tiervec.json(*search, "--recall", 0.999)[0]["effort"] == found["effort"]


def test_a_range_search_writes_the_range_format(tiervec, sample, tmp_path):
    tiervec("truth", sample / "base.npy", sample / "queries.npy", tmp_path / "truth.bin", "--radius", 100)
    search = ("search", sample / "index", sample / "queries.npy", "--radius", 100, "--truth", tmp_path / "truth.bin")
    (row,) = tiervec.json(*search, "--out", tmp_path / "out.bin")
    words = np.fromfile(tmp_path / "out.bin", np.int32)
    assert row["recall"] == 1
    assert list(words[2:42]) == list((exact_distances(sample, "l2") <= 100).sum(1))
    assert (words[0], len(words)) == (40, 42 + 2 * words[1])


def test_info_gives_the_sizes_of_the_files(tiervec, sample):
    (info,) = tiervec.json("info", sample / "index")
    assert (info["count"], info["dimension"], info["metric"], info["format_version"]) == (1500, 32, "l2", 3)
    files = [path.stat().st_size for path in (sample / "index").glob("*.section")]
    assert 0 <= sum(files) - info["index_bytes"] < 4096 * len(files)
    (on_tier,) = (sample / "index").glob("graph-0.*")
    assert info["amplification"] * 1500 * 128 == pytest.approx(on_tier.stat().st_size)
    assert info["index_bytes"] >= on_tier.stat().st_size + info["dram_bytes"]


def test_check_names_the_section_with_a_flipped_byte(tiervec, sample, tmp_path):
    index = shutil.copytree(sample / "index", tmp_path / "copy")
    tiervec("check", index)
    (codes,) = index.glob("codes-*")
    content = bytearray(codes.read_bytes())
    content[100] ^= 1
    codes.write_bytes(content)
    assert "'codes'" in tiervec("check", index, status=1).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("serch", "did you mean 'search'"),
        ("search index queries.npy --efort 10", "did you mean '--effort'"),
        ("search index queries.npy --on emu:clx", "cxl"),
        ("search index queries.npy --set baem=2", "did you mean 'beam'"),
        ("search index queries.npy --effort 0", "--effort"),
        ("search index queries.npy --effort 10 --recall 0.9", "not both"),
        ("search index queries.npy --recall 95", "at most 1"),
        ("search index queries.npy -k 100001", "100000"),
        ("search index base.npy --truth truth.bin", "40 queries, but there are 1500"),
        ("search nowhere queries.npy", "does not exist"),
        ("search index", "QUERIES"),
        ("build base.npy new --preset starlink", "did you mean 'starling'"),
        ("build base.npy new --layout crs", "did you mean 'csr'"),
        ("build base.npy new --metric cosin", "did you mean 'cosine'"),
        ("build base.npy new --memory 1K", "the least that works"),
        ("build base.npy new --memory lots", "512M"),
        ("build base.npy .", "not part of"),
        ("build absent.fbin new", "absent.fbin"),
    ],
)
def test_wrong_usage_exits_with_two_and_names_the_cause(tiervec, sample, monkeypatch, words, cause):
    monkeypatch.chdir(sample)
    before = sorted(sample.iterdir())
    assert cause in tiervec.refusal(*words.split())
    assert sorted(sample.iterdir()) == before


def test_every_command_has_help(tiervec):
    for command in ("build", "search", "truth", "info", "check", "relayout", "demo"):
        assert command in tiervec("--help").stdout
        assert "--json" in tiervec(command, "--help").stdout


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


@pytest.mark.parametrize("command", ["build", "relayout"])
def test_a_write_that_runs_out_of_room_leaves_the_old_index(tiervec, sample, tmp_path, command):
    index = shutil.copytree(sample / "index", tmp_path / "copy")
    source = sample / ("base.npy" if command == "build" else "index")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert "cannot write" in tiervec(command, source, index, status=1, preexec_fn=limit).stderr
    assert contents(index) == contents(sample / "index")


@pytest.mark.parametrize("had_index", [False, True])
def test_a_killed_build_leaves_no_half_index_and_can_be_repeated(tiervec, sample, tmp_path, had_index):
    index = tmp_path / "index"
    if had_index:
        shutil.copytree(sample / "index", index)
    np.save(tmp_path / "large.npy", np.random.default_rng(1).random((4000, 64), np.float32))
    old = set(index.glob("*.section"))
    command = [tiervec.path, "build", tmp_path / "large.npy", index, "--preset", "gorgeous", "--set", "build_effort=8"]
    with subprocess.Popen(command) as build:
        while build.poll() is None and set(index.glob("*.section")) == old:
            time.sleep(0.001)
        build.kill()
    if had_index or (index / "manifest.json").exists():
        tiervec("check", index)
    else:
        assert "not an index" in tiervec.refusal("info", index)
    tiervec("build", sample / "base.npy", index)
    assert len(list(index.iterdir())) == len(list((sample / "index").iterdir()))


def test_the_demo_compares_both_kinds_on_five_tiers_and_keeps_only_its_report(tiervec, sample, tmp_path):
    done = tiervec("demo", sample / "base.npy", env=os.environ | {"TIERVEC_CACHE": str(tmp_path)})
    rows = done.stdout.splitlines()[:10]
    assert [row.split()[3] for row in rows] == ["dram", "emu:cxl", "emu:nvm", "emu:rdma", "ssd"] * 2
    assert ["(emulated)" in row for row in rows] == [False, True, True, True, False] * 2
    assert (tmp_path / "demo/report.html").read_text().count("<img") == 2
    assert not list(tmp_path.rglob("*.section"))
