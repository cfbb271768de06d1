"""Usage: TIERVEC=$(scripts/build-release 0.1.0) python tests/releases/0.1.0/generate.py

Writes indexes/, answers/, info.json, keys.json and the vectors of inputs/ with the command of release 0.1.0.
They are committed: run this to add a case, and never to make a test pass.
"""

import dataclasses
import json
import re
import shutil
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from replay import PROGRAM, keys_of, read_groups, replay, run, tiervec, write_lines  # noqa: E402

QUERIES, SPARE, K = 40, 24, 10
EFFORTS = {"graph": (10, 128), "cluster": (1, 32)}
EXTENSIONS = {"float32": "fbin", "float16": "f16bin", "bfloat16": "bf16bin", "uint8": "u8bin", "int8": "i8bin"}
PAGE = 4096


@dataclasses.dataclass
class Case:
    flags: str
    type: str = "float32"
    metric: str = "l2"
    count: int = 300
    dimension: int = 16
    wide_ids: bool = False
    labels: bool = False
    history: str = ""  # "delta", "patches", "checkpoint" or "merged"
    facts: dict = dataclasses.field(default_factory=dict)  # what the case is there for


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
    "cluster-shards": Case(f"--kind cluster --shards 2 --set sharding=nearness {SMALL_CLUSTERS}", history="delta"),
    "graph-delta": Case("--for dram", wide_ids=True, labels=True, history="delta"),
    "graph-merged": Case("--for ssd", "float16", labels=True, history="merged"),
    "patches": Case("--preset dgai --set degree=16", wide_ids=True, labels=True, history="patches"),
    "checkpoint": Case("--preset dgai --set degree=16", "uint8", "cosine", history="checkpoint"),
}


def make_vectors(random, count, dimension, type):
    """One broad cloud with a falling spectrum, in values that every element type holds exactly."""
    axes = np.linalg.qr(random.normal(size=(dimension, dimension)))[0]
    cloud = random.normal(size=(count, dimension)) * 0.5 ** (np.arange(dimension) * 5 / dimension) @ axes
    steps = np.round(cloud * 127 / np.abs(cloud).max())
    return (steps + 128 if type == "uint8" else steps if type == "int8" else steps / 32).astype(np.float32)


def write_vectors(stem, vectors, type):
    values = (vectors.view(np.uint32) >> 16).astype(np.uint16) if type == "bfloat16" else vectors.astype(type)
    path = stem.with_suffix(f".{EXTENSIONS[type]}")
    path.write_bytes(struct.pack("<II", *vectors.shape) + values.tobytes())
    return path


def make_labels(random, count):
    shares = {"red": 0.7, "new": 0.3, "sold": 0.1}
    return [",".join(label for label, share in shares.items() if random.random() < share) for _ in range(count)]


