"""Usage: seeds.py TIERVEC FOLDER. Writes small valid inputs for each target of the fuzzer into FOLDER/TARGET."""

import gzip
import io
import pathlib
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROWS = np.arange(1, 13, dtype=np.float32).reshape(4, 3)
IDS = ROWS.astype(np.int32)


def table(rows: NDArray[Any]) -> bytes:
    return struct.pack("<II", *rows.shape) + rows.tobytes()


def vecs(rows: NDArray[Any]) -> bytes:
    return b"".join(struct.pack("<i", len(row)) + row.tobytes() for row in rows)


def saved(save: Callable[..., None], *arrays: NDArray[Any], **named: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def vectors() -> Iterator[bytes]:
    for name, kind in [("fbin", "f4"), ("f16bin", "f2"), ("u8bin", "u1"), ("ibin", "i4"), ("bin", "f4")]:
        yield f"a.{name}/".encode() + table(ROWS.astype(kind))
    for name, kind in [("fvecs", "f4"), ("bvecs", "u1"), ("ivecs", "i4")]:
        yield f"a.{name}/".encode() + vecs(ROWS.astype(kind))
    for rows in (ROWS, np.asfortranarray(ROWS, ">f8"), IDS[0]):
        yield b"a.npy/" + saved(np.save, rows)
    idx = struct.pack(">4I", 0x803, 2, 2, 3) + ROWS.astype("u1").tobytes()
    yield from (b"a.idx/" + idx, b"a.gz/" + gzip.compress(idx, 0))
    yield from (b"a.fbin.crop_nb_2/" + table(ROWS)[:32], b"a.txt.gz/" + gzip.compress(b"1,2\n3,4\n", 0))
    yield b"a.npz/" + saved(np.savez, v=ROWS, ids=np.array(list("abcd")))
    header = b'{"v":{"dtype":"F32","shape":[4,3],"data_offsets":[0,48]},"__metadata__":{}}'
    yield b"a.safetensors/" + struct.pack("<Q", len(header)) + header + ROWS.tobytes()


def truth() -> Iterator[bytes]:
    yield b"a.bin/" + table(IDS) + ROWS.tobytes()
    yield b"a.bin/" + struct.pack("<4i", 2, 12, 5, 7) + IDS.tobytes() + ROWS.tobytes()
    yield from (b"a.ivecs/" + vecs(IDS), b"a.npy/" + saved(np.save, IDS))
    yield b"a.npz/" + saved(np.savez_compressed, ids=IDS, distances=ROWS)
    yield b"a.npz/" + saved(np.savez, ids=IDS.ravel(), distances=ROWS.ravel(), starts=np.array([0, 5, 12]))


def text() -> Iterator[bytes]:
    for content in [
        'id,title,v\n17,"Red, new","[0.5, -1]"\n4,b,"[2, 1e3]"\n',
        "1,5;2\r\n3;\u22124\r\n",
        "id\n1\n2\n3\n",
        "# id,a,v0,v1\n1.0e+00,\"['x', 'y\\n']\",0.5,2\n2,[],1,np.float32(2)\n",
        '{"id":"x","a":["b"],"v":[1,2.5],"m":{"n":1}}\n{"id":"y","v":[3,4]}\n',
        "2 2\nthe 0.5 1\n, 2 3\n",
    ]:
        yield from (content.encode(), content.encode("utf-16"))
    yield from (saved(np.save, values) for values in (np.array(["a", "é"]), np.array([1.0, 2.0]), IDS[0]))


def diskann() -> Iterator[bytes]:
    lists = [struct.pack("<3I", 2, (node + 1) % 4, (node + 2) % 4) for node in range(4)]
    numbers = IDS[:, :1] % 4
    graph = struct.pack("<QIIQ", 72, 2, 3, 1) + b"".join(lists)
    yield b"/next/".join([graph, table(ROWS), table(numbers), table(numbers[:1]), b"", struct.pack("<4Q", 0, 0, 4, 3)])
    units = ROWS / np.linalg.norm(ROWS, axis=1, keepdims=True)
    for fields, rows in [([0], units), ([1, 2, 3, 341], np.zeros((4, 3), "u1"))]:
        nodes = [row.tobytes() + neighbours for row, neighbours in zip(rows, lists, strict=True)]
        sectors = [b"".join(nodes), units.tobytes()][: 1 + fields[0]]
        fields = [4, 3, 0, len(nodes[0]), 4096 // len(nodes[0]), 0, 0, *fields, 4096 * (1 + len(sectors))]
        head = struct.pack(f"<ii{len(fields)}Q", len(fields), 1, *fields)
        disk = b"".join(sector.ljust(4096, b"\0") for sector in [head, *sectors])
        yield from (disk, disk + b"/next/" * 4 + table(ROWS[:1, :1]))


def handshake() -> Iterator[bytes]:
    yield from (struct.pack("<8sQ8s256s", b"TIERVECR", 1, b"fabric", token) for token in (b"fuzz", b"other"))
    yield struct.pack("<3Q2s2Q5s2Q", 0, 4096, 2, b"ok", 1, 5, b"graph", 4096, 1)


def index_files(program: str) -> dict[str, list[bytes]]:
    found: dict[str, list[bytes]] = {"manifest": [], "log": []}
    for layout in ("padded", "split", "grouped"):
        with tempfile.TemporaryDirectory() as name:
            folder = pathlib.Path(name)
            (folder / "a.fbin").write_bytes(table(ROWS))
            (folder / "ids").write_text("1\n")
            for command in (f"build a.fbin index --layout {layout}", "insert index a.fbin", "delete index ids"):
                subprocess.run([program, *command.split()], cwd=folder, check=True, capture_output=True)
            found["manifest"].append((folder / "index/manifest.json").read_bytes())
            log = next(folder.glob("index/*.log")).read_bytes()
            found["log"] += [log, log[24:].rstrip(b"\0") + bytes(64)]
    return found


def main(program: str, out: str) -> None:
    seeds = {make.__name__: list(make()) for make in (vectors, truth, text, diskann, handshake)} | index_files(program)
    seeds["filter"] = [b"red AND (new OR NOT sold)", b'"dark ""red""" OR NOT NOT (a)']
    seeds["filter"] += [b"i<4 AND f BETWEEN 0 AND 1e3 OR b", b"s NOT IN ('a', '') AND l CONTAINS 'a' OR l IS NULL"]
    seeds["filter"] += [b"t >= '1970-01-01T00:00:00Z' AND t != '2024-01-02' OR u IN (1, 'a')"]
    seeds["instant"] = [b"2024-02-29", b"0001-01-01 00:00:00.5+00:00", b"99991231T235959,123456789-0130"]
    for target, inputs in seeds.items():
        folder = pathlib.Path(out, target)
        folder.mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(inputs):
            (folder / f"seed-{number}").write_bytes(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
