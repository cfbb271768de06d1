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


def test_a_snapshot_is_whole_and_a_repair_lists_what_it_lost(tiervec, sample, tmp_path):
    index = tmp_path / "index"
    tiervec("snapshot", sample / "index", index)
    tiervec("insert", index, sample / "queries.npy")
    assert tiervec.json("snapshot", index, tmp_path / "copy")[0]["unmerged"] == 40
    (section,) = index.glob("graph-0.*")
    content = bytearray(section.read_bytes())
    content[content.index(np.load(sample / "base.npy")[7].tobytes())] ^= 1
    section.write_bytes(content)
    lost = {int(line) for line in tiervec("repair", index, tmp_path / "saved").stdout.split()}
    assert 7 in lost
    assert len(lost) <= 32  # as many as fit in a page
    assert everything(tiervec, sample, tmp_path / "saved", 2000) == set(range(1540)) - lost
    assert tiervec.json("compact", tmp_path / "copy", "--build-memory", "1G")[0]["count"] == 1540


def test_queries_at_a_rate_get_the_same_answers(tiervec, sample):
    words = ["search", sample / "index", sample / "queries.npy", "--truth", sample / "truth.bin"]
    slow, fast = tiervec.json(*words, "--rate", "400,1e9", "--set", "max_waiting=2")
    assert (slow["offered_qps"], fast["offered_qps"]) == (400, 1e9)
    assert slow["qps"] < 800  # no query is sent before it is due
    assert slow["recall"] == fast["recall"] == tiervec.json(*words)[0]["recall"]
    assert "--rate must be" in tiervec.refusal(*words, "--rate", "0")
