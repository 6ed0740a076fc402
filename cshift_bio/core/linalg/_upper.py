"""Symmetric matrices of which only the upper triangle is filled in, and so only that half takes memory."""

import mmap
from contextlib import suppress

import numpy as np

from ._blocks import Array, spans
from ._threads import in_threads

_FEW_ROWS = 32


def upper_zeros(size: int) -> Array:
    """(size, size). NumPy would ask for huge pages, each of which spans both triangles."""
    pages = mmap.mmap(-1, 8 * size * size, access=mmap.ACCESS_COPY)
    if (advice := getattr(mmap, "MADV_NOHUGEPAGE", None)) is not None:
        with suppress(OSError):  # a system without huge pages
            pages.madvise(advice)
    matrix = np.frombuffer(pages, np.float64).reshape(size, size)
    for rows in spans(size):  # a page that is first read and then written is handed out twice
        matrix[rows, rows.start :: mmap.PAGESIZE // 8] = 0
    return matrix


def upper_part(matrix: Array, genes: Array, out: Array) -> Array:
    """Of some genes, in ascending order."""

    def fill(_: None, some: slice) -> None:
        first = genes[some.start]
        out[some, some.start :] = matrix[genes[some], first:].take(genes[some.start :] - first, axis=1)

    list(in_threads(fill, None, spans(len(genes), _FEW_ROWS), ""))
    return out


def times_off_diagonal(matrix: Array, vector: Array) -> Array:
    found = np.zeros(len(vector))
    for rows in spans(len(vector)):
        corner = np.triu(matrix[rows, rows], k=1)
        beside = matrix[rows, rows.stop :]
        found[rows] += (corner + corner.T) @ vector[rows] + beside @ vector[rows.stop :]
        found[rows.stop :] += vector[rows] @ beside
    return found
