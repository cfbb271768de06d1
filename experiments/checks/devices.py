"""Checks the probe against fio, the emulator against its profiles and real devices, replays, and stripes."""

import argparse
import contextlib
import json
import os
import pathlib
import secrets
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence

from program import PROGRAM, Row, print_table, spread, tiervec

ROUNDS = 5
EMULATOR_ROUNDS = 9
PROFILES = {"cxl": (0.3, 32.0), "nvm": (0.4, 60.0), "rdma": (2.8, 25.0), "ssd": (75.0, 5.3)}  # microseconds, GB/s


def fio_iops(file: pathlib.Path, depth: int) -> float:
    options = "--name=r --ioengine=io_uring --direct=1 --rw=randread --bs=4k --size=256M --runtime=1 --time_based"
    # As the probe does: registered files and buffers, and up to 16 reads for each system call.
    options += " --registerfiles --fixedbufs --iodepth_batch_submit=16 --iodepth_batch_complete_max=128 --norandommap"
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


def against_the_device(
    folder: pathlib.Path, search: Sequence[object], probed: str, real: str, threads: int, under: Sequence[str] = ()
) -> None:
    """Each round fits a new profile. Each emulated rate is then taken between two real ones, so a drift cancels."""

    def run(*words: object) -> list[Row]:
        return tiervec(*words, "--threads", threads, under=under)

    profile = folder / "fitted.toml"
    size = tiervec("info", search[1])[0]["index_bytes"]
    ratios: dict[tuple[str, int], list[float]] = {}
    rates: dict[tuple[str, int], list[float]] = {}
    for _ in range(EMULATOR_ROUNDS):
        run("probe", probed, "--save", profile, "--set", f"size={size}", "--set", "seconds=0.07")
        for label, flags in (("default", ()), ("1", ("--in-flight", 1))):
            words = (*search, *flags, "--effort", "15,30,60", "--on")
            for first, emulated, last in zip(*(run(*words, on) for on in (real, f"emu:{profile}", real)), strict=True):
                rates.setdefault((label, first["effort"]), []).append(rate := (first["qps"] + last["qps"]) / 2)
                ratios.setdefault((label, first["effort"]), []).append(emulated["qps"] / rate)
    rows = [(*point, f"{statistics.median(rates[point]):,.0f}", spread(values)) for point, values in ratios.items()]
    print_table(("In flight", "Effort", f"Queries a second on {real.split(':')[0]}", "Emulated ÷ real"), rows)
    print(profile.read_text())


@contextlib.contextmanager
def served_across_namespaces(index: pathlib.Path) -> Iterator[tuple[str, list[str]]]:
    """The address of a server in a network namespace of its own, and what starts a client in another. It needs root."""
    server, client = (f"tiervec-{side}-{os.getpid()}" for side in ("server", "client"))
    os.environ["TIERVEC_TOKEN"] = secrets.token_hex(16)

    def ip(words: str) -> None:
        subprocess.run(["ip", *words.split()], check=True)

    with contextlib.ExitStack() as stack:
        for namespace in (server, client):
            ip(f"netns add {namespace}")
            stack.callback(ip, f"netns delete {namespace}")
        ip(f"link add link0 netns {server} type veth peer name link0 netns {client}")
        for host, namespace in enumerate((server, client), 1):
            for words in (f"address add 192.0.2.{host}/24 dev link0", "link set link0 up", "link set lo up"):
                ip(f"-n {namespace} {words}")
        serve = [PROGRAM, "serve", str(index), "--listen", "fabric://192.0.2.1:0", "--json"]
        process = stack.enter_context(subprocess.Popen(["ip", "netns", "exec", server, *serve], stdout=subprocess.PIPE))
        stack.callback(process.terminate)
        assert process.stdout is not None
        yield json.loads(process.stdout.readline())["address"], ["ip", "netns", "exec", client]


def headroom(words: Sequence[object], rate: float) -> str:
    """Where this is well above 1, the device is the limit."""
    return f"{tiervec(*words, '--on', 'dram')[0]['qps'] / rate:.1f}"


def replays(folder: pathlib.Path, search: Sequence[object]) -> None:
    rows = []
    for device, threads in (("ssd", 1), ("ssd", 2), ("emu:ssd", 2), ("emu:cxl", 2)):
        words = (*search, "--effort", 60, "--threads", threads)
        probed = f"ssd:{folder}" if device == "ssd" else device
        ratios = []
        for _ in range(EMULATOR_ROUNDS if device == "ssd" else 3):
            (searched,) = tiervec(*words, "--on", device, "--trace", folder / "trace")
            (played,) = tiervec("probe", probed, "--replay", folder / "trace", "--set", "seconds=0.3")
            ratios.append(played["iops"] / (searched["qps"] * searched["reads_per_query"]))
        name = device + (" (emulated)" if played["emulated"] else "")
        rows.append((name, threads, headroom(words, searched["qps"]), spread(ratios)))
    print_table(("Device", "Threads", "Rate in dram ÷ here", "Reads a second: replayed ÷ searched"), rows)


def stripes(search: Sequence[object]) -> None:
    rows = []
    words = (*search, "--effort", 30, "--threads", 2)
    for device in ("emu:ssd", "emu:cxl"):
        rates = [[tiervec(*words, "--on", on)[0]["qps"] for on in (device, f"{device}+{device}")] for _ in range(3)]
        rows.append((f"{device} (emulated)", headroom(words, rates[0][0]), spread([two / one for one, two in rates])))
    print_table(("Device", "Rate in dram ÷ on one", "Two, striped ÷ one"), rows)


def main() -> None:
    checks = ["fio", "profiles", "disk", "fabric", "replay", "stripe"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path, help="an index on the disk to be measured")
    parser.add_argument("queries", type=pathlib.Path, help="about a thousand")
    parser.add_argument("--only", choices=checks)
    arguments = parser.parse_args()
    wanted = [arguments.only] if arguments.only else checks
    search = ("search", arguments.index, arguments.queries, "--set", "min_seconds=0.15")
    with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as name:
        folder = pathlib.Path(name)
        if "fio" in wanted:
            against_fio(folder)
        if "profiles" in wanted:
            against_profiles()
        if "disk" in wanted:
            against_the_device(folder, search, f"ssd:{folder}", "ssd", 2)
        if "fabric" in wanted:
            with served_across_namespaces(arguments.index) as (address, under):
                against_the_device(folder, search, address, address, 1, under)  # the server needs the other core
        if "replay" in wanted:
            replays(folder, search)
        if "stripe" in wanted:
            stripes(search)


if __name__ == "__main__":
    main()
