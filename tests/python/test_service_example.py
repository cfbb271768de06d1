"""The example of an HTTP service, run as its user would run it."""

import concurrent.futures
import http.client
import itertools
import json
import pathlib
import subprocess
import sys
import threading

import numpy as np
import pytest
import tiervec

EXAMPLE = pathlib.Path(__file__).parents[2] / "examples/service.py"
WAIT_S = 240


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("service")


@pytest.fixture(scope="module")
def post(folder):
    command = [sys.executable, EXAMPLE, folder / "live", "--dimension", "4", "--port", "0", "--workers", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:

        def post(path, body, headers=None):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=WAIT_S)
            connection.request("POST", path, body if isinstance(body, bytes) else json.dumps(body), headers or {})
            with connection.getresponse() as response:
                return response.status, json.load(response)

        try:
            port = int(service.stdout.readline().rsplit(":", 1)[1])
            yield post
        finally:
            service.terminate()
        assert service.wait(WAIT_S) == 0


def documents(post, tenant, dimension=4):
    status, answer = post("/search", {"tenant": tenant, "vector": [0] * dimension, "k": 10})
    assert status == 200, answer
    return [hit["document"] for hit in answer["hits"]]


def replace(post, tenant, document, values, dimension=4):
    vectors = [[value] * dimension for value in values]
    status, answer = post("/replace", {"tenant": tenant, "document": document, "vectors": vectors})
    assert status == 200, answer
    return answer["inserted"], answer["deleted"]


def switch(folder, name, dimension):
    attributes = {"tenant": ["steady"], "document": [name]}
    tiervec.build(np.ones((1, dimension)), folder / name, attributes=attributes).close()
    (folder / "next").symlink_to(name)
    (folder / "next").replace(folder / "live")


def test_each_tenant_sees_its_own_updates_and_no_others(post):
    hostile = "x' OR tenant != 'x"
    assert documents(post, "a") == []
    assert replace(post, "a", "one", [1, 3]) == (2, 0) and replace(post, "a", "two", [2]) == (1, 0)
    assert replace(post, hostile, "one", [5]) == (1, 0)
    assert documents(post, "a") == ["one", "two", "one"] and documents(post, hostile) == ["one"]
    assert replace(post, "a", "one", []) == (0, 2)
    assert documents(post, "a") == ["two"]


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("/other", {}, 404, "/search"),
        ("/search", b"{", 400, "Expecting"),
        ("/search", [], 400, "tenant"),
        ("/search", {"tenant": 1, "vector": [0] * 4, "k": 1}, 400, "tenant (str)"),
        ("/search", {"tenant": "a", "vector": [0] * 3, "k": 1}, 400, "dimension"),
        ("/search", {"tenant": "a", "vector": [[0] * 4], "k": 1}, 400, "one vector"),
        ("/search", {"tenant": "a", "vector": [0] * 4, "k": -1}, 400, "k cannot"),
        ("/search", {"tenant": "a\0", "vector": [0] * 4, "k": 1}, 400, "null character"),
        ("/replace", {"tenant": "b", "document": "kept", "vectors": [[0] * 3]}, 400, "dimension"),
        ("/replace", {"tenant": "b", "document": "kept", "vectors": [["a"] * 4]}, 400, "numbers"),
    ],
)
def test_a_bad_request_is_told_why_and_changes_nothing(post, path, body, status, cause):
    replace(post, "b", "kept", [1])
    got, answer = post(path, body)
    assert got == status and cause in answer["error"]
    assert documents(post, "b") == ["kept"]


def test_too_long_a_body_is_not_read(post):
    assert post("/search", b"", {"Content-Length": str(1 << 40)})[0] == 413


def test_no_request_fails_while_the_link_is_switched(post, folder):
    replace(post, "steady", "first", [1])
    is_done, searched, written = threading.Event(), threading.Semaphore(0), threading.Semaphore(0)

    def search():
        seen = []
        while not is_done.is_set():
            seen.append(documents(post, "steady"))
            searched.release()
        return [names for names, _ in itertools.groupby([*seen, documents(post, "steady")])]

    def write():
        while not is_done.is_set():
            replace(post, "busy", "changing", [1, 2])
            written.release()

    def let_both_work():
        for semaphore in (searched, written):
            while semaphore.acquire(blocking=False):
                pass
            for _ in range(3):
                assert semaphore.acquire(timeout=WAIT_S)

    with concurrent.futures.ThreadPoolExecutor() as pool:
        searching, writing = pool.submit(search), pool.submit(write)
        try:
            for name in ("second", "third"):
                let_both_work()
                switch(folder, name, 4)
            let_both_work()
        finally:
            is_done.set()
        writing.result()
        assert searching.result() == [["first"], ["second"], ["third"]]
    with tiervec.open(folder / "third") as index:
        assert index.count("tenant = 'busy'") == 2

    switch(folder, "wider", 6)
    assert replace(post, "steady", "new", [2], 6) == (1, 0) and documents(post, "steady", 6) == ["wider", "new"]
    switch(folder, "last", 4)
