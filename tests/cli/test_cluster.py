"""The cluster index through the commands: its presets, relayout and regroup."""

import signal
import subprocess

import numpy as np
import pytest


def measure(tiervec, sample, index, *words):
    return tiervec.json("search", index, sample / "queries.npy", "--truth", sample / "truth.bin", *words)[0]


@pytest.mark.parametrize(("preset", "layout"), [("spann", "replicated"), ("second-tier-cluster", "grouped")])
def test_a_preset_builds_and_turns_into_coded(tiervec, sample, tmp_path, preset, layout):
    built = tiervec.json("build", sample / "base.npy", tmp_path / "a", "--preset", preset)[0]
    assert (built["kind"], built["layout"]) == ("cluster", layout)
    assert measure(tiervec, sample, tmp_path / "a", "--effort", 24, "--on", "emu:cxl")["recall"] > 0.95
    assert tiervec.json("relayout", tmp_path / "a", tmp_path / "b", "--layout", "coded")[0]["amplification"] < 1.1
    assert measure(tiervec, sample, tmp_path / "b")["recall"] > 0.95


def test_regroup_suits_the_log_or_else_the_data(tiervec, sample, tmp_path):
    index, log = tmp_path / "index", tmp_path / "log.npy"
    np.save(log, np.load(sample / "queries.npy")[:1])
    tiervec("build", sample / "base.npy", index, "--layout", "grouped")

    def reads():
        return tiervec.json("search", index, log, "--effort", 1)[0]["reads_per_query"]

    before = reads()
    tiervec("regroup", index, log, "--effort", 1)
    assert reads() == 1 < before  # the one cluster that is searched has no strays
    tiervec("regroup", index)
    assert reads() == before


def test_regroup_refuses_a_graph(tiervec, sample):
    assert "this is a graph index" in tiervec.refusal("regroup", sample / "index")


def test_a_killed_regroup_leaves_the_index_whole(tiervec, sample, tmp_path):
    index = tmp_path / "index"
    tiervec("build", sample / "base.npy", index, "--layout", "grouped")
    before = measure(tiervec, sample, index, "--effort", 2)
    files = set(index.glob("*.section"))
    for _ in range(50):  # a regroup that wins the race is harmless: with no log it writes the same grouping
        with subprocess.Popen([tiervec.path, "regroup", index], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and set(index.glob("*.section")) <= files:
                pass
            process.kill()
        if process.returncode == -signal.SIGKILL:
            break
        files = set(index.glob("*.section"))
    assert process.returncode == -signal.SIGKILL
    tiervec("check", index)
    assert measure(tiervec, sample, index, "--effort", 2)["reads_per_query"] == before["reads_per_query"]
    tiervec("regroup", index)
    assert len(set(index.glob("*.section"))) == len(files)
