"""Writes a release's folder with that release's own command. Its generate.py says which cases to write."""

import dataclasses
import json
import re
import shutil
import struct
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from replay import PROGRAM, RELEASES, keys_of, read_groups, replay, run, tiervec, write_lines, write_table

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
    string_ids: bool = False
    labels: bool = False
    attributes: Callable | None = None  # makes a row's attributes from a generator and the row's number
    far_rows: int = 0  # so many rows hold -999 for a missing value
    fitted: bool = False  # whether the build gets a sample of queries
    history: Callable | None = None  # updates a Sample
    added: int = 12  # the rows that a history inserts
    facts: dict = dataclasses.field(default_factory=dict)  # what the case is there for
    sections: str = ""  # and the sections that it is there for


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


class Sample:
    """The rows of a case, and the index that is being made of them."""

    def __init__(self, index, case, scratch):
        self.index, self.case, self.scratch = index, case, scratch
        random = np.random.default_rng(list(index.name.encode()))
        total = case.count + (case.added if case.history else 0)
        cloud = make_vectors(random, total + QUERIES + SPARE, case.dimension, case.type)
        self.vectors, self.queries, self.spare = np.split(cloud, [total, total + QUERIES])
        if case.far_rows:
            self.vectors[: case.far_rows, 3] = self.queries[:4, 3] = -999
        self.ids = (1 << 62) + random.permutation(total) * ((1 << 33) + 1) if case.wide_ids else np.arange(total)
        if case.string_ids:
            self.ids = np.array([f"{['doc', 'ドキュメント', 'a/b'][id % 3]}-{id}" for id in self.ids])
        if case.history:
            self.ids[-2:] = self.ids[[5, 6]]  # the last two inserts replace vectors
        self.labels = make_labels(random, total) if case.labels else [""] * total
        self.attributes = [case.attributes(random, row) if case.attributes else {} for row in range(total)]
        self.live = {id: row for row, id in enumerate(self.ids.tolist())}

    def inputs(self, rows, with_ids=True):
        """The words that give a command these rows."""
        if self.case.attributes:
            words = write_table(self.scratch / "data.jsonl", self.vectors[rows], self.attributes[rows])
            words += ["--type", self.case.type]
        else:
            words = [write_vectors(self.scratch / "data", self.vectors[rows], self.case.type)]
        words += ["--ids", write_lines(self.scratch / "ids.txt", self.ids[rows])] if with_ids else []
        words += ["--labels", write_lines(self.scratch / "labels.txt", self.labels[rows])] if self.case.labels else []
        return words

    def build(self):
        case = self.case
        data, *words = self.inputs(slice(case.count), case.wide_ids or case.string_ids)
        words += ["--queries", write_vectors(self.scratch / "fit", self.spare, case.type)] if case.fitted else []
        tiervec("build", data, self.index, *words, "--metric", case.metric, "--seed", 1, *case.flags.split())

    def insert(self, rows, *words):
        tiervec("insert", self.index, *self.inputs(rows), *words)

    def delete(self, rows, *words):
        gone = self.ids[rows].tolist()
        tiervec("delete", self.index, write_lines(self.scratch / "gone.txt", gone), *words)
        self.live = {id: row for id, row in self.live.items() if id not in gone}

    def search(self, effort):
        np.save(self.scratch / "queries.npy", self.queries)
        words = ["-k", K, "--effort", effort, "--on", "dram", "--in-flight", 1, "--out", self.scratch / "out.npz"]
        tiervec("search", self.index, self.scratch / "queries.npy", *words)
        with np.load(self.scratch / "out.npz") as found:
            return dict(found)


def update(sample, logged, *words):
    """Inserts and deletes. The sections stay as they were exactly if the log keeps some fields, which are `logged`."""
    built = sections_of(sample.index)
    sample.insert(slice(sample.case.count, None), "--batch", 6, *words)
    sample.delete([0, 17, 101, 102, 250, sample.case.count + 1], *words)
    assert log_contents(sample.index) == logged, (sample.index, log_contents(sample.index))
    assert (sections_of(sample.index) == built) == bool(logged), sample.index
    assert sections_of(sample.index).keys() & built.keys(), sample.index


