"""Indexes that past releases wrote still open, answer as well as they did, and take updates."""

import json
import shutil
import time

import numpy as np
import pytest
from replay import RELEASES, tiervec, write_lines, write_table

FROZEN = [(release, name) for release in RELEASES for name in json.loads((release / "info.json").read_text())]
K = 10
# Another instruction set rounds the scores of codes differently, which at the least effort may cost a few answers.
ROUNDING_RECALL = 0.01
# Where the release's answers no longer apply. At their larger effort, it had 0.99 or more on every index.
LEAST_RECALL = 0.95
STORAGE_STEPS = {"sq8": 255, "sq16": 65535}
FILTERS = {
    "red": lambda labels: "red" in labels,
    "new AND NOT (red OR sold)": lambda labels: "new" in labels and not {"red", "sold"} & labels,
}
# Each applies to the indexes that have the attribute that it begins with. A comparison with a missing value fails.
ATTRIBUTE_FILTERS = {
    "price < 20 AND NOT used": lambda row: row["price"] is not None and row["price"] < 20 and not row["used"],
    "stock = 9007199254740993 OR colour IS NULL": lambda row: row["stock"] == 2**53 + 1 or row["colour"] is None,
    "tags CONTAINS 'eco' AND colour != 'red'": lambda row: (
        "eco" in (row["tags"] or ()) and row["colour"] not in ("red", None)
    ),
    "created >= '2024-01-10'": lambda row: row["created"] is not None and row["created"] >= "2024-01-10",
}


class Frozen:
    """A copy of a frozen index, beside the vectors that it should hold."""

    def __init__(self, release, name, folder):
        self.original = release / "indexes" / name
        self.folder = folder
        self.path = shutil.copytree(self.original, folder / "index")
        self.info = json.loads((release / "info.json").read_text())[name]
        with np.load(release / "answers" / f"{name}.npz") as answers:
            self.answers = dict(answers)
        self.queries = self.answers["queries"].astype(np.float64)
        ids = self.answers["ids"].tolist()
        self.vectors = dict(zip(ids, self.answers["vectors"].astype(np.float64), strict=True))
        self.labels = {id: set(text.split(",")) - {""} for id, text in zip(ids, self.answers["labels"], strict=True)}
        self.has_labels = any(self.labels.values())
        rows = map(json.loads, self.answers.get("attributes", ["{}"] * len(ids)))
        self.attributes = dict(zip(ids, rows, strict=True))
        self.no_id = "" if self.info.get("string_ids") else -1
        self.least_effort, self.effort = self.answers["efforts"]

    def search(self, *words, queries=None):
        np.save(self.folder / "queries.npy", (self.queries if queries is None else queries).astype(np.float32))
        tiervec("search", self.path, self.folder / "queries.npy", "--out", self.folder / "found.npz", *words)
        with np.load(self.folder / "found.npz") as found:
            return found["ids"], found["distances"]

    def costs(self, query, ids):
        """By brute force, the distances; but minus the inner product, so that less is always better."""
        vectors = np.array([self.vectors[id] for id in ids])
        if self.info["metric"] == "l2":
            return ((vectors - query) ** 2).sum(axis=1)
        if self.info["metric"] == "ip":
            return -vectors @ query
        return 1 - vectors @ query / np.linalg.norm(vectors, axis=1) / np.linalg.norm(query)

    def tolerance(self, costs):
        """Float32's rounding; or, where values are stored in steps, two roundings to a step in each dimension."""
        steps = STORAGE_STEPS.get(self.info["options"].get("storage"))
        if steps is None:
            return 1e-5 * (1 + np.abs(costs))
        shift = np.linalg.norm(np.ptp(self.answers["vectors"].astype(np.float64), axis=0)) / steps
        return shift * (2 * np.sqrt(costs) + shift)

    def recall(self, ids, distances, among=None):
        """Checks that each row is full, in order and has exact distances, and returns the share of true answers."""
        among = list(self.vectors) if among is None else among
        k = min(ids.shape[1], len(among))
        assert (ids[:, k:] == self.no_id).all()
        hits = 0
        for query, row, reported in zip(self.queries, ids[:, :k].tolist(), distances[:, :k], strict=False):
            assert len(set(row)) == k and set(row) <= set(among)
            reported = -reported if self.info["metric"] == "ip" else reported
            exact = self.costs(query, row)
            assert (np.abs(reported - exact) <= self.tolerance(exact)).all()
            assert (np.diff(reported) >= 0).all()
            hits += (exact <= np.sort(self.costs(query, among))[k - 1] + 1e-9).sum()
        return hits / (k * len(ids))

    def release_recall(self, effort):
        at = self.answers["efforts"].tolist().index(effort)
        return self.recall(self.answers["found_ids"][at], self.answers["found_distances"][at])

    def assert_holds_its_vectors(self):
        """Asked for more than there are, it gives each id once, at its vector's distance and with its attributes."""
        more = len(self.vectors) + 5
        self.recall(*self.search("-k", more, "--effort", 4 * more, "--on", "ssd", queries=self.queries[:2]))
        if names := list(self.info.get("attributes", ())):
            words = ["-k", more, "--effort", 4 * more, "--attributes", ",".join(names), "--out", "-"]
            found = tiervec("search", self.path, self.folder / "queries.npy", *words)[0]
            for name in names:
                values = dict(zip(found["ids"], found["attributes"][name], strict=True))
                assert values == {id: self.attributes[id][name] for id in self.vectors}, name

    def assert_filters(self):
        cases = [(*case, self.labels) for case in FILTERS.items() if self.has_labels]
        names = self.info.get("attributes", ())
        cases += [(*case, self.attributes) for case in ATTRIBUTE_FILTERS.items() if case[0].split()[0] in names]
        for expression, passes, described in cases:
            among = [id for id in self.vectors if passes(described[id])]
            found = self.search("--filter", expression, "--effort", self.effort, "--on", "dram")
            assert self.recall(*found, among) >= LEAST_RECALL

    def assert_is_sound(self):
        assert tiervec("check", self.path)[0]["ok"] is True
        self.assert_holds_its_vectors()
        assert self.recall(*self.search("--effort", self.effort, "--on", "dram")) >= LEAST_RECALL
        self.assert_filters()

    def insert(self, ids, vectors):
        """Their attributes are those of the last rows."""
        rows = list(self.attributes.values())[-len(ids) :]
        self.attributes |= zip(ids, rows, strict=True)
        if rows[0]:
            words = write_table(self.folder / "more.jsonl", vectors, rows)
        else:
            words = [self.folder / "more.npy"]
            np.save(words[0], vectors.astype(np.float32))
        words += ["--ids", write_lines(self.folder / "ids.txt", ids)]
        words += ["--labels", write_lines(self.folder / "labels.txt", ["new"] * len(ids))] if self.has_labels else []
        self.vectors |= zip(ids, vectors.astype(np.float64), strict=True)
        self.labels |= {id: {"new"} for id in ids}
        return tiervec("insert", self.path, *words)[-1]

    def delete(self, ids):
        for id in ids:
            del self.vectors[id]
        return tiervec("delete", self.path, write_lines(self.folder / "ids.txt", ids))[-1]


