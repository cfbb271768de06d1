"""The commands of past releases are still taken, and print every JSON key that they did, with its type."""

import json
import shlex

import pytest
from replay import RELEASES, keys_of, read_groups, replay

GROUPS = [
    pytest.param(release, group, id=f"{release.name}-{group}") for release in RELEASES for group in read_groups(release)
]


def broken_keys(promised, row):
    """The keys that a row lacks, or has with another type. It may have more, and a whole number is a number."""
    found = keys_of(row)
    return [
        f"{key} was {type} and is {found.get(key, 'missing')}"
        for key, type in promised.items()
        if found.get(key) != type and (type, found.get(key)) != ("number", "integer")
    ]


def settings_in(words):
    return dict(value.split("=") for flag, value in zip(words, words[1:], strict=False) if flag == "--set")


@pytest.mark.parametrize(("release", "group"), GROUPS)
def test_the_commands_run_and_keep_their_keys(release, group, tmp_path):
    promised = json.loads((release / "keys.json").read_text())[group]
    for words, rows in replay(release, read_groups(release)[group], tmp_path / "work"):
        if words[0].startswith("!"):
            continue
        faults = [[broken_keys(keys, row) for row in rows] for keys in promised[words[0]]]
        for of_one_kind in faults:
            assert min(of_one_kind, key=len) == [], shlex.join(words)
        for of_one_row in zip(*faults, strict=True):
            assert min(of_one_row, key=len) == [], shlex.join(words)
        if words[0] in ("build", "relayout", "import-diskann"):
            assert settings_in(words).items() <= rows[0]["options"].items(), shlex.join(words)


@pytest.mark.parametrize(
    ("row", "faults"),
    [
        ({"count": 3, "latency_us": {"mean": 2, "p999": 4.5}, "more": None}, []),
        ({"latency_us": {"mean": 2.5}}, ["count was integer and is missing"]),
        ({"count": 3.0, "latency_us": {"mean": 2.5}}, ["count was integer and is number"]),
        ({"count": True, "latency_us": {"mean": 2.5}}, ["count was integer and is boolean"]),
        ({"count": 3, "latency_us": {"mean": "2.5"}}, ["latency_us.mean was number and is string"]),
        ({"count": 3, "latency_us": {"p50": 2.5}}, ["latency_us.mean was number and is missing"]),
    ],
)
def test_only_a_lost_or_retyped_key_is_a_break(row, faults):
    assert broken_keys(keys_of({"count": 3, "latency_us": {"mean": 2.5}}), row) == faults
