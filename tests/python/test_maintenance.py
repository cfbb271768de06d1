"""What the command can do besides, and how calls report: statistics, progress and notes."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
import tiervec

VECTORS = np.random.default_rng(1).random((400, 16), np.float32)
NEAREST = ((VECTORS[:5, None] - VECTORS) ** 2).sum(axis=2).argsort()[:, :3]


@pytest.fixture
def path(tmp_path):
    tiervec.build(VECTORS, tmp_path / "index", layout="padded", degree=12).close()
    return tmp_path / "index"


def is_exact(index):
    return (index.search(VECTORS[:5], 3, effort=len(VECTORS))[0] == NEAREST).all()


def test_a_relayout_and_a_snapshot_give_the_same_answers(path, tmp_path):
    tiervec.relayout(path, tmp_path / "other", layout="csr")
    with tiervec.open(tmp_path / "other") as index:
        assert index.info()["layout"] == "csr" and is_exact(index)
        index.delete([399])
        tiervec.snapshot(tmp_path / "other", tmp_path / "copy")
        index.delete([398])
    with tiervec.open(tmp_path / "copy") as copy:
        assert (398 in copy, 399 in copy) == (True, False)


def test_check_names_damage_and_repair_saves_the_rest(path, tmp_path):
    tiervec.check(path)
    wanted = VECTORS[7].tobytes()
    damaged = [file for file in path.glob("*.section") if wanted in file.read_bytes()]
    for file in damaged:
        file.write_bytes(file.read_bytes().replace(wanted, bytes(len(wanted))))
    with pytest.raises(tiervec.Error, match=damaged[0].name.split("-")[0]):
        tiervec.check(path)
    lost = tiervec.repair(path, tmp_path / "new")
    kept = np.setdiff1d(np.arange(len(VECTORS)), lost)
    with tiervec.open(tmp_path / "new") as index:
        assert 7 in lost and len(index) == len(kept) > 300 and (index.fetch(kept) == VECTORS[kept]).all()


def test_regrouping_writes_the_index_again_and_keeps_its_answers(tmp_path):
    with tiervec.build(VECTORS, tmp_path, kind="cluster", layout="grouped") as index:
        before = set(tmp_path.iterdir())
        assert is_exact(index)
        index.regroup()
        assert is_exact(index) and set(tmp_path.iterdir()) != before


async def test_a_search_fills_in_its_statistics(path):
    with tiervec.open(path, on="emu:cxl") as index:
        plain, waited, ranged = {}, {}, {}
        assert len(index.search(VECTORS[:5], effort=33, statistics=plain)) == 2
        await index.search_async(VECTORS[:5], effort=33, statistics=waited)
        index.range_search(VECTORS[:5], 1, effort=33, statistics=ranged)
        with pytest.raises(TypeError, match="dictionary"):
            index.search(VECTORS[0], statistics=True)
    assert plain["effort"] == 33 and 0 < plain["reads"] < plain["bytes"] and not plain["estimated"]
    assert plain["devices"] == {"emu:cxl": {"reads": plain["reads"], "bytes": plain["bytes"]}}
    assert waited["reads"] == plain["reads"] and ranged["reads"] > 0


@pytest.mark.parametrize(
    "call",
    [
        lambda index, path, **progress: tiervec.build(VECTORS, path.parent / "new", **progress).close(),
        lambda index, path, **progress: tiervec.relayout(path, path.parent / "new", layout="csr", **progress),
        lambda index, path, **progress: tiervec.repair(path, path.parent / "new", **progress),
        lambda index, path, **progress: tiervec.snapshot(path, path.parent / "new", **progress),
        lambda index, path, **progress: tiervec.check(path, **progress),
        lambda index, path, **progress: index.insert(VECTORS[:2], **progress),
        lambda index, path, **progress: index.set_attributes(0, {"a": 1}, **progress),
        lambda index, path, **progress: index.declare_attributes({"a": "float"}, **progress),
        lambda index, path, **progress: index.delete([0], **progress),
        lambda index, path, **progress: (index.insert(VECTORS[:2]), index.compact(**progress)),
    ],
)
def test_a_long_call_shows_or_reports_its_progress(call, path, capsys):
    with tiervec.open(path) as index:
        reports = []
        call(index, path, progress=lambda *report: reports.append(report))
        assert reports and all(done <= total for _, done, total in reports) and capsys.readouterr() == ("", "")
        call(index, path, progress=True)
        printed = capsys.readouterr()
        assert printed.out == "" and printed.err.endswith(" s\n")
        with pytest.raises(TypeError, match="True or callable"):
            call(index, path, progress="yes")


def test_a_note_is_logged_before_its_call_returns(tmp_path, caplog, capfd):
    tiervec.build(pa.table({"id": range(400), "100%s": list(VECTORS)}), tmp_path).close()
    assert [(one.name, one.levelname) for one in caplog.records if "100%s" in one.getMessage()] == [
        ("tiervec", "WARNING")
    ]
    assert capfd.readouterr().err == ""


FAILING_MERGE = """
import logging, os, resource, sys, threading
import numpy as np, tiervec
{before}
index = tiervec.open(sys.argv[1], merge_after=1)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
index.insert(np.ones(16))
{after}
"""
HANDLER = """
heard = threading.Event()
handler = logging.Handler()
handler.emit = lambda record: "merged" in record.getMessage() and (print(len(index), record.getMessage()), heard.set())
logging.getLogger("tiervec").addHandler(handler)
"""


def run_failing_merge(path, before, after):
    command = [sys.executable, "-c", FAILING_MERGE.format(before=before, after=after), path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("fork", ["", "if os.fork(): os._exit(os.waitstatus_to_exitcode(os.wait()[1]))"])
def test_a_note_from_the_background_reaches_a_handler_while_python_is_idle(path, fork):
    done = run_failing_merge(path, fork + HANDLER, "assert heard.wait(240)")
    assert done.stdout.startswith("401 the updates are safe in the log") and "merged" not in done.stderr


def test_a_note_reaches_standard_error_with_no_logging_set_up_even_at_exit(path):
    assert "could not be merged" in run_failing_merge(path, "", "").stderr
