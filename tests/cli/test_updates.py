"""insert, delete and compact, and what is left when they are killed."""

import random
import subprocess
import time

import numpy as np
import pytest


def everything(tiervec, sample, index, k):
    """The ids that a search for all of the index returns."""
    np.save(index.parent / "query.npy", np.load(sample / "queries.npy")[:1])
    out = index.parent / "all.npz"
    tiervec("search", index, index.parent / "query.npy", "-k", k, "--effort", 100_000, "--on", "dram", "--out", out)
    return set(np.load(out)["ids"].ravel().tolist()) - {-1}


def test_the_commands_count_from_the_start_and_report_unknown_ids(tiervec, sample, tmp_path):
    index = tmp_path / "index"
    tiervec("relayout", sample / "index", index)
    (index / "notes.txt").write_text("mine")
    done = tiervec("insert", index, sample / "queries.npy", "--batch", 16)
    assert done.stdout.splitlines() == ["committed 16", "committed 32", "committed 40"]
    assert "ids from 1500" in done.stderr
    (tmp_path / "ids.txt").write_text("3\n1501\n77777\n")
    assert tiervec.json("delete", index, tmp_path / "ids.txt") == [
        {"committed": 3},
        {"deleted": 2, "unknown": 1, "count": 1538},
    ]
    assert tiervec.json("compact", index)[0]["count"] == 1538
    assert everything(tiervec, sample, index, 2000) == set(range(1540)) - {3, 1501}
    assert (index / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("preset", ["dgai", "second-tier-graph", "second-tier-cluster"])
def test_all_that_was_acknowledged_survives_kill_9_at_random_moments(tiervec, sample, tmp_path, preset):
    index = tmp_path / "index"
    tiervec("build", sample / "base.npy", index, "--preset", preset)
    np.save(tmp_path / "more.npy", np.load(sample / "base.npy")[:400] + 0.25)
    moments = random.Random(1)
    live = set(range(1500))
    for attempt in range(6):
        inserts = attempt % 2 == 0
        ids = list(range(2000 + 400 * attempt, 2400 + 400 * attempt)) if inserts else sorted(live)[:400]
        (tmp_path / "ids.txt").write_text("".join(f"{each}\n" for each in ids))
        words = ["insert", index, tmp_path / "more.npy", "--ids"] if inserts else ["delete", index]
        limits = ["--batch", "10", "--set", "merge_after=50", "--set", "checkpoint_bytes=50000"]
        with subprocess.Popen([tiervec.path, *words, tmp_path / "ids.txt", *limits], stdout=subprocess.PIPE) as update:
            lines = [update.stdout.readline() for _ in range(moments.randint(1, 12))]
            time.sleep(moments.random() / 50)
            update.kill()
            acknowledged = int((lines + update.stdout.readlines())[-1].split()[1])
        tiervec("check", index)
        found = everything(tiervec, sample, index, 5000)
        assert found in [live ^ set(ids[:done]) for done in (acknowledged, acknowledged + 10)]
        live = found
