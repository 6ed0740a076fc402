"""Write the methods paragraph, which says how the modules were found and how each stored table was tested."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._fitting._result import has_values
from .._study._ontology import MOST_GENES
from .._utils._errors import counted
from .._utils._options import FDR
from ._finding import RESAMPLED_SHARE
from ._record import ModuleRecord
from ._space import NEIGHBOURS
from ._testing import GENES_KEEP_COPY_NUMBER

_MODELS = {
    "donor means": "what was constant within donors was tested on their means",
    "within donors": "what varied within donors alone got a term for each donor",
    "mixed model": "what varied both within and between donors, or had covariates that did, got a "
    "random intercept for each donor (REML, with Satterthwaite's degrees of freedom)",
}
_BACKGROUNDS = {
    "labelled": "fitted genes that had a label",
    "annotated": "fitted genes that were in some set",
    "fitted": "fitted genes",
    "listed": "listed genes",
}


def methods(found: ModuleRecord) -> str:
    """Return the methods paragraph, which says how the modules were found and how each stored table was tested."""
    sentences = [
        "The modules were given, and not sought in these data." if found.are_given else _of_search(found),
        f"An eigengene is the first principal component of a module's standardised {_values(found)}.",
    ]
    of_cells = not found.result.estimator.has_log_values
    if found.stability is not None:
        share = f"{RESAMPLED_SHARE:.0%} of the {found.result.estimator.noun}s"
        sentences.append(f"Stability is the mean best Jaccard index with the modules of a random {share}.")
    for name, tested in (("traits", "Eigengenes"), ("gene_traits", "Genes")):
        if (table := getattr(found, name)) is not None:
            sentences.append(_of_traits(tested, table, found.design_of(name)))
            sentences += _of_model(table, found.design_of(name), of_cells=of_cells)
    for name in ("anova", "contrasts", "gene_anova", "gene_contrasts"):
        if (table := getattr(found, name)) is not None:
            sentences += _of_design(name, found.design_of(name), of_cells=of_cells)
            sentences += _of_model(table, found.design_of(name), of_cells=of_cells)
    if (found.gene_traits is not None or found.gene_anova is not None) and found.result.params.get("copy_number"):
        sentences.append(GENES_KEEP_COPY_NUMBER)
    if found.survival is not None and len(found.survival):
        design = found.design_of("survival")
        strata = ", stratified by cohort" if found.result.estimator.cohorts(found.result.model) else ""
        sentences.append(
            f"Survival ({design['time']} and {design['event']}; {counted(found.survival['n_events'].max(), 'event')}) "
            f"was tested against each eigengene{', averaged by donor,' if 'donors' in design else ''} by "
            f"Cox's model{strata}{_adjusted(design)} (statsmodels; Efron's ties, Wald's test), "
            "with Benjamini-Hochberg's correction."
        )
    if found.preservation is not None:
        sentences.append(
            "Preservation is the mean of two Z scores (after Langfelder et al. 2011): of a module's "
            "mean correlation against that of random genes, and of the agreement of its genes' membership."
        )
    if found.enrichment is not None:
        sentences.append(_of_gene_sets(found.design_of("enrichment")))
    return " ".join(dict.fromkeys(sentences))


def _of_search(found: ModuleRecord) -> str:
    """Return the sentences on how the modules were found."""
    return (
        f"Modules of at least {found.params['min_size']} genes were found with the Leiden algorithm (igraph; "
        f"modularity at resolution {_resolution(found)}) on each gene's {NEIGHBOURS} strongest positive "
        f"{_how_found(found)}"
    )


def _resolution(found: ModuleRecord) -> str:
    """Return the resolution as text. Earlier releases raised the recorded one for few samples."""
    given = found.params["resolution"]
    was_raised = found.format > 1 and found.q_values is None
    factor = np.clip(np.sqrt(120 / (found.result.model.n_free + 1)), 1, 2) if was_raised else 1
    return f"{given:g}" + (f", raised to {given * factor:.2g} for so few samples" if factor > 1.05 else "")


def _how_found(found: ModuleRecord) -> str:
    """Return the rest of the description of the search, for the release that found these modules."""
    if found.format < 2:
        return (
            "edges that passed a false discovery rate of 0.5. Pieces of one module were joined, and loosely attached "
            "genes were left unassigned."
        )
    of_cells = not found.result.estimator.has_log_values and has_values(found.result)
    merge = found.params.get("merge")
    consensus = "" if found.q_values is None else ", by a consensus of repeated runs"
    null = "counts were dealt to other cells" if of_cells else "centred values had their signs flipped"
    bar = f"at an FDR of {FDR} against the modules of tables whose {null} at random"
    if found.q_values is None:  # an earlier release found them
        bar = "with a bar that is lower the more the genes correlate as a whole"
    return (
        f"partners{' by the correlation of Pearson residuals' if of_cells else ''}{consensus}. Each gene then stayed "
        "in or moved to a module whose mean it followed beyond chance, pieces of one module were joined, and modules "
        f"were kept by the likelihood ratio of their mean correlation over the cost of choosing their genes, {bar}."
    ) + ("" if merge is None else f" Modules whose eigengenes correlated by {merge:g} or more were merged.")


def _values(found: ModuleRecord) -> str:
    """Name the values that the eigengenes are made of."""
    if found.result.estimator.has_log_values:
        values = "corrected values" if found.result.has_bias else "normalised values"
        return values + (", before whitening" if found.result.params.get("whiten") else "")
    model = found.result.model
    if found.follows_depth:
        return "values of log(1 + count / relative depth)"
    covariates = ", after the covariates were regressed out" if found.result.params.get("covariates") else ""
    if np.array_equal(model.log_size(), model.bias):
        return f"counts over each cell's depth{covariates}"
    genes = "reference genes" if "reference" in found.result.params else "most stable genes"
    return f"counts over each cell's size, which was estimated to follow the {genes}{covariates}"


def _adjusted(design: Mapping[str, Any]) -> str:
    """Return a clause that lists a test's covariates, or nothing if it had none."""
    return f", adjusted for {', '.join(design['covariates'])}" if "covariates" in design else ""


