"""Rates and latencies of searches, on each tier and beside the peers."""

import contextlib
import functools
import os
import re
import shutil
from collections.abc import Mapping

from .bench import RECALL, USUAL_MEMORY, Bench, Index, benchmark
from .data import DataSet
from .documents import Table
from .peers.catalogue import ON_DISK
from .peers.peer import Peer
from .picture import draw_rate_against_dram
from .program import Failure, Json
from .rates import Runs, labelled, mebibytes, median, number, rate, ratio

CHAIN = "emu:cxl@25%,ssd"


def budget_bytes(text: str, data: DataSet) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(%|[KMGT]?)(?:I?B)?", text.upper())
    if not match:
        raise Failure(f"--memory must be a share or a size, such as 25% or 4G, not '{text}'")
    unit = data.raw_bytes / 100 if match[2] == "%" else 1024 ** ["", "K", "M", "G", "T"].index(match[2])
    return int(float(match[1]) * unit)


def beside_peers(index: Index, device: str, memory: str, recall: float) -> dict[str, list[Json]]:
    """The rounds of tiervec and of each peer for that kind of device. A peer that cannot reach the recall has none."""
    bench, data = index.bench, index.data
    names = [name for name in bench.options.peers if (name in ON_DISK) == (device == "ssd")]
    names = names if data.name in bench.options.peer_sets else []
    systems = {"tiervec": index.at(device, recall=recall)}
    with contextlib.ExitStack() as loaded:
        for name in names:
            peer = loaded.enter_context(contextlib.closing(Peer(name, data, budget_bytes(memory, data), bench.options)))
            if measure := peer.at(recall):
                systems[name] = measure
        return {name: [] for name in names} | bench.rounds(systems)


def cells_of_fastest_peer(runs: Mapping[str, Runs], with_build: bool = False) -> dict[str, str]:
    peers = [name for name in runs if name != "tiervec"]
    if not peers:
        return {}
    name = max(peers, key=lambda name: median(runs[name]) if runs[name] else 0)
    if not runs[name]:
        return {"Peer": name, "Its queries/s": "does not reach the recall"}
    cells = {"Peer": name, "Its DRAM, MiB": mebibytes(runs[name][0]["dram_bytes"])}
    cells |= {"Its build, s": number(runs[name][0]["build_seconds"])} if with_build else {}
    return cells | {"Its queries/s": rate(runs[name]), "tiervec ÷ peer": ratio(runs["tiervec"], runs[name])}


def shapes_of(sets: list[DataSet]) -> str:
    return "; ".join(f"{data.name} is {data.count:,} × {data.dimension}" for data in sets)


@benchmark("0.2")
def machine(bench: Bench) -> Table:
    """The disk that `ssd` measures."""
    settings = ["--set", "payloads=4096", "--set", "depths=1,64", "--set", f"seconds={bench.options.seconds}"]
    points = bench.tiervec("probe", f"ssd:{bench.scratch}", *settings)
    rows = [
        {"Threads": str(point["threads"]), "Reads in flight on each": str(point["depth"])}
        | {"Reads/s": number(point["iops"]), "Latency, µs": number(point["latency_us"])}
        for point in points
    ]
    return Table(rows, f"Random reads of 4 KiB, on Linux {'.'.join(os.uname().release.split('.')[:2])}.")


