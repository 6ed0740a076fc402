"""Keep a checksum of the values that were fitted, which survives slicing along both axes.

No sum over a row or a column does. So each gene keeps its value in one sample, its witness, and each sample keeps its
number. Any slice but a tiny one still has some genes together with their witnesses.
"""

import zlib
from typing import NamedTuple, Self

import numpy as np
from pandas.util import hash_array
from scipy import sparse

from ..core._logs import Transform
from ..core._survey import Survey
from ..core.linalg._blocks import Array, Block, among, dense
from ._columns import Column

_MOST_WITNESSES = 256  # so that little of a sparse matrix is made dense
_CANDIDATES = 8  # for each gene. A zero is a poor witness, since most changes leave it a zero.
_UNCHANGED = 1e-4  # allows for values that were saved in single precision


class Checksum(NamedTuple):
    """This is what samples and genes keep of a fit, so that changed values can be noticed."""

    samples: Array
    """This (samples, 2) array has the number of the fit and the sample's number in it, or NaN if it was not fitted."""
    genes: Array
    """This (genes, 2) array has the number of the gene's witness and its value there, or NaN if it was not read."""

    @property
    def n_fits(self) -> int:
        """Count the fits that the samples come from. There are several after a concatenation."""
        fits = self.samples[:, 0]
        return len(np.unique(fits[~np.isnan(fits)]))

    def witnesses(self, columns: Array) -> Array:
        """Return the rows that `confirms` looks at for some genes."""
        return np.flatnonzero(np.isin(self.samples[:, 1], self.genes[columns, 0]))

    def confirms(self, values: Array, rows: Array, columns: Array) -> bool:
        """Say whether the (rows, columns) values, as given, are those that were fitted."""
        numbers = self.samples[rows, 1]
        witness, fitted_value = self.genes[columns].T
        order = np.argsort(numbers)
        at = order[np.searchsorted(numbers, witness, sorter=order).clip(max=len(order) - 1)]
        genes = np.flatnonzero(numbers[at] == witness)
        return np.allclose(values[at[genes], genes], fitted_value[genes], rtol=_UNCHANGED, atol=0, equal_nan=True)


def annotation_sum(column: Column, identities: Array) -> int:
    """Return a checksum of an annotation, for samples that are told apart by (samples,) numbers, in any order."""
    if column.numbers is not None:
        cells = hash_array(np.nan_to_num(column.numbers, nan=np.inf).astype(np.float32))
    else:
        codes, levels = column.labels()
        cells = hash_array(np.array([*levels, ""], dtype=object))[codes]
    return int(hash_array(cells ^ hash_array(identities.astype(np.float32))).sum() % (2**31 - 1))


class WitnessedSurvey(Survey):
    """This is the first pass over the data, which picks the witnesses on its way."""

    def __init__(self, columns: Array, transform: Transform, n_samples: int) -> None:
        super().__init__(columns, transform)
        count = min(n_samples, _MOST_WITNESSES)
        self._witnesses = np.arange(count) * n_samples // count
        turns = np.arange(len(columns)) + np.arange(_CANDIDATES)[:, None] * max(count // _CANDIDATES, 1)
        self._candidates = self._witnesses[turns % count]
        self._values = np.zeros(turns.shape)

    def add(self, block: Block, rows: slice) -> None:
        super().add(block, rows)
        if not len(witness_rows := among(self._witnesses, rows)):
            return
        turn, gene = np.nonzero((self._candidates >= rows.start) & (self._candidates < rows.stop))
        in_block = self._candidates[turn, gene] - rows.start
        if sparse.issparse(block):
            self._values[turn, gene] = dense(block[witness_rows], self.columns)[
                np.searchsorted(witness_rows, in_block), gene
            ]
        else:
            self._values[turn, gene] = block[in_block, self.columns[gene]]

    def merge(self, later: Self) -> None:
        super().merge(later)
        self._values += later._values

    def checksum(self, shape: tuple[int, int], rows: Array, options: object) -> Checksum:
        """Return the checksum for data of this shape, of which `rows` were surveyed.

        Fits with other `options` get other numbers.
        """
        best = (abs(self._values) > 0).argmax(axis=0), np.arange(len(self.columns))
        genes = np.full((shape[1], 2), np.nan)
        genes[self.columns] = np.column_stack([self._candidates[best], self._values[best]])
        samples = np.full((shape[0], 2), np.nan)
        samples[rows, 0] = zlib.crc32(np.nan_to_num(genes).tobytes() + repr(options).encode())
        samples[rows, 1] = np.arange(len(rows))
        return Checksum(samples, genes)
