"""An HTTP service on loopback, with several worker processes that search and one that writes.

    python service.py live --dimension 384 --port 8000
    curl localhost:8000/replace -d '{"tenant": "a", "document": "d", "vectors": [[...], [...]]}'
    curl localhost:8000/search -d '{"tenant": "a", "vector": [...], "k": 5}'

`live` is a symbolic link to an index, and both are made if it is missing. To switch to a rebuilt index:

    ln -s index-2 live.next && mv -T live.next live

The new index does not get the updates that the old one took meanwhile. A real service would take the tenant from the
caller's credentials, and not from the body.
"""

import argparse
import http.server
import json
import multiprocessing
import multiprocessing.connection
import pathlib
import signal
import socket
import sys
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import tiervec

SCHEMA = {"tenant": "string", "document": "string"}
FIELDS: dict[str, dict[str, type]] = {
    "/search": {"tenant": str, "vector": list, "k": int},
    "/replace": {"tenant": str, "document": str, "vectors": list},
}
MOST_BODY_BYTES = 16 << 20
MOST_ANSWERS = 1000

Reply = tuple[int, dict[str, Any]]


def reply_to(error: Exception) -> Reply:
    """tiervec.InputError is a ValueError."""
    return 400 if isinstance(error, ValueError | TypeError | OverflowError) else 500, {"error": str(error)}


class LiveIndex:
    """Follows the link. An open index must not cross a fork, so each process has its own."""

    def __init__(self, path: pathlib.Path) -> None:
        self._path = path
        self._index = tiervec.open(path)

    def current(self) -> tiervec.Index:
        try:
            self._index.refresh()
        except tiervec.ReplacedError:  # a writer cannot follow by itself, and nor can a reader to another dimension
            old, self._index = self._index, tiervec.open(self._path)
            old.close()
        return self._index

    def search(self, tenant: str, vector: list[float], k: int) -> Reply:
        if k > MOST_ANSWERS or any(isinstance(value, list) for value in vector):
            raise ValueError(f"a search takes one vector, and a k of at most {MOST_ANSWERS}")
        ids, distances, found = self.current().search(
            vector, k, filter="tenant = :tenant", params={"tenant": tenant}, attributes="document"
        )
        rows = zip(ids, found["document"], distances.tolist(), strict=True)
        return 200, {"hits": [{"document": name, "distance": distance} for id, name, distance in rows if id != -1]}

    def replace(self, tenant: str, document: str, vectors: list[list[float]]) -> Reply:
        """One commit, so no search finds the document missing. With no vectors, it is a delete."""
        owner = {"tenant": tenant, "document": document}
        while True:
            try:
                with self.current().batch() as batch:
                    batch.delete(filter="tenant = :tenant AND document = :document", params=owner)
                    if vectors:
                        batch.insert(vectors, attributes={name: [owner[name]] * len(vectors) for name in owner})
            except tiervec.ReplacedError:
                continue  # the link was switched after the refresh
            return 200, {"inserted": batch.result.inserted, "deleted": batch.result.deleted}

    def close(self) -> None:
        self._index.close()


def run_writer(path: pathlib.Path, workers: list[Connection]) -> None:
    """Takes the workers' updates in turn, until they have all gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    index = LiveIndex(path)
    while workers:
        ready = multiprocessing.connection.wait(workers)
        for worker in [worker for worker in workers if worker in ready]:
            try:
                request = worker.recv()
                try:
                    reply = index.replace(**request)
                except Exception as error:
                    reply = reply_to(error)
                worker.send(reply)
            except (EOFError, ConnectionError):
                workers.remove(worker)
    index.close()


def run_worker(path: pathlib.Path, listener: socket.socket, writer: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    index = LiveIndex(path)

    class Handler(http.server.BaseHTTPRequestHandler):
        timeout = 30

        def answer(self) -> Reply:
            length = int(self.headers.get("Content-Length", 0))
            if not 0 <= length <= MOST_BODY_BYTES:
                return 413, {"error": f"a body may have at most {MOST_BODY_BYTES} bytes"}
            body = self.rfile.read(length)
            if (fields := FIELDS.get(self.path)) is None:
                return 404, {"error": f"post to {' or '.join(FIELDS)}"}
            request = json.loads(body)
            if not isinstance(request, dict) or {name: type(value) for name, value in request.items()} != fields:
                raise ValueError("the body needs " + ", ".join(f"{name} ({fields[name].__name__})" for name in fields))
            if self.path == "/search":
                return index.search(**request)
            writer.send(request)
            reply: Reply = writer.recv()
            return reply

        def do_POST(self) -> None:
            try:
                status, fields = self.answer()
            except Exception as error:
                status, fields = reply_to(error)
            body = json.dumps(fields).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            """Only failures of the protocol are logged."""

    server = http.server.HTTPServer(listener.getsockname(), Handler, bind_and_activate=False)
    server.socket.close()
    listener.setblocking(False)  # another worker may take the connection first
    server.socket = listener
    parent = multiprocessing.parent_process()
    while parent is not None and parent.is_alive():
        if multiprocessing.connection.wait([listener], 1):
            server.handle_request()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("link", type=pathlib.Path)
    parser.add_argument("--dimension", type=int, help="of the first index, if the link is missing")
    parser.add_argument("--port", type=int, default=8000, help="0 takes a free one")
    parser.add_argument("--workers", type=int, default=4)
    arguments = parser.parse_args()
    link = arguments.link.absolute()
    if not link.exists():
        if arguments.dimension is None:
            parser.error(f"{link} is missing; give --dimension to start with an empty index")
        first = link.with_name(f"{link.name}-1")
        tiervec.build(np.empty((0, arguments.dimension)), first, schema=SCHEMA, replace=False).close()
        link.symlink_to(first.name)

    context = multiprocessing.get_context("spawn")
    with socket.create_server(("127.0.0.1", arguments.port)) as listener:
        pipes = [context.Pipe() for _ in range(arguments.workers)]
        writer = context.Process(target=run_writer, args=(link, [own for own, _ in pipes]))
        workers = [context.Process(target=run_worker, args=(link, listener, own)) for _, own in pipes]
        for process in (writer, *workers):
            process.start()
        for ends in pipes:
            for end in ends:
                end.close()
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        try:
            print(f"listening on http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
            multiprocessing.connection.wait([process.sentinel for process in (writer, *workers)])
            sys.exit("a process of the service has ended")
        finally:
            for worker in workers:
                worker.terminate()
            writer.join()


if __name__ == "__main__":
    main()
