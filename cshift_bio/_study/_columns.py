"""A sample sheet's cells arrive as text. Decide whether a column that spells numbers holds labels or amounts."""

import re

import numpy as np
import pandas as pd

from .._utils._errors import InputError, some
from .._utils._missing import MISSING
from ..core.linalg._blocks import Array

_LABELS = re.compile(r"(?i)donor|patient|subject|individual|animal|mouse|batch|plate|plex|lane|run|pair|(\b|_)id\b")
_AMOUNTS = re.compile(r"(?i)(\b|_)(age|weight|height|bmi|dose|rin|pmi)(\b|_)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FEW_LEVELS = 12
_FEW_LONE = 0.15  # of the levels
_MOSTLY = 0.75  # of the samples


def are_labels(name: str, numbers: Array, sizes: Array) -> bool:
    """Whether distinct numbers, which occur so often, are like those of batches or donors and not like ages."""
    if (numbers % 1).any():
        return False
    if bool(_LABELS.search(name)) != bool(_AMOUNTS.search(name)):
        return bool(_LABELS.search(name))
    lone = float((sizes == 1).mean())
    numbered = len(numbers) <= _FEW_LEVELS or 0 <= numbers.min() <= 1
    return lone <= (0.5 if numbered else _FEW_LONE)


def as_slope(name: str, levels: list[str], codes: Array, samples: pd.Index, *, asked: bool) -> Array | None:
    """The levels as numbers, or None if they are those of a factor."""
    text = [level.strip() for level in levels]
    numbers = pd.to_numeric(pd.Series([level.replace(",", ".") for level in text]), errors="coerce").to_numpy(float)
    known = np.isfinite(numbers)
    sizes = np.bincount(codes)
    if not asked and known[codes].mean() < _MOSTLY:
        return None
    is_slope = asked or not are_labels(name, numbers[known], sizes[known])
    odd = [at for at in np.flatnonzero(~known) if is_slope or (text[at] in MISSING and known.sum() > 1)]
    if odd:
        raise InputError(
            f"The covariate {name!r} needs numbers, and has {some(text[at] for at in odd)} for "
            f"{some(samples[np.isin(codes, odd)])}. Correct those cells or leave those samples out; if all its values "
            f"are labels, name it as {f'factor({name})'!r}."
        )
    marked = [level for level in text if "," in level or "." in level]
    plain = [abs(number) for level, number in zip(text, numbers, strict=True) if level not in marked]
    if marked and all(map(_GROUPED.fullmatch, marked)) and ("," in marked[0] or min(plain, default=0) >= 100):
        raise InputError(
            f"In the covariate {name!r}, {marked[0]!r} could be a fraction or over a thousand. Write the numbers "
            "without a mark between the thousands, and fractions with a point."
        )
    return numbers if is_slope else None
