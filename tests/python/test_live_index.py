"""search_async, refresh and wait_for_merges."""

import asyncio
import contextlib
import json
import os
import subprocess

import numpy as np
import pytest
import tiervec

ROWS = np.random.default_rng(1).normal(size=(700, 8)).astype(np.float32)


def test_coroutines_get_the_answers_of_a_batch(tmp_path):
    async def ask(index):
        abandoned = asyncio.ensure_future(index.search_async(ROWS))
        await asyncio.sleep(0)
        abandoned.cancel()
        with pytest.raises(tiervec.InputError, match="dimension"):
            await index.search_async(ROWS[0, :3])
        return await asyncio.gather(*(index.search_async(row, k=3) for row in ROWS[:50]))

    with tiervec.build(ROWS, tmp_path) as index:
        ids, distances = index.search(ROWS[:50], k=3)
        for _ in range(2):  # each with a loop of its own
            answers = asyncio.run(ask(index))
            np.testing.assert_array_equal([found for found, _ in answers], ids)
            np.testing.assert_array_equal([found for _, found in answers], distances)


def test_a_failed_query_raises_in_its_coroutine(tmp_path):
    tiervec.build(ROWS, tmp_path).close()
    (section,) = tmp_path.glob("graph-0.*")
    section.write_bytes(bytes(byte ^ 1 for byte in section.read_bytes()))
    with tiervec.open(tmp_path) as index, pytest.raises(tiervec.Error, match="checksum"):
        asyncio.run(index.search_async(ROWS[0]))


def test_a_reader_catches_up_when_it_asks(tmp_path):
    with tiervec.build(ROWS[:400], tmp_path, merge_after=200) as writer, tiervec.open(tmp_path) as reader:
        writer.insert(ROWS[400:])
        writer.wait_for_merges()
        assert writer.info()["unmerged"] == 0
        assert len(reader) == 400
        assert reader.refresh()
        assert reader.search(ROWS[650], k=1)[0] == [650]
        assert not reader.refresh()


@contextlib.contextmanager
def served(path, address):
    command = [os.environ["TIERVEC"], "serve", path, "--listen", address, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["address"]
        finally:
            server.kill()


def test_a_client_finds_a_server_that_was_restarted(tmp_path):
    tiervec.build(ROWS, tmp_path).close()
    with served(tmp_path, "fabric://127.0.0.1:0") as address:
        index = tiervec.open(tmp_path, on=address)
        before = index.search(ROWS[:20])
    with index:
        with served(tmp_path, address):
            np.testing.assert_array_equal(index.search(ROWS[:20]), before)
        with pytest.raises(tiervec.Error, match="the server was lost"):
            index.search(ROWS[:20])


def test_a_client_takes_no_answer_from_a_server_that_came_back_with_another_index(tmp_path):
    tiervec.build(ROWS, tmp_path / "own").close()
    tiervec.build(ROWS[::-1], tmp_path / "other").close()
    with served(tmp_path / "own", "fabric://127.0.0.1:0") as address:
        index = tiervec.open(tmp_path / "own", on=address)
    with index, served(tmp_path / "other", address), pytest.raises(tiervec.Error, match="serves another index"):
        index.search(ROWS[:20])
