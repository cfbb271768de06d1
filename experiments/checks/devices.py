"""Checks the probe against fio, the emulator against its profiles, and a fitted profile against the real disk."""

import argparse
import json
import pathlib
import statistics
import subprocess
import tempfile

from program import print_table, spread, tiervec

ROUNDS = 5
PROFILES = {"cxl": (0.3, 32.0), "nvm": (0.4, 60.0), "rdma": (2.8, 25.0), "ssd": (75.0, 5.3)}  # microseconds, GB/s


def fio_iops(file: pathlib.Path, depth: int) -> float:
    options = "--name=r --ioengine=io_uring --direct=1 --rw=randread --bs=4k --size=256M --runtime=1 --time_based"
    command = ["fio", *options.split(), f"--iodepth={depth}", f"--filename={file.name}", "--output-format=json"]
    output = subprocess.run(command, cwd=file.parent, stdout=subprocess.PIPE, text=True, check=True).stdout
    return float(json.loads(output[output.index("{") :])["jobs"][0]["read"]["iops"])


def against_fio(folder: pathlib.Path) -> None:
    rows = []
    for depth in (1, 64):
        point = ("--set", f"depths={depth}", "--set", "seconds=1", "--set", "size=256M")
        pairs = [
            (fio_iops(folder / "fio", depth), tiervec("probe", f"ssd:{folder}", *point)[0]["iops"])
            for _ in range(ROUNDS)
        ]
        fio = statistics.median(theirs for theirs, _ in pairs)
        rows.append((depth, f"{fio:,.0f}", spread([ours / theirs for theirs, ours in pairs])))
    print_table(("Depth", "fio's IOPS", "Probe ÷ fio"), rows)


def against_profiles() -> None:
    rows = []
    for name, (latency_us, bandwidth) in PROFILES.items():
        points = tiervec("probe", f"emu:{name}", "--set", "seconds=0.1", "--set", "size=16M", "--threads", 2)
        sweep = {kind: [point for point in points if point["sweep"] == kind] for kind in ("latency", "payload", "mix")}
        best = max(sweep["payload"], key=lambda point: point["bytes_per_second"])
        full = min(p["payload"] for p in sweep["payload"] if p["bytes_per_second"] >= 0.95 * best["bytes_per_second"])
        mixed = [point["bytes_per_second"] for point in sweep["mix"]]
        rows.append(
            (
                f"`emu:{name}` (emulated)",
                f"{sweep['latency'][0]['latency_us'] / latency_us:.2f}",
                f"{best['whole_device_bytes_per_second'] / 1e9 / bandwidth:.2f}",
                f"{full} B",
                f"{1 - min(mixed) / mixed[0]:.0%}",
                ", ".join(str(point["payload"]) for point in sweep["payload"] if point["cpu_bound"]) or "none",
            )
        )
    header = ("Device", "Latency ÷ profile", "Bandwidth ÷ profile", "Saturates at", "Worst slowdown")
    print_table((*header, "Payloads that two cores cannot drive"), rows)


def against_the_disk(folder: pathlib.Path, index: pathlib.Path, queries: pathlib.Path) -> None:
    profile = folder / "disk.toml"
    size = tiervec("info", index)[0]["index_bytes"]
    search = ("search", index, queries, "--effort", "15,30,60", "--threads", 2, "--set", "min_seconds=0.5")
    ratios: dict[tuple[str, int], list[float]] = {}
    for _ in range(3):
        tiervec("probe", f"ssd:{folder}", "--save", profile, "--set", f"size={size}", "--set", "seconds=0.25")
        for label, flags in (("1", ("--in-flight", 1)), ("default", ())):
            real, emulated = (tiervec(*search, *flags, "--on", device) for device in ("ssd", f"emu:{profile}"))
            for measured, predicted in zip(real, emulated, strict=True):
                ratios.setdefault((label, measured["effort"]), []).append(predicted["qps"] / measured["qps"])
    rows = [(*point, spread(values)) for point, values in ratios.items()]
    print_table(("In flight", "Effort", "Emulated ÷ real queries a second"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path, help="an index on the disk to be measured")
    parser.add_argument("queries", type=pathlib.Path)
    parser.add_argument("--only", choices=["fio", "profiles", "disk"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as name:
        if arguments.only in (None, "fio"):
            against_fio(pathlib.Path(name))
        if arguments.only in (None, "profiles"):
            against_profiles()
        if arguments.only in (None, "disk"):
            against_the_disk(pathlib.Path(name), arguments.index, arguments.queries)


if __name__ == "__main__":
    main()
