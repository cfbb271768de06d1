"""Builds each preset and each --for device with a past release and with $TIERVEC, and compares what they write.

Builds use one thread, so that a seed fixes their bytes. With --rates, each command also searches its own index, in
interleaved rounds. The exit status is 1 if any section differs.
"""

import argparse
import filecmp
import json
import pathlib
import statistics
import subprocess
import sys
import tempfile

import program

BUILD_RELEASE = pathlib.Path(__file__).resolve().parents[2] / "scripts/build-release"
GRAPH_PRESETS = ["diskann", "starling", "diskann++", "gorgeous", "dgai", "second-tier-graph"]
CLUSTER_PRESETS = ["spann", "second-tier-cluster"]
DEVICES = ["ssd", "dram", "emu:cxl", "emu:nvm", "emu:rdma"]
# Each design's flags, and the device that it is made for.
DESIGNS = {
    **{
        preset: (["--preset", preset], "emu:cxl" if preset.startswith("second-tier") else "ssd")
        for preset in GRAPH_PRESETS + CLUSTER_PRESETS
    },
    **{
        f"{kind}-for-{device}": (["--kind", kind, "--for", device], device)
        for kind in ("graph", "cluster")
        for device in DEVICES
    },
}


def run(command: str, *words: object) -> program.Row:
    done = subprocess.run([command, *map(str, words), "--json"], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command} {' '.join(map(str, words))} failed:\n{done.stderr}")
    row: program.Row = json.loads(done.stdout.splitlines()[-1])
    return row


def section_files(index: pathlib.Path) -> dict[str, pathlib.Path]:
    """By name and segment, without the generation, which depends on how the index was written."""
    return {path.name.partition(".")[0]: path for path in index.glob("*.section")}


def differing_sections(old_index: pathlib.Path, new_index: pathlib.Path) -> list[str]:
    old, new = section_files(old_index), section_files(new_index)
    if not old:
        sys.exit(f"{old_index} has no section files")
    same = {name for name in old.keys() & new.keys() if filecmp.cmp(old[name], new[name], shallow=False)}
    # A recall curve and heat describe an index, and change none of its answers at a given effort.
    describing = ("recall_curve", "_heat")
    return sorted(name for name in (old.keys() | new.keys()) - same if not name.partition("-")[0].endswith(describing))


def compare_rates(sides: list[tuple[str, pathlib.Path]], device: str, arguments: argparse.Namespace) -> list[str]:
    """The device, the median rates of the release and of today's code, and their ratio."""
    words = [arguments.rates, "--on", device, "--set", f"min_seconds={arguments.seconds}"]
    words += ["--threads", arguments.threads] if arguments.threads else []
    # The default effort may change between versions, so the release's holds for both.
    effort = arguments.effort or run(sides[0][0], "search", sides[0][1], arguments.rates, "--on", device)["effort"]
    rates: list[list[float]] = [[], []]
    for turn in range(arguments.rounds):
        for side in (0, 1) if turn % 2 == 0 else (1, 0):
            command, index = sides[side]
            rates[side].append(run(command, "search", index, *words, "--effort", effort)["qps"])
    return [
        device + (" (emulated)" if device.startswith("emu:") else ""),
        str(effort),
        *(f"{statistics.median(column):.0f}" for column in rates),
        program.spread([new / old for old, new in zip(*rates, strict=True)]),
    ]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path, help="the vectors")
    parser.add_argument("--metric", default="l2")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--only", nargs="+", choices=DESIGNS, default=list(DESIGNS), metavar="DESIGN", help="%(choices)s"
    )
    parser.add_argument("--release", help="the version to compare with (default: the newest)")
    parser.add_argument("--folder", type=pathlib.Path, help="where indexes are written: the disk that 'ssd' measures")
    parser.add_argument("--rates", type=pathlib.Path, metavar="QUERIES", help="also time searches for these queries")
    parser.add_argument("--on", help="the device to search on (default: the one that each design is for)")
    parser.add_argument("--effort", type=int, help="of a search (default: the release's)")
    parser.add_argument("--threads", type=int, help="of a search (default: one for each core)")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=0.5, help="the least time of one measurement")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    version = [arguments.release] if arguments.release else []
    built = subprocess.run([BUILD_RELEASE, *version], stdout=subprocess.PIPE, text=True, check=False)
    if built.returncode != 0:
        sys.exit(built.returncode)
    common = ["--metric", arguments.metric, "--seed", arguments.seed, "--threads", 1]
    rows = []
    all_identical = True
    for name in arguments.only:
        flags, device = DESIGNS[name]
        with tempfile.TemporaryDirectory(prefix="against-release-", dir=arguments.folder) as folder:
            old, new = pathlib.Path(folder, "release"), pathlib.Path(folder, "today")
            sides = [(built.stdout.strip(), old), (program.PROGRAM, new)]
            for command, index in sides:
                run(command, "build", arguments.data, index, *flags, *common)
            differing = differing_sections(old, new)
            all_identical &= not differing
            row = [name, f"differ: {', '.join(differing)}" if differing else "identical"]
            row += compare_rates(sides, arguments.on or device, arguments) if arguments.rates else []
        print(*row, sep="; ", file=sys.stderr, flush=True)
        rows.append(row)
    timed = ["device", "effort", "release's queries/s", "today's queries/s", "today ÷ release"]
    program.print_table(["design", "sections", *(timed if arguments.rates else [])], rows)
    sys.exit(0 if all_identical else 1)


if __name__ == "__main__":
    main()
