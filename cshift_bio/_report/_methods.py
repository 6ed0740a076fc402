"""A methods paragraph, to be copied into a paper."""

from collections.abc import Mapping
from typing import Any

from .._fitting._result import Result
from .._stored._state import package_versions

_CITATION = (
    'Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun, "The C-SHIFT algorithm for normalizing covariances"'
)
MEASURES = (
    "The distance d between two correlation matrices is half the mean absolute difference over all gene pairs. "
    "The relative leftover error is a method's root-mean-square difference from the true correlations, divided by "
    "that of the observed ones."
)


def software(extra: dict[str, str] | None = None) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in (package_versions() | (extra or {})).items())
    return f"C-SHIFT ({_CITATION}) was computed in closed form. Software: {versions}."


def methods_paragraph(result: Result, selection: Mapping[str, Any] | None, mas5: Mapping[str, Any] | None) -> str:
    params, diagnostics, sentences = result.params, result.diagnostics, []
    if mas5:
        sentences.append(
            f"{mas5['chip']} arrays were summarised with MAS5 without scaling, as log2 signals. Probe sets called "
            f"Present in at least {mas5['params']['present']:.0%} of the arrays were kept."
        )
    else:
        sentences.append(result.scale.method)
    if params["pseudocount"]:
        sentences.append(f"A pseudocount of {params['pseudocount']:g} was added first.")
    if len(result.left_out):
        sentences.append(f"Unusable genes ({len(result.left_out):,}) were left out.")
    over = {None: "all genes", "stable": "genes weighted by their stability (an extension)"}.get(
        params.get("reference"), "a set of reference genes (an extension)"
    )
    sentences.append(
        f"The covariance of {diagnostics['n_genes']:,} genes in {diagnostics['n_samples']:,} samples was corrected "
        f"for per-sample bias with C-SHIFT, which equals centring each sample's log values on their mean over {over}."
    )
    if selection:
        sentences.append(_edge_sentence(selection, result.estimator.ranked_by))
    return " ".join([*sentences, software(dict(mas5["versions"]) if mas5 else None)])


def _edge_sentence(selection: Mapping[str, Any], ranked_by: str) -> str:
    phrases = {
        "sign": "with a {} correlation",
        "min_abs": "with an absolute correlation of at least {:g}",
        "fdr": "significant at a Benjamini-Hochberg false discovery rate of {:g} over all pairs",
        "per_gene": "among the {:,} strongest of either gene",
        "top": "limited to the {:,} strongest",
    }
    listed = ", ".join(phrase.format(selection[name]) for name, phrase in phrases.items() if name in selection)
    return f"Edges are the gene pairs, ranked by {ranked_by}, {listed}."
