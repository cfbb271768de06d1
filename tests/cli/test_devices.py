"""Verifies devices, records and replays traces, and searches through stripes and the cache of a tier."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest

BRIEF = ("--set", "seconds=0.001", "--set", "size=1M", "--set", "depths=4")


@pytest.fixture(scope="module")
def index(tiervec, sample, tmp_path_factory):
    path = tmp_path_factory.mktemp("devices") / "index"
    tiervec("build", sample / "base.npy", path, "--preset", "diskann", "--set", "cache=none", "--memory", "2M")
    return path


def test_verify_writes_a_new_report_each_time(tiervec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tiervec("probe", "ssd", "--verify", *BRIEF)
    checks = tiervec.json("probe", "emu:cxl", "--verify", *BRIEF[:4])
    first, second = (json.loads((tmp_path / f"tiervec-verify{end}.json").read_text()) for end in ("", "-2"))
    assert (first["device"], first["passed"], len(list(tmp_path.iterdir()))) == ("ssd", True, 2)
    assert second["checks"] == checks and {check["result"] for check in checks} == {"passed"} and len(checks) == 11
    assert (
        second["emulated"]
        and second["hardware"]["cpu"]
        and second["measurements"]
        and "latency_ns" in second["profile"]
    )
    assert "exists already" in tiervec.refusal("probe", "dram", "--verify", "--save", "tiervec-verify.json")
    assert "did you mean" in tiervec.refusal("probe", "drma", "--verify")


def test_verify_reports_a_device_that_does_not_open(tiervec, tmp_path):
    tiervec("probe", f"dax:{tmp_path}/absent", "--verify", "--save", tmp_path / "report.json", status=1)
    report = json.loads((tmp_path / "report.json").read_text())
    assert not report["passed"] and "not a devdax device" in report["checks"][0]["error"]


@pytest.mark.parametrize("byte", [b"u", b"\0"])
def test_verify_leaves_persistent_memory_as_it_was(tiervec, tmp_path, byte):
    (memory := tmp_path / "memory").write_bytes(byte * (2 << 20))
    checks = tiervec.json("probe", f"pmem:{memory}", "--verify", "--save", tmp_path / "report.json", *BRIEF)
    assert (checks[-1]["check"] == "keeps what is loaded") == (byte == b"\0")
    assert memory.read_bytes() == byte * (2 << 20)


@pytest.mark.parametrize("flags", [("--effort", "10,20"), ("--effort", 20, "--set", "min_seconds=0.01")])
def test_a_trace_has_each_read_of_one_pass_and_plays_without_the_index(tiervec, sample, index, tmp_path, flags):
    trace, count = tmp_path / "trace.csv", len(np.load(sample / "queries.npy"))
    line = tiervec.json("search", index, sample / "queries.npy", "--trace", trace, *flags)[-1]
    reads = list(csv.DictReader(trace.read_text().splitlines()))
    assert len(reads) == round(line["reads_per_query"] * count)
    assert sum(int(read["bytes"]) for read in reads) == round(line["bytes_per_query"] * count)
    assert {int(read["query"]) for read in reads} == set(range(count))
    for device in ("dram", "emu:rdma", f"ssd:{tmp_path}", "emu:cxl+emu:cxl"):
        (played,) = tiervec.json("probe", device, "--replay", trace, "--set", "seconds=0.001")
        assert played["reads"] == len(reads) and played["emulated"] == device.startswith("emu")
        assert played["bytes_per_second"] / played["iops"] == pytest.approx(4096)


def test_fio_plays_an_exported_trace(tiervec, sample, index, tmp_path):
    tiervec("search", index, sample / "queries.npy", "--trace", tmp_path / "trace")
    tiervec("probe", "--replay", tmp_path / "trace", "--save", tmp_path / "reads.iolog")
    (tmp_path / "data").write_bytes(bytes(4 << 20))
    fio = ["fio", "--name=replay", "--read_iolog=reads.iolog", "--replay_redirect=data", "--output-format=json"]
    output = subprocess.check_output(fio, cwd=tmp_path, text=True)
    played = json.loads(output[output.index("{") :])["jobs"][0]["read"]
    assert played["total_ios"] == len((tmp_path / "trace").read_text().splitlines()) - 1


def test_a_wrong_trace_is_refused_and_no_input_is_overwritten(tiervec, sample, index, tmp_path):
    queries = shutil.copy(sample / "queries.npy", tmp_path)
    assert "also an input" in tiervec.refusal("search", index, queries, "--trace", queries)
    assert "directory" in tiervec.refusal("search", index, queries, "--trace", index / "manifest.json")
    header = "thread,query,section,offset,bytes,requested_ns,completed_ns\r\n"
    for text, cause in [
        ("a,b\n", "not a trace"),
        ("", "not a trace"),
        (header, "no reads"),
        (header + "0,0,graph,0,64,0,1\r\n0,0,graph,-1,64,0,1\r\n", "line 3: offset"),
        (header + "0,0,graph,0,64\n", "line 2: it has 5 cells"),
    ]:
        (tmp_path / "trace").write_text(text)
        assert cause in tiervec.refusal("probe", "dram", "--replay", tmp_path / "trace")


def test_stripes_and_caches_give_the_same_answers(tiervec, sample, index, tmp_path):
    def search(*flags):
        (line,) = tiervec.json("search", index, sample / "queries.npy", "--out", tmp_path / "out.bin", *flags)
        return line, (tmp_path / "out.bin").read_bytes()

    plain, answers = search()
    for device in ("ssd", f"ssd:{tmp_path}+ssd:{tmp_path}", "emu:cxl", "graph=emu:rdma+emu:rdma"):
        bare, found = search("--on", device)
        assert found == answers
        cached, found = search("--on", device, "--set", "tier_cache=1M")
        assert found == answers and cached["reads_per_query"] < bare["reads_per_query"] / 2
        assert cached["dram_bytes"] == plain["dram_bytes"] + 2**20


def test_the_cache_of_a_tier_stays_within_the_budget(tiervec, sample, index, tmp_path):
    assert "relayout" in tiervec.refusal("search", index, sample / "queries.npy", "--set", "tier_cache=2M")
    options = ("--memory", "400K", "--set", "tier_cache=200K", "--set", "cache=nodes")
    tiervec("relayout", index, tmp_path / "cached", *options)
    (line,) = tiervec.json("search", tmp_path / "cached", sample / "queries.npy")
    assert 350 << 10 < line["dram_bytes"] <= 400 << 10
    assert "too small" in tiervec.refusal("relayout", index, tmp_path / "none", "--memory", "200K", *options[2:])
