"""From data to a model: check the scale, choose the genes and the weights, and fit."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._utils._errors import InputError, ModelWarning, counted, some, warn
from ._blocks import Array, Source
from ._centred import fit_centred, vanished
from ._model import Model
from ._stable import find_stable
from ._survey import Scale, Survey
from ._umi import MIN_CELLS, measure_rates, shift_rates

MIN_SAMPLES = MIN_GENES = 3
Reference = Array | str | None  # a weight for every gene of the data, "stable", or uniform


@dataclass(frozen=True)
class Data:
    """A source, with the names that error messages use."""

    source: Source
    samples: Any
    genes: Any


def survey(data: Data, columns: Array, n_chosen: int, scale: Scale) -> Survey:
    """Look the data over, and refuse what no scale can use."""
    n = data.source.shape[0]
    if n < MIN_SAMPLES:
        raise InputError(
            f"C-SHIFT needs at least {MIN_SAMPLES} samples, and the data have {n}: with two, every correlation "
            "is 1 or -1. Add samples, or check that genes and samples are not swapped."
        )
    if n_chosen < MIN_GENES:
        raise InputError(
            f"C-SHIFT needs at least {MIN_GENES} genes, and got {n_chosen}. It estimates the bias from "
            "many genes at once: fit all of them, and pick the ones you want from the result."
        )
    seen = data.source.reduce(partial(Survey, columns, scale), len(columns), "checking")
    infinite = (seen.low == -np.inf) | (seen.high == np.inf)
    if infinite.any():
        raise InputError(
            f"Infinite values in {counted(infinite.sum(), 'gene')} ({some(data.genes[columns[infinite]])}). "
            'If they are logarithms of zero, give the unlogged values with `scale="linear"` or '
            '`scale="counts"`; otherwise mark them as missing.'
        )
    return seen


def _check_values(seen: Survey, declared: str | None) -> None:
    if declared is None:
        guess, evidence = seen.guess_scale()
        if guess != "log":
            looks = {"linear": "unlogged intensities", "counts": "bulk counts", "umi": "single-cell counts"}
            sparse = guess == "linear" and float(seen.zeros.mean()) > seen.n_samples / 2
            raise InputError(
                f"C-SHIFT works on log values, and these look like {looks[guess]} ({evidence}). "
                f'Pass `scale="{guess}"`, or `scale="log"` if they really are logarithms.'
                + ' For single cells, give the raw counts with `scale="umi"`.'
                * sparse
            )
    elif declared in ("counts", "umi") and seen.low.min() < 0:
        raise InputError(
            f"Counts cannot be negative, and the data go down to {seen.low.min():.4g}. "
            'Pass `scale="log"` for log values or `scale="linear"` for intensities.'
        )
    elif declared == "counts" and not seen.whole_numbers and seen.high.max() < 30:
        warn(
            f"These are fractions up to {seen.high.max():.3g}, more like logarithms than counts. If they are, "
            'pass `scale="log"`.',
            ModelWarning,
        )
    elif declared == "umi" and not seen.whole_numbers:
        raise InputError(
            '`scale="umi"` needs raw counts, and the data hold fractions. Give the counts from before '
            "normalisation; `layer=` picks another matrix."
        )


def tally(reasons: Array) -> str:
    """'3 constant, 1 with missing values'."""
    return ", ".join(
        f"{count:,} {'with ' * reason.startswith(('missing', 'no '))}{reason}"
        for reason, count in Counter(reasons).most_common()
        if reason
    )


def _require_genes(data: Data, seen: Survey, reasons: Array) -> None:
    left = int((reasons == "").sum())
    if left >= MIN_GENES:
        return
    unusable = np.concatenate(seen.unusable)
    empty = np.flatnonzero(unusable >= len(reasons) - MIN_GENES + 1)
    if 0 < len(empty) < len(unusable) / 2:
        remedy = f"Remove the samples that have next to no usable value: {some(data.samples[empty])}."
    elif seen.scale.name == "counts":
        remedy = 'For single-cell counts pass `scale="umi"`; for bulk counts, `pseudocount=1`.'
    elif seen.scale.name == "umi":
        remedy = "The counts vary no more than sampling noise does. Use more cells or deeper ones."
    else:
        remedy = "Check the scale, and remove the samples or fill the values that are at fault."
    raise InputError(
        f"Only {left} of {counted(len(reasons), 'gene')} can be used ({tally(reasons)}), "
        f"and C-SHIFT needs at least {MIN_GENES}. {remedy}"
    )


def weights_for(reference: Array | None, columns: Array, genes: Any) -> Array:
    """The reference's weights for the genes in use, scaled to sum to 1."""
    if reference is None:
        return np.full(len(columns), 1 / len(columns))
    weights = reference[columns]
    if not weights.any():
        raise InputError(
            f"None of the reference genes ({some(genes[reference > 0])}) can be used: they are constant, "
            "missing or not seen often enough. Choose others for `reference=`."
        )
    return weights / weights.sum()


def estimate(data: Data, chosen: Array, declared: str | None, pseudocount: float, reference: Reference) -> Model:
    """Fit the genes in the mask `chosen`.

    Reference genes outside the mask still define the bias, but are not part of the result.
    """
    given = reference if isinstance(reference, np.ndarray) else None
    columns = np.flatnonzero(chosen if given is None else chosen | (given > 0))
    scale = Scale(declared or "log", pseudocount)
    seen = survey(data, columns, int(chosen.sum()), scale)
    _check_values(seen, declared)
    reasons = seen.reasons()
    if scale.name == "umi":
        reasons[seen.n_samples - seen.zeros < MIN_CELLS] = f"seen in fewer than {MIN_CELLS} cells"
    _require_genes(data, seen, reasons)
    usable = reasons == ""

    fit: Callable[[Array], Model]
    if scale.name == "umi":
        rates = measure_rates(data.source, columns[usable], seen.total[usable])
        reasons[usable & ~np.isin(columns, rates.columns)] = "no measurable variance"
        _require_genes(data, seen, reasons)
        usable = reasons == ""
        fit = partial(shift_rates, rates)
    else:
        fit = partial(fit_centred, data.source, columns[usable], scale, seen.total[usable] / seen.n_samples)
    model = fit(weights_for(given, columns[usable], data.genes))
    if isinstance(reference, str) and not vanished(model).all():
        weight = find_stable(model.form).weight
        del model  # it may be large
        model = fit(weight)

    reasons[np.flatnonzero(usable)[vanished(model)]] = "constant after correction"
    reasons[~chosen[columns] & (reasons == "")] = "reference only"
    _require_genes(data, seen, reasons)
    left_out = (reasons != "") & (reasons != "reference only")
    return replace(
        model.take(np.flatnonzero(reasons[usable] == "")),
        left_out=dict(zip(columns[left_out].tolist(), reasons[left_out], strict=True)),
        reference_size=float(1 / (model.weight @ model.weight)),
        zero_share=float(seen.zeros[usable].mean() / seen.n_samples),
    )