@pytest.fixture(params=FROZEN, ids=lambda frozen: f"{frozen[0].name}-{frozen[1]}")
def index(request, tmp_path):
    return Frozen(*request.param, tmp_path)


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_it_is_described_and_searched_as_the_release_did_and_stays_unchanged(index):
    (info,) = tiervec("info", index.path)
    for key in ("count", "dimension", "type", "metric", "kind", "layout", "format_version", "index_bytes"):
        assert info[key] == index.info[key], key
    for key in index.info.keys() & {"runs", "unmerged", "string_ids", "attributes", "default_effort", "recall_curve"}:
        assert info[key] == index.info[key], key
    assert index.info["options"].items() <= info["options"].items()
    assert index.info["facts"].items() <= info["facts"].items()
    assert tiervec("check", index.path)[0]["ok"] is True

    index.assert_holds_its_vectors()
    as_frozen = ("--on", "dram", "--in-flight", 1)  # no read's timing can change these answers
    assert index.recall(*index.search("--effort", index.effort, *as_frozen)) >= index.release_recall(index.effort)
    # Much effort makes up for misread codes, centroids or entry points. The least does not.
    hasty = index.search("--effort", index.least_effort, *as_frozen)
    assert index.recall(*hasty) >= index.release_recall(index.least_effort) - ROUNDING_RECALL
    index.assert_filters()
    assert files_of(index.path) == files_of(index.original)


def test_it_takes_inserts_and_deletes_and_is_compacted(index):
    spare = index.answers["spare"]
    nearest = list(dict.fromkeys(index.answers["found_ids"][-1][:, 0].tolist()))
    new_ids = [f"new-{row}" if index.no_id == "" else max(index.vectors) + 1 + row for row in range(len(spare) - 2)]
    inserted = index.insert(nearest[:2] + new_ids, spare)
    assert (inserted["replaced"], inserted["count"]) == (2, len(index.vectors))
    gone = nearest[2:10] + new_ids[:2]
    deleted = index.delete(gone)
    assert (deleted["deleted"], deleted["count"]) == (len(gone), len(index.vectors))
    index.assert_is_sound()

    assert tiervec("compact", index.path)[0]["count"] == len(index.vectors)
    index.assert_is_sound()


def test_it_is_written_in_another_layout(index):
    layouts = ("csr", "padded") if index.info["kind"] == "graph" else ("coded", "grouped")
    layout = next(layout for layout in layouts if layout != index.info["layout"])
    (info,) = tiervec("relayout", index.path, index.folder / "new", "--layout", layout, "--memory", "1M")
    assert (info["layout"], info["count"]) == (layout, len(index.vectors))
    index.path = index.folder / "new"
    index.assert_is_sound()


def test_times_that_were_stored_as_text_become_instants(tmp_path):
    index = Frozen(next(release for release, name in FROZEN if name == "times"), "times", tmp_path)
    tiervec("alter", index.path, "--schema", "created:timestamp")
    tiervec("export", index.path, tmp_path / "rows.jsonl")
    rows = [json.loads(line) for line in (tmp_path / "rows.jsonl").read_text().splitlines()]
    assert len(rows) == len(index.vectors) and len({row["route"] for row in rows}) > 10
    for row in rows:
        assert row["created"] == time.strftime("%Y-%m-%dT%H:%M:%S.000000Z", time.gmtime(row["epoch"])), row["route"]