def _of_traits(tested: str, table: pd.DataFrame, design: Mapping[str, Any]) -> str:
    """Return the sentence on a table of traits. `tested` is "Eigengenes" or "Genes"."""
    model = f"a linear model{_adjusted(design)}" if "test" in table else "Pearson's correlation"
    names = table["trait"].unique()
    against = names[0] if len(names) == 1 else "each trait"
    also = ", and over those of each trait" if len(names) > 1 and "trait_q_value" in table else ""
    correction = f"Benjamini-Hochberg's correction over all tests{also}"
    return f"{tested} were tested against {against} by {model}, with {correction}."


def _of_design(name: str, design: Mapping[str, Any], *, of_cells: bool) -> Iterator[str]:
    """Yield the sentences on the stored analysis of variance or contrasts that `name` names."""
    if name == "anova":
        yield (
            f"Each eigengene was fitted as {design['formula']}{_adjusted(design)}, and each term got an F test of type "
            "II, with Benjamini-Hochberg's correction within the term."
        )
    elif name == "contrasts":
        within = f" within each level of {design['by']}" if "by" in design else ""
        yield (
            f"The estimated marginal means of {design['factor']} were compared{within}, with Benjamini-Hochberg's "
            "correction within each comparison."
        )
    else:
        values = (
            ", on the log2 of their summed counts over the summed depths" if of_cells and "donors" in design else ""
        )
        yield (
            f"Genes were tested likewise{values}, with variances that were moderated toward a trend in their mean "
            "(Smyth 2004)."
        )


def _of_model(table: pd.DataFrame, design: Mapping[str, Any], *, of_cells: bool) -> Iterator[str]:
    """Yield the sentences on how a table's tests dealt with donors, unequal variances and one-sided changes."""
    if "donors" not in design:
        if of_cells:
            yield "Cells counted as independent, so the p-values speak of these cells and not of donors."
    elif design.get("pseudobulks_are_weighted"):
        yield (
            f"Cells were averaged by {design['donors']} and by the levels of the model, and the means were fitted by "
            "weighted least squares. Variances were cluster-robust over the donors (Bell and McCaffrey 2002), "
            "moderated by empirical Bayes, and no less than those of sampling the cells."
        )
    else:
        if of_cells:  # as earlier releases tested them
            yield "Cells were first averaged by donor, and by the trait where it varied within one."
        if used := [words for name, words in _MODELS.items() if (table["test"] == name).any()]:
            yield f"Donors were given by {design['donors']}: {'; '.join(used)}."
    if "unequal_variances" in design:
        yield (
            "Where groups differed in variance, each had its own, which was shrunk toward a pattern that all modules "
            "or genes shared, with Satterthwaite's degrees of freedom."
        )
    if "from_mode" in design:
        yield "One-sided changes were measured from the mode of the genes' effects (after Zhou et al. 2022)."


def _of_gene_sets(design: Mapping[str, Any]) -> str:
    """Return the methods' sentence on enrichment. The design is empty if an earlier release stored the table."""
    sets = f"The {design['n_sets']:,} terms of {design['source']}" if "source" in design else "Gene sets"
    against = "the fitted genes"
    if "background" in design:
        against = f"the {design['n_genes']:,} {_BACKGROUNDS[design['background']]}, each counted once"
    parents = ""
    if "ontology" in design:
        parents = (
            f"Each term got the genes of its descendants in {design['ontology']}, and terms of over {MOST_GENES} genes "
            "were left out. "
        )
    return (
        f"{parents}{sets} were tested by the hypergeometric test against {against}, with Benjamini-Hochberg's "
        "correction over all modules and sets."
    )