def delta(sample):
    update(sample, {"hidden", "deleted", "added"})


def patches(sample):
    update(sample, {"patches"})


def checkpoint(sample):
    update(sample, set(), "--set", "checkpoint_bytes=1")


def merged(sample):
    built = sections_of(sample.index)
    delta(sample)
    tiervec("compact", sample.index)
    assert not log_contents(sample.index) and not sections_of(sample.index).keys() & built.keys(), sample.index


def freeze_case(release, name, case, scratch):
    sample = Sample(release / "indexes" / name, case, scratch)
    sample.build()
    if case.history:
        case.history(sample)
    (info,) = tiervec("info", sample.index)
    assert info["count"] == len(sample.live) and case.facts.items() <= info["facts"].items(), (name, info["facts"])
    assert set(case.sections.split()) <= {file.partition("-")[0] for file in sections_of(sample.index)}, name
    answers = [sample.search(effort) for effort in EFFORTS[info["kind"]]]
    rows = list(sample.live.values())
    np.savez_compressed(
        release / "answers" / f"{name}.npz",
        ids=sample.ids[rows],
        vectors=sample.vectors[rows].astype(case.type if "int" in case.type else np.float16),
        labels=np.array(sample.labels)[rows],
        queries=sample.queries.astype(np.float16),
        spare=sample.spare.astype(np.float16),
        efforts=EFFORTS[info["kind"]],
        found_ids=[found["ids"] for found in answers],
        found_distances=[found["distances"] for found in answers],
        **({"attributes": [json.dumps(sample.attributes[row]) for row in rows]} if case.attributes else {}),
    )
    return info


def record_keys(release, scratch):
    """For each group and command, the keys of each kind of row that it prints."""
    recorded = {}
    for number, (group, commands) in enumerate(read_groups(release).items()):
        recorded[group] = {}
        for words, rows in replay(release, commands, scratch / f"group-{number}"):
            kinds = []
            for keys in map(keys_of, rows):
                kinds += [] if keys in kinds else [keys]
            if kinds:
                assert recorded[group].setdefault(words[0], kinds) == kinds, f"{words} needs a group of its own"
    return recorded


def check_coverage(release, infos):
    """Every command has every flag of its help in the commands.txt of some release so far, and so has every option."""
    groups = [group for known in RELEASES[: RELEASES.index(release) + 1] for group in read_groups(known).values()]
    lines = [words[2:] if words[0].startswith("!") else words for group in groups for words in group]
    for command in re.findall(r"^  ([a-z][a-z-]+)  ", run("--help").stdout, re.MULTILINE):
        flags = set(re.findall(r"^ +(--?[a-z-]+)(?= |$)", run(command, "--help").stdout, re.MULTILINE))
        used = {word for words in lines if words[:1] == [command] for word in words}
        has_no_options = command in ("truth", "info", "check", "serve", "snapshot")
        assert "--json" in flags and flags - used == ({"--set"} if has_no_options else set()), (command, flags - used)
    keys = {key for info in infos.values() for key in info["options"]}
    unset = keys - {word.partition("=")[0] for words in lines for word in words if "=" in word}
    assert not unset, unset


def write_json(path, entries):
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def freeze(release, cases, write_inputs):
    if Path(PROGRAM).parts[-4:] != ("release", release.name, "build", "tiervec"):
        sys.exit(f"{PROGRAM} is not the release's command; set TIERVEC=$(scripts/build-release {release.name})")
    for folder in (release / "indexes", release / "answers"):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    write_inputs(release / "inputs")
    with tempfile.TemporaryDirectory() as scratch:
        infos = {name: freeze_case(release, name, case, Path(scratch)) for name, case in cases.items()}
        write_json(release / "info.json", infos)
        check_coverage(release, infos)
        write_json(release / "keys.json", record_keys(release, Path(scratch)))
