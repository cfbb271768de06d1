"""Builds and searches with several ranks on this machine, and filters from the command line."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

# Open MPI keeps memory until the process ends, which LeakSanitizer would report.
ENVIRONMENT = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
LOOPBACK = ["--mca", "pml", "ob1", "--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", "lo"]


def mpirun(*programs):
    """Each program is a number of ranks and their command."""
    words = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", *LOOPBACK]
    for ranks, *command in programs:
        words += ["-n", str(ranks), *map(str, command), "--threads", "1", ":"]
    return subprocess.run(words[:-1], capture_output=True, text=True, timeout=300, check=False, env=ENVIRONMENT)


@pytest.fixture(scope="module")
def job(tiervec, sample, tmp_path_factory):
    """An index of four shards that two ranks built, with updates in its log, and enough queries for three batches."""
    folder = tmp_path_factory.mktemp("job")
    (folder / "labels.txt").write_text("".join(f"n{row % 3},all\n" for row in range(1500)))
    np.save(folder / "queries.npy", np.load(sample / "base.npy")[:1100] + 0.5)
    options = ["--shards", 4, "--set", "sharding=nearness", "--for", "dram", "--labels", folder / "labels.txt"]
    done = mpirun([2, tiervec.path, "build", sample / "base.npy", folder / "index", *options])
    assert done.returncode == 0, done.stderr
    tiervec("build", sample / "base.npy", folder / "alone", *options)
    assert (folder / "index/manifest.json").read_text() == (folder / "alone/manifest.json").read_text()
    (folder / "gone.txt").write_text("1\n2\n3\n")
    (folder / "new.txt").write_text("n1\n" * 40)
    tiervec("delete", folder / "index", folder / "gone.txt")
    tiervec("insert", folder / "index", sample / "queries.npy", "--labels", folder / "new.txt")
    return folder


@pytest.mark.parametrize(
    ("ranks", "options"), [(2, ["--effort", 12]), (4, ["--filter", "n1 OR n2", "-k", 3]), (2, ["--radius", 30])]
)
def test_ranks_return_what_one_process_does(tiervec, job, tmp_path, ranks, options):
    search = ["search", job / "index", job / "queries.npy", *options]
    [alone] = tiervec.json(*search, "--out", tmp_path / "alone.bin")
    done = mpirun([ranks, tiervec.path, *search, "--json", "--out", tmp_path / "ranks.bin"])
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["reads_per_query"] == alone["reads_per_query"]
    assert (tmp_path / "ranks.bin").read_bytes() == (tmp_path / "alone.bin").read_bytes()


def test_a_rank_that_fails_ends_the_job_with_no_results(tiervec, job, tmp_path):
    shutil.copytree(job / "index", tmp_path / "index")
    next((tmp_path / "index").glob("codes-3.*")).unlink()
    done = mpirun([2, tiervec.path, "search", tmp_path / "index", job / "queries.npy", "--out", tmp_path / "out.bin"])
    assert done.returncode == 1
    assert "error on rank 1: section 'codes' of shard 3" in done.stderr
    assert done.stdout == ""
    assert not (tmp_path / "out.bin").exists()


def test_ranks_with_different_indexes_are_refused(tiervec, job):
    done = mpirun(*([1, tiervec.path, "search", job / name, job / "queries.npy"] for name in ("index", "alone")))
    assert done.returncode == 1
    assert "the shards of rank 1 are from another index" in done.stderr


def test_the_search_command_filters_and_measures_recall_among_the_matches(tiervec, job, tmp_path):
    search = ["search", job / "alone", job / "queries.npy", "--filter"]
    [row] = tiervec.json(*search, "all AND NOT n0", "--recall", 0.95, "--out", tmp_path / "out.npz")
    assert row["recall"] >= 0.95
    assert set((np.load(tmp_path / "out.npz")["ids"] % 3).flat) == {1, 2}
    assert "no vector passes" in tiervec(*search, "N0").stderr
    assert "'and' at character 4" in tiervec.refusal(*search, "n0 and n1")


def test_ranks_take_one_default_effort_from_the_curves_of_all_shards(tiervec, tmp_path):
    base, queries = np.split(np.random.default_rng(6).normal(size=(2500, 24)).astype(np.float32), [2400])
    np.save(tmp_path / "base.npy", base)
    np.save(tmp_path / "queries.npy", queries)
    done = mpirun([2, tiervec.path, "build", tmp_path / "base.npy", tmp_path / "index", "--kind", "cluster"])
    assert "recall@10 by effort" in done.stdout, done.stderr
    [info] = tiervec.json("info", tmp_path / "index")
    search = ["search", tmp_path / "index", tmp_path / "queries.npy"]
    [alone] = tiervec.json(*search)
    together = json.loads(mpirun([2, tiervec.path, *search, "--json"]).stdout)
    assert together["effort"] == alone["effort"] == info["default_effort"]
    assert together["reads_per_query"] == alone["reads_per_query"]


def on_two_hosts(*command):
    """Returns the bytes that the second host sent."""
    script = Path(__file__).with_name("two_hosts.sh")
    words = ["unshare", "--net", script, *map(str, command), "--threads", "1"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300, check=False, env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr
    return int(done.stderr.split("bytes from the second host:")[1])


@pytest.mark.parametrize("design", ["layout=postings", "code_home=tier"])
def test_two_network_namespaces_build_and_search_a_table_as_one_process_does(tiervec, sample, tmp_path, design):
    probe = ["unshare", "--net", "ip", "link", "add", "type", "veth"]
    if subprocess.run(probe, capture_output=True, check=False).returncode != 0:
        pytest.skip("this user or kernel cannot join network namespaces")
    with (tmp_path / "shop.jsonl").open("w") as table:
        for row, vector in enumerate(np.load(sample / "base.npy").tolist()):
            print(json.dumps({"id": f"item {row}", "price": row % 50, "vector": vector}), file=table)
    options = ["--shards", 2, "--attribute-columns", "price", "--memory", "1M", "--set", design]
    on_two_hosts(tiervec.path, "build", tmp_path / "shop.jsonl", tmp_path / "index", *options)
    tiervec("build", tmp_path / "shop.jsonl", tmp_path / "alone", *options)
    assert (tmp_path / "index/manifest.json").read_text() == (tmp_path / "alone/manifest.json").read_text()

    search = ["search", tmp_path / "index", sample / "base.npy", "--filter", "price < 20", "--attributes", "price"]
    tiervec(*search, "--out", tmp_path / "alone.csv")
    sent = on_two_hosts(tiervec.path, *search, "--out", tmp_path / "ranks.csv")
    assert (tmp_path / "ranks.csv").read_text() == (tmp_path / "alone.csv").read_text()
    with (tmp_path / "ranks.csv").open() as answers:
        rows = list(csv.DictReader(answers))
    assert len(rows) == 1500 * 10
    assert all(int(row["price"]) == int(row["id"].removeprefix("item ")) % 50 < 20 for row in rows)
    assert sent > 4 * len(rows)  # at least a distance for each of its answers
