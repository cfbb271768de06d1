"""photo-sift: one million real SIFT descriptors (128 x uint8, L2).

The descriptors come from the photographs in four Debian packages, which are downloaded, not installed.
Rows are shuffled, so any prefix of the base is a fair smaller set. CPUs round differently, so compare
systems on one copy.
"""

import pathlib
import subprocess
import sys
import tempfile

import cv2
import numpy as np
import numpy.typing as npt
from formats import write_set

PACKAGES = ["mate-backgrounds", "lomiri-wallpapers-16.04", "plasma-workspace-wallpapers", "opencv-doc"]
BASE, QUERIES, TUNING, PER_PHOTO, LONGEST_SIDE = 1_000_000, 10_000, 10_000, 40_000, 2560


def photos(folder: pathlib.Path) -> list[pathlib.Path]:
    subprocess.run(["apt-get", "download", "-qq", *PACKAGES], cwd=folder, check=True, stderr=subprocess.DEVNULL)
    for deb in sorted(folder.glob("*.deb")):
        subprocess.run(["dpkg", "-x", deb, folder / "files"], check=True)
    found = sorted(p for p in (folder / "files").rglob("*.jpg") if not p.is_symlink())
    # Wallpapers ship one picture at several sizes; keep the first of each.
    unique = {
        str(p).split("/contents/")[0].split("_3840x")[0].split("_5640x")[0].removesuffix(".jpg"): p
        for p in reversed(found)
        if "screenshot" not in p.name
    }
    return sorted(unique.values())


def describe(photo: pathlib.Path) -> npt.NDArray[np.uint8]:
    image = cv2.imread(str(photo), cv2.IMREAD_GRAYSCALE)
    if image is None:
        return np.empty((0, 128), np.uint8)
    scale = LONGEST_SIDE / max(image.shape)
    if scale < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    _, rows = cv2.SIFT_create(PER_PHOTO, contrastThreshold=0.01).detectAndCompute(image, None)
    return np.empty((0, 128), np.uint8) if rows is None else np.asarray(rows, np.uint8)


def main(out: pathlib.Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = np.vstack([describe(photo) for photo in photos(pathlib.Path(folder))])
    rows = np.unique(rows.view("V128")).view(np.uint8).reshape(-1, 128)
    print(f"{len(rows)} distinct descriptors", file=sys.stderr)
    if len(rows) < BASE + QUERIES + TUNING:
        sys.exit("too few descriptors: the packages' photographs have changed")
    order = np.random.default_rng(1).permutation(len(rows))[: BASE + QUERIES + TUNING]
    write_set(out, "u8bin", rows[order], QUERIES, TUNING)


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
