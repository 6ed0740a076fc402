"""Measure how much of the variance the samples' annotations explain, whether or not they were taken out."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._study._design import annotation_in, are_named, candidates
from .._study._record import Study
from .._utils._errors import as_literal, counted
from .._utils._notices import Notice, Summary
from .._utils._types import Role
from ..core._design import Design, Term, explained_shares
from ..core._model import Model
from ..core.linalg._blocks import Array, select

# When an annotation is worth a line. These only choose advice, and are judgements.
_MUCH = 0.1  # of the variance, beyond what chance gives so many levels
_EVIDENCE = 3.0  # times the variance that chance gives
_REPEATS_UP_TO = 4  # samples a level: technical repeats come in twos to fours
_MOST_NAMED = 3

_GENES_JUDGED = 2000
_LEAST_SIGNAL = 0.02  # keeps a share finite where nearly all variance is sampling noise


def explained(
    model: Model,
    genes: Array,
    terms: Mapping[str, Term],
    design: Design | None,
    study: Study,
    in_study: Array,
) -> dict[str, Any]:
    """Return the shares of variance that annotations explain, over some (genes,) positions in the model.

    `in_study` has the (samples,) row of the study for each sample that the model was given. Names and shares are
    parallel lists, since h5ad takes no slash in a key.
    """
    if model.sketch is None:
        return {}
    rows, residuals, basis, effects, noise = model.sketch
    n_covariates = design.rank() if design else 0
    total_degrees = len(rows) - 1
    diagnostics: dict[str, Any] = {}
    if design is not None:
        sketched = [term.take(model.rows[rows]) for term in terms.values()]
        # `shifted` has the (samples, genes) values without the bias, but with the covariates' effects.
        if basis is not None and effects is not None:
            shifted = basis @ effects.T
            shifted += residuals
            unexplained = float(model.form.variance[genes].sum() / model.shifted_variance()[genes].sum())
        else:  # the sketch still has those effects, so they are regressed out here
            basis = Design(sketched).basis()
            shifted = residuals - residuals.mean(axis=0)
            residuals = shifted - basis @ (basis.T @ shifted)
            unexplained = float((residuals**2).sum() / (shifted**2).sum())
        # R-squared is pooled over the genes. By chance it equals a term's share of the degrees of freedom.
        joint_r_squared = 1 - unexplained
        r_squared = zip(sketched, explained_shares(sketched, select(shifted, genes)), strict=True)
        diagnostics["covariates"] = {
            "names": list(terms),
            "levels": [_levels(term) for term in terms.values()],
            "widths": [term.width for term in terms.values()],
            "shares": [_of_signal(share, term.width / total_degrees, noise) for term, share in r_squared],
            "share": _of_signal(joint_r_squared, n_covariates / total_degrees, noise),
            "degrees": n_covariates,
            "by_name": are_named(terms, study),
        }
        # Sampling noise is a larger share of the variance that the covariates leave.
        noise /= max(1 - joint_r_squared, noise, _LEAST_SIGNAL)
    if others := dict(candidates(study, in_study[model.rows[rows]], terms)):
        by_variance = genes[np.argsort(model.form.variance[genes], kind="stable")]
        step = math.ceil(len(genes) / _GENES_JUDGED)
        judged = by_variance[step // 2 :: step]
        residual_degrees = max(total_degrees - n_covariates, 1)
        diagnostics |= _unadjusted(others, residuals[:, judged], residual_degrees, noise)
    return diagnostics


def _of_signal(share: float, chance: float, noise: float) -> float:
    """Return an R-squared as a share of the variance that is no sampling noise. Without noise it is unchanged."""
    if not noise:
        return share
    signal_beyond_chance = max((1 - chance) * (1 - noise), _LEAST_SIGNAL)
    return float(np.clip((share - chance) / signal_beyond_chance, 0, 1))


def _unadjusted(terms: dict[str, Term], values: Array, degrees: int, noise: float) -> dict[str, Any]:
    """Return the diagnostics of the few terms that explain most of the (samples, genes) values, if any explain much."""
    r_squared = dict(zip(terms, explained_shares(terms.values(), values), strict=True))
    shares = {name: _of_signal(share, terms[name].width / degrees, noise) for name, share in r_squared.items()}

    def is_much(name: str) -> bool:
        share = r_squared[name]
        chance = terms[name].width / degrees
        # Without sampling noise, the size is that of the adjusted R-squared, (share - chance) / (1 - chance).
        is_large = shares[name] >= _MUCH if noise else share - chance >= _MUCH * (1 - chance)
        # The F statistic is (share / chance) / ((1 - share) / (1 - chance)), here without the divisions.
        is_evident = share * (1 - chance) >= _EVIDENCE * chance * (1 - share)
        return is_large and is_evident

    def marks_repeats(term: Term) -> bool:
        return term.is_factor and term.width > _REPEATS_UP_TO and len(values) <= _REPEATS_UP_TO * (term.width + 1)

    names = sorted(filter(is_much, terms), key=lambda name: -shares[name])[:_MOST_NAMED]
    repeats = [marks_repeats(terms[name]) for name in names]
    entry = {"names": names, "shares": [shares[name] for name in names], "repeats": repeats}
    return {"unadjusted": entry} if names else {}


def repeat_markers(diagnostics: Mapping[str, Any]) -> list[str]:
    """Return the annotations that were not adjusted for, and look as if they named technical repeats."""
    entry = diagnostics.get("unadjusted", {"names": [], "repeats": []})
    return [annotation_in(name) for name, repeats in zip(entry["names"], entry["repeats"], strict=True) if repeats]


def kinds_of(terms: Mapping[str, Term]) -> list[str]:
    """Say how each covariate was read, as in "batch (4 levels)"."""
    return [f"{name} ({_kind(_levels(term), term.width)})" for name, term in terms.items()]


def describe(diagnostics: Mapping[str, Any], roles: Mapping[str, Role]) -> Summary:
    """Say what the covariates explain, and which other annotations explain much."""
    lines: Summary = []
    used = []
    by_name = True
    if entry := diagnostics.get("covariates"):
        used = entry["names"]
        by_name = entry["by_name"]
        each = ", ".join(
            f"{name} ({_kind(levels, width)}) {share:.1%}"
            for name, levels, width, share in zip(used, entry["levels"], entry["widths"], entry["shares"], strict=True)
        )
        together = f"; together {entry['share']:.1%}" if len(used) > 1 else ""
        lines.append(f"Of the variance that is not bias, the covariates explain: {each}{together}. That was taken out.")
    if entry := diagnostics.get("unadjusted"):
        for name, share, repeats in zip(entry["names"], entry["shares"], entry["repeats"], strict=True):
            lines.append(_advice(name, share, roles, used, marks_repeats=repeats, by_name=by_name))
    return lines


def _advice(
    name: str, share: float, roles: Mapping[str, Role], covariates: list[str], *, marks_repeats: bool, by_name: bool
) -> Notice:
    """Say what to do about an annotation that explains much of the variance, and is not among the `covariates`."""
    column = annotation_in(name)
    line = f"The annotation {column!r} explains {share:.0%} of the variance"
    if roles.get(column) == "tested":
        return Notice("tested_annotation", f"{line}. Leave it in: taking it out would remove what is being tested.")
    if roles.get(column) == "adjusted":
        line += ". The tests are adjusted for it, and the correlations are not. "
    else:
        line += f", and was not adjusted for{' as a factor' if column in covariates else ''}. "
    unless = "Unless"
    if marks_repeats:
        collapse = f"cshift_bio.pp.collapse_samples(adata, {as_literal(column)})"
        line += f"If it marks technical repeats, combine them with `{collapse}`. "
        unless = "Otherwise, unless"
    wanted = [*(other for other in covariates if other != column), name]
    spelled = as_literal(wanted if len(wanted) > 1 else name)
    how = f"take it out with `covariates={spelled}`" if by_name else "add it to `covariates=`"
    return Notice("unadjusted", f"{line}{unless} it is what you study, {how}.")


def _levels(term: Term) -> int:
    """Return the number of levels of a factor, or 0 for numbers."""
    return term.width + 1 if term.is_factor else 0


def _kind(levels: int, width: int) -> str:
    """Say whether a term is a factor or slopes, and of what size."""
    if levels:
        return counted(levels, "level")
    return "a slope" if width == 1 else f"{width} slopes"
