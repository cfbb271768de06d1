"""Usage: TIERVEC=$(scripts/build-release 0.2.0) python tests/releases/0.2.0/generate.py

Writes indexes/, answers/, info.json, keys.json and the data of inputs/ with release 0.2.0. They are committed: run this
to add a case, and never to make a test pass. It also needs pandas, Polars, langchain-core, and the release's Python
package: configure the folder of its command with -DTIERVEC_MODULE=ON, and build the target _native there.
"""

import datetime
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from freezing import (  # noqa: E402
    Case,
    checkpoint,
    delta,
    freeze,
    log_contents,
    make_vectors,
    merged,
    write_vectors,
)
from replay import PROGRAM, tiervec, write_lines  # noqa: E402

sys.path.insert(0, str(Path(PROGRAM).parent / "python"))

import program  # noqa: E402
import tiervec as package  # noqa: E402

START = datetime.datetime(2024, 1, 1, tzinfo=datetime.timezone.utc)
INDIA = datetime.timezone(datetime.timedelta(hours=5, minutes=30))


def instant(row):
    return START + datetime.timedelta(seconds=4321 * row)


def goods(random, row):
    """An attribute of each type. A fifth of the values are missing, and `serial` has too many values for one byte."""
    values = {
        "used": bool(random.random() < 0.3),
        "stock": int(random.choice([-7, 0, 12, 2**53, 2**53 + 1, 2**63 - 1])),
        "price": int(random.integers(4000)) / 100 + 0.005,
        "colour": str(random.choice(["red", "blue", "grün", "it's"])),
        "tags": [tag for tag in ("eco", "new", "two words") if random.random() < 0.5] or None,
        "created": f"{instant(row):%Y-%m-%dT%H:%M:%SZ}",
    }
    return {name: None if random.random() < 0.2 else value for name, value in values.items()} | {"serial": row}


def runs(sample):
    """Leaves a run that hides vectors of the base, and a log with inserts, deletes and changed attributes."""
    count = sample.case.count
    sample.delete([0, 17, 101])
    sample.insert(slice(count, -12), "--set", "delta_bytes=4K")
    sample.insert(slice(-12, None), "--batch", 6)
    sample.delete([102, count + 1, len(sample.ids) - 4])
    if sample.case.attributes:
        rows = [1, count + 2, len(sample.ids) - 3]  # of the base, the run and the log
        changes = {"price": [0.25, None, 99.5], "tags": [["eco"], ["sale"], None], "rating": [4, None, 5]}
        with package.open(sample.index, threads=1) as index:
            index.set_attributes(sample.ids[rows].tolist(), changes)
        for row, attributes in enumerate(sample.attributes):
            attributes["rating"] = None
            attributes |= {name: values[rows.index(row)] for name, values in changes.items() if row in rows}
    assert tiervec("info", sample.index)[0]["runs"] > 0
    assert log_contents(sample.index) == {"hidden", "deleted", "added"}


def naive(time):
    return time.replace(tzinfo=None)


# Each way to give an instant: how it reaches the index, the column that holds it, and the text that 0.2.0 stored.
ROUTES = {
    "python": ("attributes", lambda time: [naive(time)], "{utc:%Y-%m-%d %H:%M:%S}"),
    "python with a zone": ("attributes", lambda time: [time.astimezone(INDIA)], "{local:%Y-%m-%d %H:%M:%S}+05:30"),
    "python date": ("attributes", lambda time: [time.date()], "{utc:%Y-%m-%d}"),
    "numpy": ("attributes", lambda time: np.array([naive(time)], "M8[ns]"), "{utc:%Y-%m-%d %H:%M:%S}.000000000"),
    "pandas series": ("attributes", lambda time: pd.Series([time]), "{utc:%Y-%m-%d %H:%M:%S}+00:00"),
    "pandas frame": (
        "pandas",
        lambda time: pd.Series([time], dtype="M8[ns, UTC]"),
        "{utc:%Y-%m-%d %H:%M:%S}.000000000Z",
    ),
    "polars frame": ("polars", lambda time: [naive(time)], "{utc:%Y-%m-%d %H:%M:%S}.000000"),
    "parquet": ("parquet", lambda time: pa.array([naive(time)], pa.timestamp("ms")), "{utc:%Y-%m-%d %H:%M:%S}.000"),
    "parquet with a zone": (
        "parquet",
        lambda time: pa.array([time], pa.timestamp("us", "+05:30")),
        "{local:%Y-%m-%d %H:%M:%S}.000000+0530",
    ),
    "parquet date": ("parquet", lambda time: pa.array([time.date()]), "{utc:%Y-%m-%d}"),
    "csv": ("csv", lambda time: [time.astimezone(INDIA).isoformat()], "{local:%Y-%m-%dT%H:%M:%S}+05:30"),
}


def event(_random, row):
    """The build's rows come as JSON Lines. `epoch` is the instant that `created` stands for, in seconds."""
    return {"created": f"{instant(row):%Y-%m-%dT%H:%M:%SZ}", "route": "json", "epoch": int(instant(row).timestamp())}


