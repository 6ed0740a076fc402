"""The one compiled loop. Importing this needs numba."""

from contextlib import suppress
from pickle import UnpicklingError

import numba
import numpy as np

from ._blocks import Array


def _add_products(total: Array, starts: Array, genes: Array, values: Array, first: int, step: int, height: int) -> None:
    """Add each sample's products to the upper triangle, in every `step`th strip of `height` rows from the `first`.

    A strip stays in the cache while the samples pass. The indices are unsigned, which spares a test of each.
    """
    one = np.uint64(1)
    reached = starts[:-1].copy()
    for top in range(first * height, len(total), step * height):
        for sample in range(len(reached)):
            at = reached[sample]
            end = starts[sample + 1]
            while at < end and genes[at] < top:
                at += one
            while at + one < end and genes[at + one] < top + height:  # two rows share their loads
                upper = total[genes[at]]
                x = values[at]
                upper[genes[at]] += x * x
                at += one
                lower = total[genes[at]]
                y = values[at]
                for other in range(at, end):
                    gene = genes[other]
                    value = values[other]
                    upper[gene] += x * value
                    lower[gene] += y * value
                at += one
            if at < end and genes[at] < top + height:
                upper = total[genes[at]]
                x = values[at]
                for other in range(at, end):
                    upper[genes[other]] += x * values[other]
                at += one
            reached[sample] = at


_cached = _uncached = numba.njit(nogil=True)(_add_products)
with suppress(RuntimeError):  # no folder to keep the compiled code in
    _cached = numba.njit(nogil=True, cache=True)(_add_products)


def add_products(*arguments: Array | int) -> None:
    try:
        _cached(*arguments)
    except (OSError, EOFError, UnpicklingError):  # of the cache, and so before anything was added
        _uncached(*arguments)
