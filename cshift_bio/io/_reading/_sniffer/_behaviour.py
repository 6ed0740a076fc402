"""How the values of each column behave, and which columns are unlike the rest. Names play no part here."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....core.linalg._blocks import Array

Mask = NDArray[np.bool_]

FEWEST_SAMPLES = 3
LEAST_ROWS = 8
_LEAST_ROWS_TO_CORRELATE = 50
_LEAST_ROWS_IF_NOISY = 200
_ROWS_JUDGED = 2000
_CELLS_JUDGED = 300_000
_PROBES = 40
# shares of a column's values
_MOSTLY = 0.5
_OFTEN_NEGATIVE = 0.2
# in powers of ten, between the sizes of two columns' values
_FAR = 2.0
_NEAR = 1.0
_CLOSE = 0.5
# rank correlations
_COPY = 0.9995
_ALIKE = 0.7
_UNLIKE = 0.35
_UNRELATED = 0.15
_CORE_SHARE = 1 / 3  # of the columns must agree, before disagreement counts against one
_EXACT = 0.02  # what rounding leaves, as a share of the differences between samples


class Behaviour:
    """Traits of every column, from evenly spaced rows."""

    def __init__(self, values: Array) -> None:
        n_rows, n_columns = values.shape
        wanted = min(_ROWS_JUDGED, max(_LEAST_ROWS_IF_NOISY, _CELLS_JUDGED // n_columns))
        part = values[:: max(1, n_rows // wanted)]
        known = np.isfinite(part)
        self.part = np.where(known, part, np.nan)
        filled = np.where(known, part, 0)
        n_known = known.sum(axis=0)
        n_nonzero = (filled != 0).sum(axis=0)
        fractions = (filled % 1 != 0).sum(axis=0)
        negatives = (filled < 0).sum(axis=0)
        self.constant: Mask = (n_known >= LEAST_ROWS) & (np.fmax.reduce(self.part) == np.fmin.reduce(self.part))
        self.whole: Mask = (fractions == 0) & (n_nonzero > 0)
        self.fractional: Mask = fractions > _MOSTLY * n_nonzero
        self.dense: Mask = n_nonzero > _MOSTLY * n_known
        self.signed: Mask = negatives > _OFTEN_NEGATIVE * n_known
        self.unsigned: Mask = (negatives == 0) & (n_known >= LEAST_ROWS)
        # The upper quartile of what is not zero, as a power of ten; NaN if all is.
        places = len(part) - 1 - n_nonzero // 4
        upper = np.take_along_axis(np.sort(np.abs(filled), axis=0), places[None], axis=0)[0]
        self.size: Array = np.log10(np.where(upper > 0, upper, np.nan))

    @cached_property
    def _scores(self) -> Array:
        """Ranks, scaled so that products are correlations. A gap counts as a middling value."""
        ranks = pd.DataFrame(self.part).rank()
        centred = (ranks - ranks.mean()).fillna(0).to_numpy()
        return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)

    def correlations(self, columns: Sequence[int]) -> Array:
        """Of every column with some. Those with gaps are compared on the rows that they share."""
        scores = self._scores
        known = (~np.isnan(self.part)).astype(float)
        picked = list(columns)
        spreads = ((scores**2).T @ known[:, picked]) * (known.T @ scores[:, picked] ** 2)
        return (scores.T @ scores[:, picked]) / np.sqrt(np.maximum(spreads, 1e-24))

    def differ(self, columns: Sequence[int]) -> Mask:
        """Whether every column holds another kind of number than each of some."""
        picked = list(columns)

        def opposed(one: Mask, other: Mask) -> Mask:
            return (one[:, None] & other[picked]) | (other[:, None] & one[picked])

        # A sample may be shifted wholly above zero, be a shallow library, or be the one that the others were scaled
        # to. It still follows them.
        correlations = self.correlations(picked)
        gaps = self._gaps(picked)
        follows = correlations > _UNLIKE
        return (
            (opposed(self.whole, self.fractional) & ~(follows & (gaps < _CLOSE)))
            | opposed(self.constant, ~self.constant)
            | (opposed(self.signed, self.unsigned) & ~(follows & (gaps < _NEAR)))
            | ((gaps > _FAR) & ~(follows & self.whole[:, None] & self.whole[picked]))
        )

    def _gaps(self, columns: list[int]) -> Array:
        return np.abs(self.size[:, None] - self.size[columns])

    def unlike_the_rest(self, in_series: Mask) -> Mask:
        """The columns unlike the largest group of like ones. Those `in_series` weigh more, and vouch for a pair."""
        n_columns = self.part.shape[1]
        probes = np.unique(np.linspace(0, n_columns - 1, _PROBES).round().astype(int)).tolist()
        differ = self.differ(probes)
        correlations = self.correlations(probes)
        friends = (correlations > _ALIKE) & ~differ
        anchor = int(((1 + in_series) @ (~differ + friends.astype(int))).argmax())
        usual = ~differ[probes, anchor]
        strange: Mask = differ[:, usual].mean(axis=1) > _MOSTLY
        if len(self.part) >= _LEAST_ROWS_IF_NOISY and usual.sum() > FEWEST_SAMPLES:
            # Noisy samples, such as cells, agree only weakly. A lone column that agrees with none is still odd.
            agreement = correlations[:, usual]
            if np.median(agreement[probes][usual]) > _UNLIKE:
                strange |= ~in_series & (np.where(agreement < _COPY, agreement, 0).max(axis=1) < _UNRELATED)
        core = friends[probes, anchor]
        if len(self.part) < _LEAST_ROWS_TO_CORRELATE or core.sum() < max(FEWEST_SAMPLES, _CORE_SHARE * usual.sum()):
            return strange
        apart = np.flatnonzero(~strange & (np.median(correlations[:, core], axis=1) < _UNLIKE))
        if len(apart) > n_columns * (1 - _CORE_SHARE):
            return strange
        for start in range(0, len(apart), _PROBES):
            some = apart[start : start + _PROBES].tolist()
            among = self.correlations(some)[apart]
            # Another tissue follows its own replicates, on the same scale, without being their copy.
            replicates = ((among > _UNLIKE) & (among < _COPY)).sum(axis=0) + in_series[some]
            strange[some] = (replicates < FEWEST_SAMPLES - 1) | ~(self._gaps([probes[anchor]])[some, 0] < _NEAR)
        return strange

    def summarises(self, column: int, others: Sequence[int]) -> bool:
        """Whether a column is the mean, sum, standard deviation or variance of some others."""
        part = self.part[:, [column, *others]]
        part = part[~np.isnan(part).any(axis=1)]
        part = part[np.ptp(part[:, 1:], axis=1) > 0]
        if len(part) < LEAST_ROWS:
            return False
        own = part[:, 0]
        mean = part[:, 1:].mean(axis=1)
        spread = part[:, 1:].std(axis=1, ddof=1)
        misses = [own - mean, own / len(others) - mean]
        for deviation in (spread, part[:, 1:].std(axis=1)):
            misses += [own - deviation, np.sqrt(np.abs(own)) - deviation]
        return any(np.median(np.abs(miss) / spread) < _EXACT for miss in misses)

    def measure_the_same(self, one: Sequence[int], other: Sequence[int]) -> bool:
        """Whether two lists of columns are the same samples, pair by pair, rescaled or transformed."""
        first = self.part[:, list(one)]
        second = self.part[:, list(other)]
        rows = ((first > 0) & (second > 0)).all(axis=1)
        if rows.sum() < LEAST_ROWS:
            return False
        first = first[rows]
        second = second[rows]
        ranks = [pd.DataFrame(part).rank().to_numpy() for part in (first, second)]
        moved = np.abs(ranks[0] - ranks[1]).mean()
        usually = np.abs(ranks[0] - np.roll(ranks[1], 1, axis=1)).mean()
        if usually > 1 and moved < _EXACT * usually:
            return True
        logs = [_double_centred(np.log(part)) for part in (first, second)]  # takes out lengths and library sizes
        return bool(np.median(np.abs(logs[0] - logs[1])) < _EXACT * np.median(np.abs(logs[0])))


def _double_centred(values: Array) -> Array:
    return values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
