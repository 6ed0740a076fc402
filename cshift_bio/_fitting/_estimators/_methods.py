"""Say what each estimator did, in sentences for a paper."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..._utils._errors import counted

MEASURES_OF_CORRELATION = {"spearman": "Spearman's rank correlation", "bicor": "the biweight midcorrelation"}
COPY_NUMBER = (
    "copy number was taken out by regressing each gene on the mean expression of its neighbours on either side (an "
    "extension, after GRACE by Cai et al. 2017)."
)


def _reference(params: Mapping[str, Any]) -> str:
    """Name the genes that defined the bias."""
    if params.get("bias_from") == "all":
        return "all usable genes of the table, before these were selected"
    named = {
        None: "all these genes",
        "stable": "the genes, weighted by their stability (an extension)",
        "housekeeping": "the housekeeping genes (an extension)",
    }
    return named.get(params.get("reference"), "a set of reference genes (an extension)")


def of_logs(params: Mapping[str, Any], diagnostics: Mapping[str, Any]) -> Iterator[str]:
    """Yield the methods of a fit of log values."""
    if params.get("present", 1) < 1:
        yield f"Genes with a usable value in at least {params['present']:.0%} of the samples were kept."
    how = f"which equals centring each sample's log values on their mean over {_reference(params)}"
    if "missing_share" in diagnostics:
        how = f"by least squares on the values that were there, over {_reference(params)}"
    elif "prior_count" in diagnostics:
        among = "" if params.get("reference") is None else f" among {_reference(params)}"
        how = f"by centring each sample's log values on their mean over the genes with the fewest zeros{among}"
    covariance = f"The covariance of {diagnostics['n_genes']:,} genes in {diagnostics['n_samples']:,} samples"
    if params.get("bias_from") == "none":
        yield f"{covariance} was computed from the values as they had been normalised, and no bias was removed."
    else:
        yield f"{covariance} was corrected for per-sample bias with C-SHIFT, {how}."
    if "replaced_share" in diagnostics:
        yield "Zeros were replaced by their gene's expected level, given that no read was seen (an extension)."
    elif "prior_count" in diagnostics:
        yield (
            f"Genes with zeros got a prior count in proportion to each sample's library size "
            f"({diagnostics['prior_count']:.2g} in a typical one; an extension)."
        )
    if "missing_share" in diagnostics:
        yield (
            "Each pair was correlated and tested over the samples that had both genes, if there were at least "
            f"{diagnostics['least_shared']} (an extension)."
        )
    if covariates := diagnostics.get("covariates"):
        yield (
            f"The effects of {', '.join(covariates['names'])} were removed from each gene by least squares, and the "
            f"tests lost {counted(covariates['degrees'], 'degree')} of freedom for them (an extension)."
        )
    if "copy_number_share" in diagnostics:
        chromosomes = diagnostics["chromosomes"]
        placed = counted(chromosomes["n_placed"], "gene")
        yield f"For {placed} with a position in {chromosomes['source']}, {COPY_NUMBER}"
    if (whitening := diagnostics.get("whitening")) and whitening["components"]:
        yield (
            f"The variance of the standardised genes along {counted(whitening['components'], 'dominant component')} "
            f"was capped, and correlations were tested with {whitening['degrees']:.1f} effective degrees of freedom, "
            "estimated from their scatter (whitening, an extension)."
        )
    if measure := MEASURES_OF_CORRELATION.get(params.get("method", "pearson")):
        yield f"The corrected values were then compared by {measure} (an extension)."


def of_counts(params: Mapping[str, Any], diagnostics: Mapping[str, Any], *, shrunk: bool) -> Iterator[str]:
    """Yield the methods of a fit of single cells' counts."""
    yield (
        f"The covariance of the log expression rates of {diagnostics['n_genes']:,} genes in "
        f"{diagnostics['n_samples']:,} cells was estimated from the moments of the counts, with each cell's total as "
        "its bias and with Poisson sampling noise removed (an extension of C-SHIFT)."
    )
    if covariates := diagnostics.get("covariates"):
        yield f"Each gene's expected count was allowed to depend on {', '.join(covariates['names'])}."
    if shrunk:
        yield "The estimate was shrunk to the components and single pairs that stood out from the sampling noise."
    if params.get("reference") is not None and "bias_from" not in params:
        yield f"The log rates were taken relative to their mean over {_reference(params)}."
