"""Where a query's time goes, plug-ins, and more cores than there are, through the command."""

import collections
import csv
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import PROGRAM

STUDY = Path(PROGRAM).parent / "examples/libexample_study.so"


def rounds_in(reads):
    depths = []
    for read in sorted(reads, key=lambda read: int(read["number"])):
        depths.append(1 + max(depths[: int(read["waited_for"])], default=0))
    return max(depths, default=0)


@pytest.mark.parametrize("kind, phase", [("graph", "linking"), ("cluster", "clustering")])
def test_a_build_says_where_its_time_went(tiervec, sample, tmp_path, kind, phase):
    (row,) = tiervec.json("build", sample / "base.npy", tmp_path / "index", "--kind", kind, "--threads", 1)
    phases = {each["name"]: each for each in row["phases"]}
    assert len(phases) == len(row["phases"]) and {"checking", phase, "writing", "publishing"} <= phases.keys()
    assert 0 < sum(each["seconds"] for each in row["phases"]) <= row["seconds"]
    assert all(each["serial_seconds"] == each["seconds"] for each in row["phases"])
    assert phases[phase]["cpu_seconds"] > 0


@pytest.mark.parametrize("design", [("--preset", "diskann"), ("--kind", "cluster"), ("--layout", "postings")])
def test_a_breakdown_adds_up_and_its_counts_are_those_of_the_trace(tiervec, sample, tmp_path, design):
    tiervec("build", sample / "base.npy", tmp_path / "index", *design)
    search = ("search", tmp_path / "index", sample / "queries.npy", "--on", "emu:nvm", "--threads", 1)
    (row,) = tiervec.json(*search, "--in-flight", 1, "--breakdown", "--trace", tmp_path / "trace")
    breakdown = row["breakdown"]
    assert sum(breakdown["phases_us"].values()) == pytest.approx(breakdown["compute_us"])
    assert 0 < breakdown["compute_us"] + breakdown["wait_us"] <= row["latency_us"]["mean"]
    assert (
        breakdown["hops"] >= 1 and breakdown["codes_scored"] > breakdown["hops"] and breakdown["vectors_scored"] >= 10
    )
    assert "host_cores" not in row

    with (tmp_path / "trace").open() as lines:
        reads = list(csv.DictReader(lines))
    by_query = collections.defaultdict(list)
    for read in reads:
        by_query[read["query"]].append(read)
    assert breakdown["rounds"] == pytest.approx(sum(map(rounds_in, by_query.values())) / 40)
    assert {read["phase"] for read in reads} <= {phase for phase, time in breakdown["phases_us"].items() if time > 0}
    assert sum(int(read["bytes"]) for read in reads) / 40 == pytest.approx(row["bytes_per_query"])
    counts = collections.Counter(read["section"].removesuffix("-0") for read in reads)
    by_section = {name: traffic["reads_per_query"] for name, traffic in breakdown["reads"]["emu:nvm"].items()}
    assert by_section == pytest.approx({name: count / 40 for name, count in counts.items()})

    (loaded,) = tiervec.json(*search)
    assert "breakdown" not in loaded and loaded["host_cores"] == 32
    assert tiervec.json("probe", "dram", "--replay", tmp_path / "trace", "--set", "seconds=0.001")[0]["reads"] == len(
        reads
    )


def test_a_simulation_of_many_cores_is_bound_by_the_link_that_its_hosts_share(tiervec, sample, tmp_path):
    profile = tmp_path / "slow.toml"
    profile.write_text("latency_ns = 500\ngigabytes_per_second = 0.002\n")
    words = ("simulate", sample / "index", sample / "queries.npy", "--on", f"emu:{profile}", "--effort", 20)
    rows = tiervec.json(*words, "--cores", "4,16", "--hosts", 2)
    assert [(row["cores"], row["hosts"], row["simulated"], row["bound"]) for row in rows] == [
        (cores, 2, True, "bandwidth") for cores in (4, 16)
    ]
    for row in rows:
        assert row["qps"] == pytest.approx(2e6 / row["bytes_per_query"], rel=0.05)
    assert rows[1]["latency_us"] == pytest.approx(4 * rows[0]["latency_us"], rel=0.1)
    assert "--cores" in tiervec.refusal(*words)
    assert "16384" in tiervec.refusal(*words, "--cores", 10_000, "--hosts", 2)
    assert "latency_ns" in tiervec.refusal(*words, "--cores", 1, "--profile", "latency=3")


