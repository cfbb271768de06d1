"""Usage: TIERVEC=$(scripts/build-release 0.1.0) python tests/releases/0.1.0/generate.py

Writes indexes/, answers/, info.json, keys.json and the vectors of inputs/ with the command of release 0.1.0.
They are committed: run this to add a case, and never to make a test pass.
"""

import struct
import sys
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from freezing import (  # noqa: E402
    Case,
    checkpoint,
    delta,
    freeze,
    make_labels,
    make_vectors,
    merged,
    patches,
    write_vectors,
)
from replay import write_lines  # noqa: E402

ROTATED = {"count": 1040, "dimension": 64, "facts": {"codes_rotated": 1}}  # "auto" rotates from 1,024 vectors
PRODUCT = {"facts": {"codes_rotated": 0}}
SMALL_CLUSTERS = "--set cluster_size=16"
CASES = {
    "for-ssd": Case("--for ssd", "uint8", **ROTATED),
    "for-dram": Case("--for dram", "int8", "cosine", **ROTATED),
    "for-cxl": Case("--for emu:cxl", "int8", "ip", **ROTATED),
    "plain": Case("", **PRODUCT),
    # Its clusters span many pages, so its 4-bit codes decide what is read.
    "cluster-for-ssd": Case("--kind cluster --for ssd --set cluster_size=512", count=1040, facts={"code_bytes": 8}),
    "cluster-for-cxl": Case("--kind cluster --for emu:cxl", "bfloat16", "cosine", labels=True),
    "diskann": Case("--preset diskann --memory 40K", "uint8", **PRODUCT),
    "starling": Case("--preset starling", "int8", count=200),
    "diskann++": Case("--preset diskann++", "float16", "cosine", count=200),
    "gorgeous": Case("--preset gorgeous --memory 24K", count=72),  # a page for each vector
    "dgai": Case("--preset dgai --memory 1M", facts={"filter_code_bytes": 16}),
    "second-tier-graph": Case("--preset second-tier-graph", "bfloat16", "ip", wide_ids=True, labels=True),
    "spann": Case(f"--preset spann {SMALL_CLUSTERS}", "uint8"),
    "second-tier-cluster": Case(f"--preset second-tier-cluster {SMALL_CLUSTERS}", "float16", "ip"),
    "decoupled": Case(f"--layout decoupled {SMALL_CLUSTERS}", "int8", "cosine", wide_ids=True),
    "sq8": Case("--layout csr --set storage=sq8 --set builder=hnsw --set degree=16"),
    "sq16": Case("--layout csr --set storage=sq16 --set builder=nsg --set degree=16 --set quantizer=rotated"),
    "graph-shards": Case("--for dram --shards 2", "uint8", wide_ids=True, labels=True),
    "cluster-shards": Case(f"--kind cluster --shards 2 --set sharding=nearness {SMALL_CLUSTERS}", history=delta),
    "graph-delta": Case("--for dram", wide_ids=True, labels=True, history=delta),
    "graph-merged": Case("--for ssd", "float16", labels=True, history=merged),
    "patches": Case("--preset dgai --set degree=16", wide_ids=True, labels=True, history=patches),
    "checkpoint": Case("--preset dgai --set degree=16", "uint8", "cosine", history=checkpoint),
}


def write_inputs(folder):
    random = np.random.default_rng(0)
    large, base, more, queries = np.split(make_vectors(random, 1440, 16, "int8"), [1100, 1400, 1420])
    write_vectors(folder / "large", large, "int8").rename(folder / "large.bin")
    for name, vectors in (("base", base), ("more", more), ("queries", queries)):
        write_vectors(folder / name, vectors, "int8").rename(folder / f"{name}.bin")
        write_vectors(folder / name, vectors, "float32")
    write_lines(folder / "ids.txt", range(1000, 1300))
    write_lines(folder / "more-ids.txt", range(1290, 1310))
    write_lines(folder / "labels.txt", make_labels(random, 300))
    write_lines(folder / "more-labels.txt", ["red,new"] * 20)
    # DiskANN's memory graph: each node links to its seven nearest and to the next node.
    nearest = ((base[:, None] - base) ** 2).sum(axis=2).argsort(axis=1)[:, 1:8]
    lists = [sorted({*row, (node + 1) % len(base)}) for node, row in enumerate(nearest)]
    body = b"".join(np.array([len(row), *row], "<u4").tobytes() for row in lists)
    (folder / "diskann.graph").write_bytes(struct.pack("<QIIQ", 24 + len(body), 8, 0, 0) + body)


if __name__ == "__main__":
    freeze(HERE, CASES, write_inputs)