def times_by_every_route(sample):
    for row, (route, (way, column_of, form)) in enumerate(ROUTES.items(), sample.case.count):
        time = instant(row).replace(hour=0, minute=0, second=0) if route.endswith("date") else instant(row)
        known = {"route": route, "epoch": int(time.timestamp())}
        sample.attributes[row] = {"created": form.format(utc=time, local=time.astimezone(INDIA))} | known
        columns = {"created": column_of(time)} | {name: [value] for name, value in known.items()}
        id, vector = int(sample.ids[row]), sample.vectors[row].tolist()
        table = {"id": [id], "embedding": [vector]} | columns
        file = sample.scratch / f"row.{way}"
        if way == "parquet":
            pq.write_table(pa.table(table), file)
        elif way == "csv":
            pd.DataFrame(table).to_csv(file, index=False)
        if file.exists():
            tiervec("insert", sample.index, file)
            continue
        with package.open(sample.index, threads=1) as index:
            if way == "attributes":
                index.insert([vector], [id], attributes=columns)
            else:
                index.insert({"pandas": pd, "polars": pl}[way].DataFrame(table))


GRAPH = "--set degree=16"
MULTILEVEL = f"{GRAPH} --set quantizer=multilevel --set code_bytes=16 --memory 1M"
IS_MULTILEVEL = {"codes_quantizer": 2}
WIDE = {"dimension": 64, "facts": IS_MULTILEVEL}
CLUSTERS = "--kind cluster --set cluster_size=16"
DESCRIBED = {"labels": True, "attributes": goods}
CASES = {
    "resident": Case(f"{GRAPH} --for dram --set builder=pipnn", "uint8", count=2000, sections="lists recall_curve"),
    "resident-flat": Case(f"{GRAPH} --for dram --memory 1M", dimension=4, facts={"codes_quantizer": 3}),
    "trimmed-blocks": Case(
        f"{GRAPH} --for ssd", "uint8", count=1040, dimension=32, wide_ids=True, facts={"block_unit": 512}
    ),
    "multilevel": Case(f"{MULTILEVEL} --layout csr --set fine_codes=none", "int8", "cosine", **WIDE),
    "fine-in-dram": Case(
        f"{MULTILEVEL} --for emu:rdma", "float16", wide_ids=True, sections="fine_codes place_ids", **WIDE
    ),
    "fine-on-tier": Case(f"{MULTILEVEL} --set fine_codes=tier", "uint8", sections="fine_codes", **WIDE),
    "origins": Case(f"{MULTILEVEL} --for emu:cxl", "float16", far_rows=60, **WIDE),
    "slices": Case(
        f"{MULTILEVEL} --layout csr --set code_bytes=64", "int8", count=64, dimension=776, facts=IS_MULTILEVEL
    ),
    "neighbour-codes": Case(f"{GRAPH} --set neighbour_codes=true --set code_bytes=8", sections="entry_codes"),
    "fitted": Case(f"{MULTILEVEL} --for emu:nvm", "int8", "ip", fitted=True, sections="queries", **WIDE),
    "cluster-slices": Case(
        "--kind cluster --for emu:cxl", "float16", count=2000, far_rows=60, sections="codings recall_curve"
    ),
    "cluster-hot": Case("--kind cluster --layout grouped", "uint8", "cosine", wide_ids=True, history=delta),
    "checkpoint": Case(f"{GRAPH} --preset dgai", "uint8", labels=True, history=checkpoint, sections="graph_sums"),
    "graph-runs": Case(f"{GRAPH} --for ssd", string_ids=True, history=runs, added=60, sections="hidden", **DESCRIBED),
    "cluster-runs": Case(CLUSTERS, "int8", wide_ids=True, history=runs, added=60, sections="hidden", **DESCRIBED),
    "shards-merged": Case(
        f"{GRAPH} --for dram --shards 2", metric="cosine", string_ids=True, history=merged, **DESCRIBED
    ),
    "times": Case(f"{GRAPH} --for dram", attributes=event, history=times_by_every_route, added=len(ROUTES)),
}


def write_inputs(folder):
    random = np.random.default_rng(0)
    base, more, queries = np.split(make_vectors(random, 340, 16, "int8"), [300, 320])
    write_vectors(folder / "base", base, "float32")
    rows = [
        {"uuid": f"item-{row}", "embedding": vector} | goods(random, row) for row, vector in enumerate(base.tolist())
    ]
    pq.write_table(pa.Table.from_pylist(rows), folder / "shop.parquet")
    rows = [
        {
            "uuid": f"item-{290 + row}",
            "embedding": vector,
            "price": row + 0.5,
            "zip": 10000 + row,
            "meta": {"rank": row},
        }
        for row, vector in enumerate(more.tolist())
    ]
    write_lines(folder / "more.jsonl", map(json.dumps, rows))
    pd.DataFrame(rows).drop(columns="meta").to_csv(folder / "more.csv", index=False)
    pd.DataFrame(rows).to_feather(folder / "more.arrow")
    write_lines(folder / "gone.txt", ["item-1", "item-2", "absent"])
    named = pd.DataFrame(queries).add_prefix("dim_").assign(name=[f"q{row}" for row in range(len(queries))])
    named.to_csv(folder / "queries.csv", index=False)
    write_vectors(folder / "queries", queries, "float32")
    write_lines(folder / "filters.txt", [f"price < {row + 10}" for row in range(len(queries))])
    write_lines(folder / "labels.txt", ["red", "red,new", "new"] * 100)
    shutil.rmtree(folder / "langchain", ignore_errors=True)
    program.write_store(folder / "langchain")


if __name__ == "__main__":
    if not Path(package.__file__).is_relative_to(Path(PROGRAM).parent):
        sys.exit(f"{package.__file__} is not the release's package\n{__doc__}")
    freeze(HERE, CASES, write_inputs)
