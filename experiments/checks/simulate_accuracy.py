"""Compares `tiervec simulate` with real searches of an index, on the disk and on three emulated tiers."""

import argparse
import pathlib
import tempfile

from program import print_table, spread, tiervec

DEVICES = ("ssd", "emu:cxl", "emu:nvm", "emu:rdma")


def ratio(index: pathlib.Path, queries: pathlib.Path, device: str, threads: int, folder: pathlib.Path) -> float:
    """The simulated rate is taken between two real ones, so a drift cancels. The disk gets a new profile each time."""
    simulated = device
    if device == "ssd":
        size = tiervec("info", index)[0]["index_bytes"]
        fit = ("--save", folder / "fitted.toml", "--set", f"size={size}", "--set", "seconds=0.07")
        tiervec("probe", f"ssd:{folder}", *fit, "--threads", threads)
        simulated = f"emu:{folder / 'fitted.toml'}"
    common = (index, queries, "--threads", threads, "--on")
    search = ("search", *common, device, "--set", "min_seconds=0.3")
    before, played, after = (
        tiervec(*words)[0]["qps"] for words in (search, ("simulate", *common, simulated, "--cores", threads), search)
    )
    return float(2 * played / (before + after))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path)
    parser.add_argument("queries", type=pathlib.Path, help="at most 2,000, which is all that `simulate` records")
    parser.add_argument("--on", nargs="+", default=DEVICES, metavar="DEVICE")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory(dir=arguments.index.parent) as name:
        for device in arguments.on:
            cells = [device + (" (emulated)" if device.startswith("emu:") else "")]
            for threads in (1, 2):
                case = (arguments.index, arguments.queries, device, threads, pathlib.Path(name))
                cells.append(spread([ratio(*case) for _ in range(arguments.rounds)]))
            rows.append(cells)
    print_table(("Simulated ÷ real queries a second", "One thread", "Two threads"), rows)


if __name__ == "__main__":
    main()