@benchmark("4; diskannpy adds 20, and 60 to build its indexes once")
def headline(bench: Bench) -> Table:
    """The README's rates on the SSD by the budget of DRAM, beside diskannpy, and their picture."""
    sets, rows, drawn = bench.sets("sentences", "tokens"), [], []
    for data in sets:
        for memory in bench.options.memory or ["1%", "4%", USUAL_MEMORY]:
            runs = beside_peers(bench.index(data, "ssd", memory), "ssd", memory, RECALL)
            own = runs["tiervec"]
            rows.append(
                {"Set": data.name, "`--memory`": memory, "DRAM, MiB": mebibytes(own[0]["dram_bytes"])}
                | {"Disk ÷ data": f"{own[0]['amplification']:.2f}", "Reads": number(median(own, "reads_per_query"))}
                | {"Queries/s": rate(own), **cells_of_fastest_peer(runs)}
            )
            drawn.append((data.name, 100 * budget_bytes(memory, data) / data.raw_bytes, runs))
            for index in bench.scratch.glob("index-*"):
                shutil.rmtree(index)
    draw_rate_against_dram(drawn, f"On the SSD, at recall {RECALL}", bench.pictures / "dram.png")
    return Table(rows, f"On a real SSD, at recall {RECALL} for the ten nearest. {shapes_of(sets)}.")


@benchmark("1; rabitqlib adds 1, and 3 to build its indexes once")
def dram(bench: Bench) -> Table:
    """Rates with the whole index in DRAM, beside the fastest of the peers."""
    rows = []
    for data in bench.sets("photo-sift", "tokens"):
        index = bench.index(data, "dram")
        for recall in (0.9, RECALL, 0.99):
            runs = beside_peers(index, "dram", "100%", recall)
            rows.append(
                {"Set": data.name, "Recall": f"{recall:.2f}", "DRAM, MiB": mebibytes(runs["tiervec"][0]["dram_bytes"])}
                | {"Build, s": number(index.built["seconds"]), "Queries/s": rate(runs["tiervec"])}
                | cells_of_fastest_peer(runs, with_build=True)
            )
    return Table(rows)


@benchmark("3")
def tiers(bench: Bench) -> Table:
    """Rates on emulated CXL, NVM and RDMA, and on a chain, against the SSD's."""
    data, rows = bench.first_set("tokens"), []
    for place, memory in enumerate(bench.options.memory or ["1%", USUAL_MEMORY]):
        devices = ["ssd", "emu:cxl", "emu:nvm", "emu:rdma", *([CHAIN] if place == 0 else [])]
        indexes = {device: bench.index(data, device, memory) for device in devices}
        runs = bench.rounds({device: index.at(device) for device, index in indexes.items()})
        for device in devices[1:]:
            own = runs[device]
            rows.append(
                {"`--memory`": memory, "Tier": labelled(device), "Layout": f"`{indexes[device].built['layout']}`"}
                | {"DRAM, MiB": mebibytes(own[0]["dram_bytes"]), "Tier ÷ data": f"{own[0]['amplification']:.2f}"}
                | {"Reads": number(median(own, "reads_per_query"))}
                | {"KiB read": number(median(own, "bytes_per_query") / 1024)}
                | {"Queries/s": rate(own), "÷ `ssd`": ratio(own, runs["ssd"])}
            )
    return Table(rows, f"{data.name}, at recall {RECALL}.")


@benchmark("1.5")
def callers(bench: Bench) -> Table:
    """The latency of lone queries, and the rate of two calling threads against one."""
    data, rows = bench.first_set("photo-sift"), []

    def call(index: Index, device: str, effort: int, threads: int) -> Json:
        words = [index.path, data.queries.vectors, device, effort, threads, bench.options.seconds]
        return bench.service("callers", *words)[0]

    for device in ("dram", "emu:cxl", "ssd"):
        index = bench.index(data, device)
        (found,) = index.search(device, "--recall", RECALL)
        runs = bench.rounds({n: functools.partial(call, index, device, found["effort"], n) for n in (1, 2)})
        rows.append(
            {"Tier": labelled(device), "DRAM, MiB": mebibytes(found["dram_bytes"]), "Recall": f"{found['recall']:.3f}"}
            | {"Mean, µs": number(median(runs[1], "mean_us")), "p99, µs": number(median(runs[1], "p99_us"))}
            | {"Rate of two callers ÷ one's": ratio(runs[2], runs[1])}
        )
    return Table(rows, f"{data.name}. The latencies are those of one caller.")
