"""A methods paragraph, to be copied into a paper."""

from collections.abc import Mapping
from typing import Any

from .._fitting._result import Result
from .._stored._state import package_versions
from .._utils._errors import counted, some
from ..core._enrichment import EDGES_PER_GENE

_CITATION = (
    'Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun, "The C-SHIFT algorithm for normalizing covariances"'
)
_COLLAPSED = {
    ("genes", "sum"): "The entries of one gene had been added up.",
    ("genes", "mean"): "The probes of one gene were averaged on the log scale.",
    ("genes", "brightest"): "Of several probes of one gene, the brightest was kept.",
    ("samples", "sum"): "The counts of repeats or cells that belong together had been added up.",
    ("samples", "mean"): "Repeats were averaged on the log scale, each without its own bias.",
}
WHITENED = (
    "This result is whitened: the few components that thousands of genes share were capped, so its correlations are "
    "smaller and more specific than plain ones."
)
ENRICHMENT = (
    f"Of the G genes that are in some gene set, the {EDGES_PER_GENE}G strongest positive pairs were taken. The "
    "enrichment is the share of them"
    " that have a set in common, over that share among all pairs. Its interval comes from resampling the genes."
)
MEASURES = (
    "The distance d between two correlation matrices is half the mean absolute difference over all gene pairs. "
    "The relative leftover error is a method's root-mean-square difference from the true correlations, divided by "
    "that of the observed ones."
)


def software(extra: dict[str, str] | None = None) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in (package_versions() | (extra or {})).items())
    return f"C-SHIFT is described by {_CITATION}. Software: {versions}."


def preparation(history: Mapping[str, Any], of_values: str) -> tuple[list[str], dict[str, str] | None]:
    """What was done before the fit, and the versions of any programs for arrays. `of_values` serves for other data."""
    mas5 = history.get("mas5")
    rma = history.get("rma")
    collapsed = history.get("cshift_collapsed", {})
    sentences = []
    if not (isinstance(rma, Mapping) and {"chip", "params", "versions"} <= set(rma)):
        rma = None  # another program may use the name
    if mas5:
        scaling = f"scaled to {mas5['params']['target']:g}" if "target" in mas5["params"] else "without scaling"
        sentences.append(
            f"{mas5['chip']} arrays were summarised with MAS5 {scaling}, as log2 signals. Probe sets called "
            f"Present in at least {mas5['params']['present']:.0%} of the arrays were kept."
        )
    elif rma:
        sentences.append(
            f"{rma['chip']} arrays were summarised together with RMA's background correction and median polish, "
            "without its quantile normalisation, as log2 signals (an extension)."
        )
        if share := rma["params"]["present"]:
            sentences.append(
                f"Probe sets at or above their array's median in at least {share:.0%} of the arrays were kept."
            )
    else:
        sentences.append(of_values)
    if len(excluded := history.get("cshift_excluded", ())):
        sentences.append(f"Left out beforehand: {counted(len(excluded), 'sample')} ({some(excluded, 20)}).")
    sentences += [_COLLAPSED[axis, done["how"]] for axis, done in collapsed.items()]
    arrays = mas5 or rma
    return sentences, dict(arrays["versions"]) if arrays else None


def methods_paragraph(result: Result, selection: Mapping[str, Any] | None) -> str:
    params = result.params
    diagnostics = result.diagnostics
    if result.estimator.is_combined:
        edges = [_edge_sentence(selection, result.estimator.ranked_by(result.model))] if selection else []
        return " ".join([*result.estimator.methods(params, diagnostics), *edges, software()])
    of_values = result.scale.method
    if params["pseudocount"]:
        of_values += f" A pseudocount of {params['pseudocount']:g} was added first."
    sentences, versions = preparation(result.study.history, of_values)
    n_looked_at = len(result.genes) + len(result.left_out)
    if "mask_var" in params and n_looked_at < len(result.study.genes):
        sentences.append(f"Of {len(result.study.genes):,} genes or probes, {n_looked_at:,} were chosen beforehand.")
    if len(result.left_out):
        sentences.append(f"Unusable genes ({len(result.left_out):,}) were left out.")
    sentences += result.estimator.methods(params, diagnostics)
    if selection:
        sentences.append(_edge_sentence(selection, result.estimator.ranked_by(result.model)))
    return " ".join([*sentences, software(versions)])


def _edge_sentence(selection: Mapping[str, Any], ranked_by: str) -> str:
    phrases = {
        "sign": "with a {} correlation",
        "between": "of two different assays",
        "agree": "with one sign in all cohorts and no heterogeneity at 0.05 by Cochran's Q",
        "min_abs": "with an absolute correlation of at least {:g}",
        "fdr": "significant at a Benjamini-Hochberg false discovery rate of {:g} over all "
        + ("such pairs" if "between" in selection else "pairs"),
        "per_gene": "among the {:,} strongest of either gene",
        "top": "limited to the {:,} strongest",
    }
    listed = ", ".join(phrase.format(selection[name]) for name, phrase in phrases.items() if name in selection)
    return f"Edges are the gene pairs, ranked by {ranked_by}, {listed}."
