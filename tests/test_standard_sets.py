"""Downloads standard sets from a mirror on 127.0.0.1, which can misbehave as real servers do."""

import contextlib
import dataclasses
import fcntl
import http.server
import json
import os
import pathlib
import re
import resource
import shutil
import struct
import subprocess
import sys
import threading
import types
import zlib

import numpy as np
import pytest

ROOT = pathlib.Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "experiments/datasets"))
import download  # noqa: E402
import fetch_standard  # noqa: E402
import standard_sets  # noqa: E402

META = "/dl.fbaipublicfiles.com/billion-scale-ann-benchmarks"
BASE, QUERY, TRUTH = f"{META}/bigann/base.1B.u8bin", f"{META}/bigann/query.public.10K.u8bin", "/truths/bigann-2K"
RANDOM = np.random.default_rng(1)
VECTORS, QUERIES = (RANDOM.integers(0, 256, (rows, 128), np.uint8) for rows in (3000, 10_000))
IDS, DISTANCES = RANDOM.integers(0, 2000, (10_000, 3), np.int32), RANDOM.random((10_000, 3), np.float32)


def file_of(*tables, rows=None):
    return struct.pack("<II", rows or len(tables[0]), tables[0].shape[1]) + b"".join(t.tobytes() for t in tables)


SLICE = file_of(VECTORS[:2000])


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        mirror = self.server
        start, last = map(int, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"]).groups())
        mirror.asked.append((self.path, start, last))
        content = mirror.files.get(self.path)
        if mirror.statuses or content is None:
            return self.send_error(mirror.statuses.pop() if mirror.statuses else 404)
        if not mirror.has_ranges:
            start, last = 0, len(content)
        last = min(last, len(content) - 1)
        if start > last:
            return self.send_error(416)
        self.send_response(206 if mirror.has_ranges else 200)
        if mirror.has_ranges:
            self.send_header("Content-Range", f"bytes {start}-{last}/{len(content)}")
        if mirror.has_tags:
            self.send_header("ETag", f'"{zlib.crc32(content)}"')
        self.send_header("Content-Length", str(last + 1 - start))
        self.end_headers()
        end = min(last + 1, mirror.cut(start)) if self.path == BASE else last + 1
        with contextlib.suppress(ConnectionError):
            self.wfile.write(content[start:end])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def mirror(monkeypatch):
    """Every test has one, so that none can reach a publisher. Here bigann-2K has a published truth."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {BASE: file_of(VECTORS, rows=10**9), QUERY: file_of(QUERIES), TRUTH: file_of(IDS, DISTANCES)}
        server.asked, server.statuses, server.has_ranges, server.has_tags = [], [], True, True
        server.cut = lambda start: sys.maxsize
        monkeypatch.setenv(download.MIRROR, f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "PAUSES_SECONDS", (0, 0))
        bigann = standard_sets.SETS["bigann"]
        truths = {"2K": f"https:/{TRUTH}"} | bigann.truth_urls
        monkeypatch.setitem(standard_sets.SETS, "bigann", dataclasses.replace(bigann, truth_urls=truths))
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def fetch(tmp_path, capsys):
    """Fetches bigann-2K, and returns what was said."""

    def fetch(status=0):
        assert fetch_standard.main("bigann-2K", tmp_path) == status
        assert (tmp_path / "truth.bin").exists() == (status == 0)
        return capsys.readouterr().err

    return fetch


@pytest.fixture
def cut_short(mirror, fetch, tmp_path):
    def cut_short():
        mirror.cut = lambda start: 100_000
        assert "the data ended after 100,000 of 256,008 bytes; run this again to resume" in fetch(1)
        assert not list(tmp_path.glob("base.*"))
        mirror.cut = lambda start: sys.maxsize
        mirror.asked.clear()

    return cut_short


def test_a_slice_is_a_prefix_with_its_own_header_and_the_last_queries_are_for_tuning(mirror, fetch, tmp_path):
    fetch()
    assert {path.name: path.read_bytes() for path in tmp_path.glob("[!.]*")} == {
        "base.u8bin": SLICE,
        "query.u8bin": file_of(QUERIES[:9000]),
        "tune.u8bin": file_of(QUERIES[9000:]),
        "truth.bin": file_of(IDS[:9000], DISTANCES[:9000]),
        "tune-truth.bin": file_of(IDS[9000:], DISTANCES[9000:]),
        "metric": b"l2\n",
    }
    assert max(last for path, _, last in mirror.asked if path == BASE) == len(SLICE) - 1
    mirror.asked.clear()
    assert (fetch(), mirror.asked) == ("", [])


def test_a_later_run_resumes_a_cut_download(mirror, fetch, cut_short, tmp_path):
    cut_short()
    assert "at 100,000 of 256,008 bytes" in fetch()
    assert [ask for ask in mirror.asked if ask[2] > 7] == [(BASE, 100_000 - download.OVERLAP_BYTES, len(SLICE) - 1)]
    assert (tmp_path / "base.u8bin").read_bytes() == SLICE


def test_one_run_outlasts_a_busy_server_and_any_number_of_cuts(mirror, fetch, tmp_path):
    mirror.statuses, mirror.cut = [503, 429], lambda start: start + 30_000
    assert fetch().count("trying again") > 8
    assert (tmp_path / "base.u8bin").read_bytes() == SLICE


def test_a_server_that_ignores_ranges_gives_the_same_slice(mirror, fetch, cut_short, tmp_path):
    mirror.has_ranges = False
    cut_short()
    assert "cannot resume, so it sends the first 100,000 bytes again" in fetch()
    assert (tmp_path / "base.u8bin").read_bytes() == SLICE


@pytest.mark.parametrize(("has_tags", "rows"), [(True, slice(0, 1)), (False, slice(None))])
def test_two_versions_of_a_file_are_not_joined(mirror, fetch, cut_short, tmp_path, has_tags, rows):
    mirror.has_tags = has_tags
    cut_short()
    changed = VECTORS.copy()
    changed[rows] ^= 1
    mirror.files[BASE] = file_of(changed, rows=10**9)
    pathlib.Path(re.search("has changed since its download began; delete (.*) to start again", fetch(1))[1]).unlink()
    fetch()
    assert (tmp_path / "base.u8bin").read_bytes() == file_of(changed[:2000])


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        (BASE, SLICE[:-1], "is too short: it has 256,007 bytes, and 256,008 are needed"),
        (BASE, b"", "is too short: it has at most 0 bytes"),
        (BASE, file_of(VECTORS[:1999]), "1,999 rows of 128 values, where at least 2,000 rows of 128 are needed"),
        (BASE, file_of(VECTORS[:, :96]), "3,000 rows of 96 values"),
        (QUERY, b"<html>Sign in</html>", "is not the expected file"),
        (QUERY, None, "404 Not Found; TIERVEC_DATA_MIRROR can name another server"),
        (TRUTH, file_of(IDS[:50], DISTANCES[:50]), "50 rows of 3 values, where 10,000 rows"),
        (TRUTH, file_of(IDS + 1, DISTANCES), "the truth of a larger set: it names vector 2,000"),
    ],
    ids=["short", "empty", "few rows", "dimension", "web page", "absent", "other queries", "larger set"],
)
def test_a_wrong_file_is_named(mirror, fetch, path, content, message):
    mirror.files[path] = content
    error = fetch(1).splitlines()[-1]
    assert error.startswith("error: ") and path in error and message in error


def test_too_little_disk_is_found_before_any_request(mirror, fetch, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=1000))
    assert "it needs 256,008 more bytes, and 1,000 are free" in fetch(1)
    assert mirror.asked == []


def test_a_write_that_fails_is_not_blamed_on_the_server_and_is_resumed(fetch, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        said = fetch(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write" in said and "File too large" in said and "trying again" not in said
    assert "at 100,000 of 1,280,008 bytes" in fetch()
    assert (tmp_path / "query.u8bin").read_bytes() == file_of(QUERIES[:9000])


def test_two_downloads_do_not_share_a_folder(fetch, tmp_path):
    with (tmp_path / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another process is downloading" in fetch(1)


def test_a_mirror_is_an_http_address(fetch, monkeypatch):
    monkeypatch.setenv(download.MIRROR, "data/mirror")
    assert "must be an address that starts with http:// or https://, not 'data/mirror'" in fetch(1)


@pytest.mark.parametrize(
    ("name", "vectors", "truth"),
    [
        ("deep-100M", 10**8, "GT_100M/deep-100M"),
        ("spacev-1B", 10**9, "spacev1b/public_query_gt100.bin"),
        ("msmarco-100M", 101_070_374, "msmarcowebsearch/msmarco-100M-gt100"),
        ("openai-2M", 2_321_096, "arxiv-openaiv2-2M/openai-2M"),
        ("text2image-1M", 10**6, None),
    ],
)
def test_a_name_gives_the_vectors_that_its_truth_is_for(name, vectors, truth):
    found = standard_sets.slice_named(name)
    assert (found.vectors, found.truth_url and "/".join(found.truth_url.split("/")[-2:])) == (vectors, truth)


def make(name, cache):
    environment = os.environ | {"TIERVEC_CACHE": str(cache)}
    return subprocess.run([ROOT / "experiments/datasets/make", name], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bigann-10m", "did you mean 'bigann-10M'?"),
        ("msspacev-1B", "did you mean 'spacev-1B'?"),
        ("gloses", "did you mean 'glosses'?"),
        ("wikipedia-1B", "the whole set, wikipedia-35M, has 35,000,000 vectors"),
    ],
)
def test_make_refuses_an_unknown_name_and_leaves_nothing(tmp_path, name, message):
    done = make(name, tmp_path)
    assert done.returncode == 2 and message in done.stderr and list(tmp_path.iterdir()) == []


@pytest.mark.skipif("TIERVEC" not in os.environ, reason="TIERVEC must name the command")
def test_make_computes_a_truth_that_is_not_published_and_an_experiment_finds_the_set(tmp_path):
    done = make("bigann-1K", tmp_path)
    assert (done.returncode, done.stdout) == (0, f"{tmp_path}/data/bigann-1K\n"), done.stderr
    nearest = np.fromfile(tmp_path / "data/bigann-1K/tune-truth.bin", np.int32, 1, offset=8)
    assert nearest == np.argmin(((VECTORS[:1000].astype(int) - QUERIES[9000]) ** 2).sum(1))
    (tmp_path / "a.toml").write_text(
        'data = "bigann-1K"\n[[series]]\nname = "a"\non = "dram"\nindex = { degree = 8 }\n'
    )
    command = [os.environ["TIERVEC"], "run", tmp_path / "a.toml", "--dry-run", "--json"]
    planned = subprocess.check_output(command, env=os.environ | {"TIERVEC_CACHE": str(tmp_path)})
    assert json.loads(planned)["data"] == "bigann-1K"
