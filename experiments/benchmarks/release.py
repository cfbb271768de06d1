"""For developers: what a change did to the stored bytes and to the speed, against a past release."""

import filecmp
from pathlib import Path

from .bench import RECALL, Bench, benchmark
from .documents import Table
from .program import released_program
from .rates import labelled, mebibytes, rate, ratio

DISK_PRESETS = ["diskann", "starling", "diskann++", "gorgeous", "dgai", "spann"]
# Each design's flags, and the device that it is made for.
DESIGNS = (
    {preset: (["--preset", preset], "ssd") for preset in DISK_PRESETS}
    | {preset: (["--preset", preset], "emu:cxl") for preset in ("second-tier-graph", "second-tier-cluster")}
    | {
        f"{kind}-for-{device}": (["--kind", kind, "--for", device], device)
        for kind in ("graph", "cluster")
        for device in ("ssd", "dram", "emu:cxl", "emu:nvm", "emu:rdma")
    }
)


def differing_sections(one: Path, other: Path) -> list[str]:
    """A file's generation is left out of its name. A recall curve and heat change no answer at a given effort."""
    old, new = ({path.name.partition(".")[0]: path for path in index.glob("*.section")} for index in (one, other))
    same = {name for name in old.keys() & new.keys() if filecmp.cmp(old[name], new[name], shallow=False)}
    describing = ("recall_curve", "_heat")
    return sorted(name for name in (old.keys() | new.keys()) - same if not name.partition("-")[0].endswith(describing))


@benchmark("15", has_marker=False, by_default=False)
def release(bench: Bench) -> Table:
    """Each design's sections and rate against a past release's. It runs only when named, and writes to no doc."""
    data, rows = bench.first_set("photo-sift", (bench.options.counts or [100_000])[0]), []
    programs = released_program(bench.options.release), bench.program
    for name in bench.options.designs or DESIGNS:
        flags, device = DESIGNS[name]
        # With one thread, the seed fixes the bytes.
        old, new = (bench.build(data, *flags, "--threads", 1, program=program) for program in programs)
        runs = bench.rounds({"old": old.at(device), "new": new.at(device)})
        rows.append(
            {"Design": name, "Sections that differ": ", ".join(differing_sections(old.path, new.path)) or "none"}
            | {"Device": labelled(device), "DRAM, MiB": mebibytes(runs["new"][0]["dram_bytes"])}
            | {"The release's DRAM, MiB": mebibytes(runs["old"][0]["dram_bytes"])}
            | {"Queries/s": rate(runs["new"]), "÷ the release's": ratio(runs["new"], runs["old"])}
        )
    return Table(rows, f"{data.count:,} vectors of {data.name}, at recall {RECALL}.")