def log_contents(index):
    """Which fields of docs/format.md the frames of an index's log use."""
    path = index / json.loads((index / "manifest.json").read_text())["log"]
    log = path.read_bytes() if path.exists() else b""
    found, frame = set(), 0
    while frame < len(log):
        at = frame + 24
        for field, item_bytes in (("hidden", 8), ("deleted", 8), ("added", 8), ("added", 1)):
            (count,) = struct.unpack_from("<Q", log, at)
            found |= {field} if count else set()
            at += 8 + count * item_bytes
        found |= {"patches"} if struct.unpack_from("<Q", log, at + 8)[0] else set()
        frame += -(-(24 + struct.unpack_from("<Q", log, frame + 16)[0]) // PAGE) * PAGE
    return found


def sections_of(index):
    return {path.name: path.read_bytes() for path in index.glob("*.section")}


def freeze(name, case, scratch):
    random = np.random.default_rng(list(name.encode()))
    added = 12 if case.history else 0
    total = case.count + added
    cloud = make_vectors(random, total + QUERIES + SPARE, case.dimension, case.type)
    vectors, queries, spare = np.split(cloud, [total, total + QUERIES])
    ids = (1 << 62) + random.permutation(total) * ((1 << 33) + 1) if case.wide_ids else np.arange(total)
    ids[-2:] = ids[[5, 6]] if added else ids[-2:]  # the last two inserts replace vectors
    labels = make_labels(random, total) if case.labels else [""] * total
    index = HERE / "indexes" / name

    def inputs(rows, with_ids):
        return [
            write_vectors(scratch / "data", vectors[rows], case.type),
            *(["--ids", write_lines(scratch / "ids.txt", ids[rows])] if with_ids else []),
            *(["--labels", write_lines(scratch / "labels.txt", labels[rows])] if case.labels else []),
        ]

    data, *described = inputs(slice(case.count), case.wide_ids)
    tiervec("build", data, index, *described, "--metric", case.metric, "--seed", 1, *case.flags.split())
    live = {int(id): row for row, id in enumerate(ids)}
    if case.history:
        built = sections_of(index)
        gone = ids[[0, 17, 101, 102, 250, case.count + 1]]
        limit = ["--set", "checkpoint_bytes=1"] if case.history == "checkpoint" else []
        tiervec("insert", index, *inputs(slice(case.count, total), True), "--batch", 6, *limit)
        tiervec("delete", index, write_lines(scratch / "gone.txt", gone), *limit)
        live = {id: row for id, row in live.items() if id not in gone}
        if case.history == "merged":
            tiervec("compact", index)
        logged = {"delta": {"hidden", "deleted", "added"}, "patches": {"patches"}}.get(case.history, set())
        assert log_contents(index) == logged, (name, log_contents(index))
        assert (sections_of(index) == built) == bool(logged), name
        assert bool(sections_of(index).keys() & built.keys()) == (case.history != "merged"), name

    (info,) = tiervec("info", index)
    assert info["count"] == len(live) and case.facts.items() <= info["facts"].items(), (name, info)
    np.save(scratch / "queries.npy", queries)
    answers = []
    for effort in EFFORTS[info["kind"]]:
        words = ["-k", K, "--effort", effort, "--on", "dram", "--in-flight", 1, "--out", scratch / "out.npz"]
        tiervec("search", index, scratch / "queries.npy", *words)
        with np.load(scratch / "out.npz") as found:
            answers.append(dict(found))
    rows = list(live.values())
    np.savez_compressed(
        HERE / "answers" / f"{name}.npz",
        ids=ids[rows],
        vectors=vectors[rows].astype(case.type if "int" in case.type else np.float16),
        labels=np.array(labels)[rows],
        queries=queries.astype(np.float16),
        spare=spare.astype(np.float16),
        efforts=EFFORTS[info["kind"]],
        found_ids=[found["ids"] for found in answers],
        found_distances=[found["distances"] for found in answers],
    )
    return info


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


def record_keys(groups, scratch):
    """For each group and command, the keys of each kind of row that it prints."""
    recorded = {}
    for number, (group, commands) in enumerate(groups.items()):
        recorded[group] = {}
        for words, rows in replay(HERE, commands, scratch / f"group-{number}"):
            kinds = []
            for keys in map(keys_of, rows):
                kinds += [] if keys in kinds else [keys]
            if kinds:
                assert recorded[group].setdefault(words[0], kinds) == kinds, f"{words} needs a group of its own"
    return recorded


def check_coverage(groups, infos):
    """Every command has every flag of its help somewhere in commands.txt, and every option is set there."""
    lines = [words[2:] if words[0].startswith("!") else words for group in groups.values() for words in group]
    for command in re.findall(r"^  ([a-z][a-z-]+)  ", run("--help").stdout, re.MULTILINE):
        flags = set(re.findall(r"^ +(--?[a-z-]+)(?= |$)", run(command, "--help").stdout, re.MULTILINE))
        used = {word for words in lines if words[:1] == [command] for word in words}
        has_no_options = command in ("truth", "info", "check", "serve")
        assert "--json" in flags and flags - used == ({"--set"} if has_no_options else set()), (command, flags - used)
    keys = {key for info in infos.values() for key in info["options"]}
    assert not keys - {word.partition("=")[0] for words in lines for word in words if "=" in word}


def write_json(path, entries):
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    if Path(PROGRAM).parts[-4:] != ("release", HERE.name, "build", "tiervec"):
        sys.exit(f"{PROGRAM} is not the release's command\n{__doc__}")
    for folder in (HERE / "indexes", HERE / "answers"):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    write_inputs(HERE / "inputs")
    groups = read_groups(HERE)
    with tempfile.TemporaryDirectory() as scratch:
        infos = {name: freeze(name, case, Path(scratch)) for name, case in CASES.items()}
        write_json(HERE / "info.json", infos)
        check_coverage(groups, infos)
        write_json(HERE / "keys.json", record_keys(groups, Path(scratch)))


if __name__ == "__main__":
    main()
