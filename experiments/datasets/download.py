"""Downloads the first bytes of a file over HTTP, and resumes a download that was cut."""

import contextlib
import http.client
import json
import os
import pathlib
import re
import shutil
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from typing import TypeVar

MIRROR = "TIERVEC_DATA_MIRROR"
CHUNK_BYTES = 1 << 20
OVERLAP_BYTES = 1 << 12  # fetched again and compared, since not every server tells versions of a file apart
TIMEOUT_SECONDS, PROGRESS_SECONDS = 60, 10
PAUSES_SECONDS = (0, 2, 10, 30)  # before each further attempt, while none brings anything new
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)

Result = TypeVar("Result")


class DownloadError(Exception):
    """What another attempt would not mend."""


class Interrupted(Exception):
    """What another attempt may mend."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def address_of(url: str) -> str:
    """A mirror holds each file under its host's name and its path, as `wget -x` leaves it."""
    mirror = os.environ.get(MIRROR)
    if not mirror:
        return url
    if not re.fullmatch(r"https?://[^/\s]+\S*", mirror):
        raise DownloadError(f"{MIRROR} must be an address that starts with http:// or https://, not '{mirror}'")
    return f"{mirror.rstrip('/')}/{url.partition('://')[2]}"


class Reply:
    """A server's answer to a request for some of a file's first `end` bytes."""

    def __init__(self, url: str, response: http.client.HTTPResponse, start: int, end: int) -> None:
        self.response, self.end = response, end
        self.position, total = 0, response.headers.get("Content-Length", "")
        if response.status == 206:
            found = response.headers.get("Content-Range", "")
            match = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", found)
            if not match or int(match[1]) > start:
                raise DownloadError(f"{url} was asked for the bytes from {start:,} on, but sent the range '{found}'")
            self.position, total = int(match[1]), match[2]
        if total.isdecimal() and int(total) < end:
            raise DownloadError(f"{url} is too short: it has {int(total):,} bytes, and {end:,} are needed")
        self.version = [total, response.headers.get("ETag") or response.headers.get("Last-Modified", "")]

    def chunks_until(self, end: int) -> Iterator[bytes]:
        while self.position < end:
            try:
                chunk = self.response.read1(min(CHUNK_BYTES, end - self.position))
            except (OSError, http.client.HTTPException) as error:
                raise Interrupted(str(error)) from error
            if not chunk:
                raise Interrupted(f"the data ended after {self.position:,} of {self.end:,} bytes")
            self.position += len(chunk)
            yield chunk


@contextlib.contextmanager
def ask(url: str, start: int, end: int) -> Iterator[Reply]:
    try:
        request = urllib.request.Request(url, headers={"Range": f"bytes={start}-{end - 1}", "User-Agent": "tiervec"})
        response = urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        answer = f"the server answered {error.code} {error.reason}"
        if error.code in PASSING_STATUSES:
            raise Interrupted(answer) from error
        if error.code == 416:
            raise DownloadError(f"{url} is too short: it has at most {start:,} bytes, and {end:,} are needed") from None
        raise DownloadError(f"cannot download {url}: {answer}; {MIRROR} can name another server") from None
    except (ValueError, http.client.InvalidURL) as error:
        raise DownloadError(f"cannot download {url}: {error}") from None
    except (OSError, http.client.HTTPException) as error:
        raise Interrupted(str(getattr(error, "reason", error))) from error
    with response:
        yield Reply(url, response, start, end)


def persist(url: str, attempt: Callable[[], Result], progress: Callable[[], int] = lambda: 0) -> Result:
    """Repeats an attempt until it succeeds, or until several in a row have made no progress."""
    pauses = iter(PAUSES_SECONDS)
    while True:
        before = progress()
        try:
            return attempt()
        except Interrupted as error:
            if progress() > before:
                pauses = iter(PAUSES_SECONDS)
            if (pause := next(pauses, None)) is None:
                raise DownloadError(f"cannot download {url}: {error}; run this again to resume") from None
            say(f"note: {url}: {error}; trying again")
            time.sleep(pause)


def first_bytes(url: str, count: int) -> bytes:
    url = address_of(url)

    def attempt() -> bytes:
        with ask(url, 0, count) as reply:
            return b"".join(reply.chunks_until(count))

    return persist(url, attempt)


def size_of(path: pathlib.Path) -> int:
    return path.stat().st_size if path.exists() else 0


def require_room(path: pathlib.Path, size: int) -> None:
    """For `path` to grow to `size` bytes."""
    needed, free = size - size_of(path), shutil.disk_usage(path.parent).free
    if needed > free:
        raise DownloadError(
            f"too little disk for {path}: it needs {needed:,} more bytes, and {free:,} are free; "
            "make room, or name a folder on another disk in TIERVEC_CACHE"
        )


def _changed(url: str, path: pathlib.Path) -> DownloadError:
    return DownloadError(f"{url} has changed since its download began; delete {path} to start again")


def _continue(url: str, path: pathlib.Path, size: int) -> None:
    kept = size_of(path)
    start = max(kept - OVERLAP_BYTES, 0)
    record = path.with_name(path.name + ".version")
    with ask(url, start, size) as reply, path.open("a+b") as out:
        versions: dict[str, list[str]] = {}  # by address, since two mirrors name one version differently
        with contextlib.suppress(FileNotFoundError, ValueError):
            versions = json.loads(record.read_text()) if kept else {}
        if versions.setdefault(url, reply.version) != reply.version:
            raise _changed(url, path)
        record.write_text(json.dumps(versions))
        if reply.position < start:
            say(f"note: the server of {url} cannot resume, so it sends the first {kept:,} bytes again")
        for _ in reply.chunks_until(start):
            pass
        out.seek(start)
        if b"".join(reply.chunks_until(kept)) != out.read():
            raise _changed(url, path)
        reported = time.monotonic()
        for chunk in reply.chunks_until(size):
            out.write(chunk)
            if time.monotonic() - reported > PROGRESS_SECONDS:
                say(f"{path.name}: {reply.position / 1e9:,.2f} of {size / 1e9:,.2f} GB")
                reported = time.monotonic()


def download(url: str, path: pathlib.Path, size: int) -> None:
    """Makes `path` the first `size` bytes of `url`. What `path` holds is taken for the start of those."""
    url, kept = address_of(url), size_of(path)
    if kept > size:
        raise _changed(url, path)
    if kept == size:
        return
    require_room(path, size)
    say(f"resuming {url} at {kept:,} of {size:,} bytes" if kept else f"downloading {size:,} bytes of {url}")
    try:
        persist(url, lambda: _continue(url, path, size), lambda: size_of(path))
    except OSError as error:
        raise DownloadError(f"cannot write {path}: {error.strerror}; mend that, and run this again to resume") from None
