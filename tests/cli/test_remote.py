"""The serve and probe commands, and whole searches on every device that runs without special hardware."""

import json
import os
import random
import shutil
import signal
import struct
import subprocess
from pathlib import Path

import pytest

TIERVEC = os.environ.get("TIERVEC", str(Path(__file__).parents[2] / "build/release/tiervec"))
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("TIERVEC_TOKEN")}
QUICK_PROBE = ("--set", "seconds=0.002", "--set", "size=1M")


def run(*words, status=0, **variables):
    command = [TIERVEC, *map(str, words)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=120, env=ENVIRONMENT | variables, check=False
    )
    assert done.returncode == status, done.stderr
    return done


def rows_of(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def write_vectors(path, count, seed):
    path.write_bytes(struct.pack("<II", count, 32) + random.Random(seed).randbytes(count * 32))
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("remote")
    run("build", write_vectors(path / "data.u8bin", 2000, 1), path / "index")
    write_vectors(path / "queries.u8bin", 50, 2)
    return path


@pytest.fixture
def search(folder, tmp_path):
    def answers(device, **variables):
        out = tmp_path / "answers.bin"
        out.unlink(missing_ok=True)
        run("search", folder / "index", folder / "queries.u8bin", "--on", device, "--out", out, **variables)
        return out.read_bytes()

    return answers


@pytest.fixture
def start():
    processes = []

    def launch(*words):
        command = [TIERVEC, *map(str, words), "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen(command, text=True, env=ENVIRONMENT, **pipes))
        return processes[-1]

    yield launch
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def serve(start):
    def launch(*words):
        server = start("serve", *words, "--listen", "fabric://127.0.0.1:0")
        line = server.stdout.readline()
        assert line, server.stderr.read()
        return server, json.loads(line)["address"]

    return launch


def test_every_device_gives_the_answers_of_dram(folder, search, serve, tmp_path):
    _, served = serve(folder / "index")
    _, pool = serve("--size", "16M")
    devices = [served, pool, pool, "ssd", "emu:cxl", "emu:rdma", "emu:nvm", "emu:ssd", f"pmem:{tmp_path}/pool"]
    expected = search("dram")
    assert len(expected) == 8 + 50 * 10 * 8
    for device in devices:
        assert search(device) == expected, device


def test_a_client_needs_no_copy_of_the_sections_that_the_server_holds(folder, search, serve, tmp_path):
    _, address = serve(folder / "index")
    copy = shutil.copytree(folder / "index", tmp_path / "copy")
    for served in copy.glob("graph-0.*"):
        served.unlink()
    words = ("search", copy, folder / "queries.u8bin", "--out", tmp_path / "thin.bin")
    run(*words, "--on", address)
    assert (tmp_path / "thin.bin").read_bytes() == search("dram")
    assert "graph-0" in run(*words, "--on", "ssd", status=1).stderr


def start_endless_search(start, folder, address):
    client = start(
        "search", folder / "index", folder / "queries.u8bin", "--on", address, "--effort", "20," * 5000 + "20"
    )
    assert client.stdout.readline(), client.stderr.read()
    return client


def test_a_server_killed_in_mid_search_fails_it_with_the_cause(folder, serve, start):
    server, address = serve(folder / "index")
    client = start_endless_search(start, folder, address)
    server.kill()
    _, errors = client.communicate(timeout=60)
    assert client.returncode == 1
    assert address in errors
    assert "the server was lost" in errors


@pytest.mark.parametrize("is_pool", [False, True])
def test_a_server_outlives_a_client_killed_in_mid_search(folder, search, serve, start, is_pool):
    _, address = serve("--size", "16M") if is_pool else serve(folder / "index")
    client = start_endless_search(start, folder, address)
    client.kill()
    client.wait()
    assert search(address) == search("dram")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_a_busy_server_cleanly(folder, serve, start, number):
    server, address = serve(folder / "index")
    start_endless_search(start, folder, address)
    server.send_signal(number)
    assert server.wait(timeout=60) == 0


def test_a_client_needs_the_token(folder, search, serve, tmp_path):
    (tmp_path / "token").write_text("open sesame\n")
    _, address = serve(folder / "index", "--token-file", tmp_path / "token")
    assert "token" in run("search", folder / "index", folder / "queries.u8bin", "--on", address, status=2).stderr
    assert search(address, TIERVEC_TOKEN="open sesame") == search("dram")


def test_a_client_of_another_index_is_refused(folder, serve, tmp_path):
    run("build", write_vectors(tmp_path / "other.u8bin", 100, 3), tmp_path / "other")
    _, address = serve(tmp_path / "other")
    refused = run("search", folder / "index", folder / "queries.u8bin", "--on", address, status=2)
    assert "serves another index" in refused.stderr


def test_serve_needs_an_index_or_a_size(folder):
    assert "--size" in run("serve", status=2).stderr
    assert "not both" in run("serve", folder / "index", "--size", "1M", status=2).stderr


def test_probe_lists_the_host():
    assert "io_uring" in [row["kind"] for row in rows_of(run("probe", "--json"))]


def test_probe_measures_the_chosen_points_on_local_and_remote_devices(folder, serve, tmp_path):
    points = ("--set", "payloads=4K", "--set", "depths=1,8")
    for device in [f"ssd:{tmp_path}", "emu:cxl", serve(folder / "index")[1], serve("--size", "512K")[1]]:
        rows = rows_of(run("probe", device, "--json", *points, *QUICK_PROBE))
        assert [(row["payload"], row["depth"], row["threads"]) for row in rows] == [(4096, 1, 1), (4096, 8, 1)]
        for row in rows:
            assert row["emulated"] == device.startswith("emu:")
            assert row["bytes_per_second"] == pytest.approx(4096 * row["iops"])
            assert row["latency_us"] * row["iops"] == pytest.approx(row["depth"] * 1e6)
    assert list(tmp_path.iterdir()) == []


def test_a_saved_profile_can_be_searched_on(search, tmp_path):
    profile = tmp_path / "disk.toml"
    run("probe", f"ssd:{tmp_path}", "--save", profile, *QUICK_PROBE)
    assert 'kind = "block"' in profile.read_text()
    assert "share = false" in profile.read_text()
    assert search(f"emu:{profile}") == search("dram")


def test_a_server_follows_its_index_and_keeps_its_earlier_clients(folder, serve, start, tmp_path):
    index = tmp_path / "index"
    run("snapshot", folder / "index", index)
    _, address = serve(index)
    earlier = start_endless_search(start, folder, address)
    run("insert", index, write_vectors(tmp_path / "more.u8bin", 40, 3))
    run("compact", index)
    for device in (address, "dram"):
        run("search", index, folder / "queries.u8bin", "--on", device, "--out", tmp_path / f"{device[:4]}.bin")
    assert (tmp_path / "fabr.bin").read_bytes() == (tmp_path / "dram.bin").read_bytes()
    assert all(earlier.stdout.readline() for _ in range(1000))  # more than a pipe holds