def test_an_experiment_loads_its_plug_in_and_sweeps_cores(tiervec, sample, tmp_path):
    shutil.copy(STUDY, tmp_path / "pinned.so")
    (tmp_path / "study.toml").write_text(f"""
        plugin = "pinned.so"
        data = {{ base = "{sample}/base.npy", queries = "{sample}/queries.npy" }}
        [[series]]
        name = "pinned"
        on = "pinned:50"
        breakdown = true
        [[series]]
        name = "pool"
        on = "emu:rdma"
        cores = [1, 64]
        hosts = 2
        [[figure]]
        kind = "breakdown"
        [[figure]]
        kind = "heat"
        [[figure]]
        x = "cores"
        y = "qps"
        size = [3.3, 2]
    """)
    environment = os.environ | {"TIERVEC_CACHE": str(tmp_path / "cache")}
    done = tiervec("run", tmp_path / "study.toml", "--out", tmp_path / "out", "--quick", "--json", env=environment)
    pinned, few, many = map(json.loads, done.stdout.splitlines())
    assert pinned["emulated"] and pinned["breakdown"]["hops"] > 0
    assert (
        pinned["read_heat"][0] == [0, 0]
        and pinned["read_heat"][-1] == [1, 1]
        and pinned["read_heat"] == sorted(pinned["read_heat"])
    )
    assert (few["cores"], many["cores"], many["hosts"]) == (1, 64, 2) and many["simulated"] and many["qps"] > few["qps"]
    assert len(list((tmp_path / "out").glob("figure-*.png"))) == 3
    assert "simulated" in (tmp_path / "out/report.html").read_text()

    (tmp_path / "wrong.toml").write_text((tmp_path / "study.toml").read_text().replace("breakdown = true", ""))
    assert "breakdown" in tiervec.refusal("run", tmp_path / "wrong.toml", "--dry-run")


def test_a_plug_in_that_is_missing_or_for_another_version_is_refused_by_name(tiervec, sample, tmp_path):
    search = ("search", sample / "index", sample / "queries.npy", "--on", "pinned:10")
    assert "unknown device" in tiervec.refusal(*search)
    assert "absent.so" in tiervec.refusal(*search, "--plugin", tmp_path / "absent.so")
    assert "base.npy" in tiervec.refusal(*search, "--plugin", sample / "base.npy")
    version = tiervec("--version").stdout.split()[1].encode()
    (tmp_path / "old.so").write_bytes(STUDY.read_bytes().replace(version + b"\0", b"9" * len(version) + b"\0"))
    refusal = tiervec.refusal(*search, "--plugin", tmp_path / "old.so")
    assert "old.so" in refusal and "99999" in refusal
    assert "percentage" in tiervec.refusal(*search[:-1], "pinned:many", "--plugin", STUDY)
    (row,) = tiervec.json(*search, "--truth", sample / "truth.bin", "--plugin", STUDY, "--plugin", STUDY)
    assert row["recall"] > 0.95 and row["emulated"]


def test_a_truth_of_a_larger_set_and_more_threads_than_cores_are_noted(tiervec, sample, tmp_path):
    np.save(tmp_path / "part.npy", np.load(sample / "base.npy")[:300])
    tiervec("build", tmp_path / "part.npy", tmp_path / "part")
    words = (sample / "queries.npy", "--truth", sample / "truth.bin")
    assert "larger set" in tiervec("search", tmp_path / "part", *words).stderr
    notes = tiervec("search", sample / "index", *words, "--threads", os.cpu_count() + 1).stderr
    assert "larger set" not in notes and "threads share" in notes


def test_a_probe_times_a_chase_under_load_and_saves_no_profile_from_noise(tiervec, tmp_path):
    probe = ("probe", "emu:rdma", "--set", "seconds=0.01", "--set", "size=1M")
    done = tiervec(*probe, "--set", "most_noise=-1", "--save", tmp_path / "fit.toml", "--json", status=1)
    assert "no profile is saved" in done.stderr and not (tmp_path / "fit.toml").exists()
    chases = [row["chase_us"] for row in map(json.loads, done.stdout.splitlines()) if row["sweep"] == "loaded"]
    assert len(chases) == 4 and all(2.8 <= chase["p50"] <= chase["p99"] <= chase["p999"] for chase in chases)


def test_a_plan_that_is_stopped_leaves_no_scratch(sample, tmp_path):
    environment = os.environ | {"TIERVEC_CACHE": str(tmp_path)}
    command = [PROGRAM, "plan", sample / "base.npy", "--vectors", "1e9"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as plan:
        assert any("trying" in line for line in plan.stderr) and any(tmp_path.iterdir())
        plan.terminate()
        assert plan.wait() == -signal.SIGTERM
    assert not any(tmp_path.iterdir())


def test_a_plan_gives_a_disk_what_a_tier_has_no_room_for(tiervec, sample):
    words = ("plan", sample / "base.npy", "--vectors", "1e6", "--set", "kind=cluster")
    rows = {row["tier"]: row for row in tiervec.json(*words, "--capacity", "cxl=32M", "--capacity", "nvm=1G")}
    assert rows["cxl"]["device"].startswith("emu:cxl@") and rows["cxl"]["device"].endswith("%,ssd")
    assert "," not in rows["nvm"]["device"] and all(row["simulated"] for row in rows.values())
    assert "--memory" in tiervec.refusal(*words, "--capacity", "dram=1G")
