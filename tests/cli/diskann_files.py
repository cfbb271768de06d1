"""Writes DiskANN's files from their description in docs/options.md."""

import struct

import numpy as np

SECTOR = 4096


def write_table(path, rows):
    rows = np.asarray(rows).reshape(len(rows), -1)
    path.write_bytes(struct.pack("<II", *rows.shape) + rows.tobytes())
    return path


def near_graph(vectors, degree=12):
    """Each node links to its nearest and to the next node, so all can be reached. The lists are in no order."""
    points = vectors.astype(np.float64)
    squares = (points**2).sum(1)
    order = np.argsort(squares[None] - 2 * points @ points.T, axis=1)
    count = len(points)
    return [sorted({*row[1 : degree - node % 3], (node + 1) % count} - {node}) for node, row in enumerate(order)]


def packed(neighbours):
    return np.array([len(neighbours), *neighbours], "<u4").tobytes()


def write_memory_graph(path, lists, start=0, frozen=0):
    body = b"".join(map(packed, lists))
    path.write_bytes(struct.pack("<QIIQ", 24 + len(body), max(map(len, lists)), start, frozen) + body)
    return path


def in_sectors(records, size):
    per_block = max(SECTOR // size, 1)
    block = -(-size // SECTOR) * SECTOR
    padded = [record.ljust(size, b"\0") for record in records]
    return b"".join(b"".join(padded[i : i + per_block]).ljust(block, b"\0") for i in range(0, len(padded), per_block))


def write_disk_index(path, vectors, lists, degree=12, exact=None, frozen=None):
    size = vectors[0].nbytes + 4 * (degree + 1)
    body = in_sectors([vector.tobytes() + packed(row) for vector, row in zip(vectors, lists, strict=True)], size)
    start = frozen or 0
    fields = [*vectors.shape, start, size, SECTOR // size, frozen is not None, start, exact is not None]
    if exact is not None:
        fields += [1 + len(body) // SECTOR, exact.shape[1], SECTOR // exact[0].nbytes]
        body += in_sectors([vector.tobytes() for vector in exact], exact[0].nbytes)
    fields.append(SECTOR + len(body))
    path.write_bytes(struct.pack(f"<ii{len(fields)}Q", len(fields), 1, *fields).ljust(SECTOR, b"\0") + body)
    return path


def lifted(vectors):
    """The vectors as a disk index for the inner product holds them, and their longest length."""
    longest = np.linalg.norm(vectors, axis=1).max()
    scaled = vectors / longest
    rest = np.sqrt(np.maximum(1 - (scaled**2).sum(1), 0))
    return np.column_stack([scaled, rest]).astype(np.float32), np.float32(longest)
