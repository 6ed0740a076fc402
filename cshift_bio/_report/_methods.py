"""A methods paragraph, to be copied into a paper."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._fitting._result import Result
from .._stored._state import package_versions
from .._utils._errors import counted
from ..core._enrichment import EDGES_PER_GENE

_CITATION = (
    'Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun, "The C-SHIFT algorithm for normalizing covariances"'
)
_COLLAPSED = {
    ("genes", "sum"): "Before that, the entries of one gene were added up.",
    ("genes", "mean"): "The probes of one gene were averaged on the log scale.",
    ("genes", "brightest"): "Of several probes of one gene, the brightest was kept.",
    ("samples", "sum"): "Before that, the counts of repeats or cells that belong together were added up.",
    ("samples", "mean"): "Repeats were averaged on the log scale, each without its own bias.",
}
MEASURES_OF_CORRELATION = {"spearman": "Spearman's rank correlation", "bicor": "the biweight midcorrelation"}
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
    return f"C-SHIFT ({_CITATION}) was computed in closed form. Software: {versions}."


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
    sentences += [_COLLAPSED[axis, done["how"]] for axis, done in collapsed.items()]
    arrays = mas5 or rma
    return sentences, dict(arrays["versions"]) if arrays else None


def methods_paragraph(result: Result, selection: Mapping[str, Any] | None) -> str:
    params = result.params
    diagnostics = result.diagnostics
    sentences, versions = preparation(result.study.history, result.scale.method)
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
    sentences += _extensions(params, diagnostics)
    if selection:
        sentences.append(_edge_sentence(selection, result.estimator.ranked_by(result.model)))
    return " ".join([*sentences, software(versions)])


def _extensions(params: Mapping[str, Any], diagnostics: Mapping[str, Any]) -> Iterator[str]:
    if params.get("present", 1) < 1:
        yield f"Genes with a usable value in at least {params['present']:.0%} of the samples were kept."
    if "prior_count" in diagnostics:
        yield (
            f"Genes with zeros got a prior count in proportion to each sample's depth "
            f"({diagnostics['prior_count']:.2g} in a typical one), and the bias was taken from the well-seen genes "
            "(an extension)."
        )
    if "missing_share" in diagnostics:
        yield (
            "The bias was fitted by least squares on the values that were there, and each pair was correlated and "
            f"tested over the samples that had both genes, if there were at least {diagnostics['least_shared']} "
            "(an extension)."
        )
    if covariates := diagnostics.get("covariates"):
        yield (
            f"The effects of {', '.join(covariates['names'])} were removed from each gene by least squares, and the "
            f"tests lost {counted(covariates['degrees'], 'degree')} of freedom for them (an extension)."
        )
    if (done := diagnostics.get("whitening")) and done["components"]:
        yield (
            f"The variance of the standardised genes along {counted(done['components'], 'dominant component')} was "
            f"capped, and correlations were tested with {done['degrees']:.1f} effective degrees of freedom, "
            "estimated from their scatter (whitening, an extension)."
        )
    if measure := MEASURES_OF_CORRELATION.get(params.get("method", "pearson")):
        yield f"The corrected values were then compared by {measure} (an extension)."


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
