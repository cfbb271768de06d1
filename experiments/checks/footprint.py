"""Measures the peak resident memory of a search on `ssd`, and how much of the index the page cache holds after it."""

import argparse
import pathlib
import resource
import subprocess

from program import tiervec


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=pathlib.Path, help="fresh from a build, or else dropped from the page cache")
    parser.add_argument("queries", type=pathlib.Path)
    arguments = parser.parse_args()
    row = tiervec("search", arguments.index, arguments.queries, "--on", "ssd", "--threads", 2)[0]
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = ["fincore", "--bytes", "--noheadings", "--output", "RES", *map(str, arguments.index.glob("*.section"))]
    cached = sum(map(int, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()))
    print(f"index's DRAM {row['dram_bytes'] / 2**20:.1f} MiB, peak resident {usage.ru_maxrss / 2**10:.1f} MiB")
    print(f"read from the disk {usage.ru_inblock * 512 / 2**20:.0f} MiB, in the page cache {cached / 2**20:.1f} MiB")


if __name__ == "__main__":
    main()
