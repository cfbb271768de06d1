"""fashion-mnist: Zalando's 60K pictures of clothes (784 x uint8, L2), with their classes as labels."""

import gzip
import pathlib
import sys

import numpy as np
import numpy.typing as npt
from formats import write_bin

SOURCE = pathlib.Path("/usr/share/datasets/fashion-mnist")
QUERIES = 8_000


def values(name: str, header_bytes: int) -> npt.NDArray[np.uint8]:
    return np.frombuffer(gzip.decompress((SOURCE / name).read_bytes()), np.uint8, offset=header_bytes)


def main(out: pathlib.Path) -> None:
    held_out = values("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 784)
    write_bin(out / "query.u8bin", held_out[:QUERIES])
    write_bin(out / "tune.u8bin", held_out[QUERIES:])
    (out / "labels.txt").write_text("".join(f"class{c}\n" for c in values("train-labels-idx1-ubyte.gz", 8)))
    write_bin(out / "base.u8bin", values("train-images-idx3-ubyte.gz", 16).reshape(-1, 784))


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
