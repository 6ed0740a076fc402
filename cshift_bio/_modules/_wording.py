"""Put the modules into words: the findings, the next steps and the methods paragraph."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils._errors import counted
from .._utils._notices import Notice
from .._utils._options import FDR
from ._detection import NEIGHBOURS, for_few_samples
from ._finding import RESAMPLED_SHARE
from ._names import best_of_each
from ._options import doubts_about_merge
from ._record import ModuleRecord
from ._signals import TWINS
from ._tables import overview
from ._testing import GENES_KEEP_COPY_NUMBER

_MODELS = {
    "donor means": "traits that were constant within donors were tested on their means",
    "within donors": "traits that varied within donors alone got a term for each donor",
    "mixed model": "traits that varied both within and between donors, or had covariates that did, got a "
    "random intercept for each donor (REML, with Satterthwaite's degrees of freedom)",
}
_BACKGROUNDS = {"annotated": "fitted genes that were in some set", "fitted": "fitted genes", "listed": "listed genes"}
PRESERVED = 2, 15  # Langfelder et al. 2011 have 2 and 10, and our Z is about 1.5 times theirs
_SPANS = 0.1  # of a module's genes, in each of two assays
STABLE = 0.5  # a Jaccard index at which a module shares two thirds of its genes with its match


def findings(found: ModuleRecord) -> Iterator[str | Notice]:
    """Yield the sentences and notices of the modules' summary."""
    yield found.describe()
    if found.count:
        table = overview(found)
        yield from _of_stability(found)
        yield from _of_meaning(found, table)
        yield from _of_other_data(found, table)
        yield from _doubts(found, table)
    yield from doubts_about_merge(found.params.get("merge"))
    if found.count and table["twins"].count():
        yield Notice(
            "twins",
            f"{table['twins'].count():,} modules have a twin, whose eigengene correlates by {TWINS} "
            "or more. If twins and their opposites count once, "
            f"the {found.count:,} modules are {counted(found.signals.max(), 'distinct signal')}. `merge={TWINS}` joins "
            "twins.",
        )


def _have(count: int, verb: str, plural: str) -> str:
    """Return the start of a sentence, such as "No module has", "1 module has" or "2 modules have"."""
    return f"{counted(count, 'module')} {verb if count == 1 else plural}" if count else f"No module {verb}"


def _of_stability(found: ModuleRecord) -> Iterator[str | Notice]:
    """Say how many modules come back in resamples. If under half do, the sentence is a notice."""
    if found.stability is None or np.isnan(found.stability).all():
        return
    steady = int((found.stability >= STABLE).sum())
    said = (
        f"When the {found.result.estimator.noun}s are resampled, {steady:,} of the {counted(found.count, 'module')} "
        f"come back with an overlap of {STABLE} or more."
    )
    yield (
        said
        if 2 * steady >= found.count
        else Notice("unstable_modules", f"{said} Of the others, trust the hubs more than the borders.")
    )


def _of_meaning(found: ModuleRecord, table: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on each of the stored tests of traits, survival, genes and gene sets."""
    if found.traits is not None and found.traits["p_value"].notna().any():
        passing = best_of_each(found.traits).index
        said = f"{_have(len(passing), 'follows', 'follow')} a trait at an FDR of {FDR}{_scope(found)}"
        said += f"{_signals_among(found, passing)}."
        if len(with_finding := table.dropna(subset="trait")):
            best = with_finding.loc[with_finding["trait_correlation"].abs().idxmax()]
            said += f" Module {best.name} ({best['hubs']}) correlates {best['trait_correlation']:.2f}"
            said += f" with {best['trait']}."
        yield said
    if found.survival is not None and len(found.survival):
        best = found.survival.iloc[0]
        passing = best_of_each(found.survival).index
        yield (
            f"{_have(len(passing), 'follows', 'follow')} survival at an FDR of {FDR}{_signals_among(found, passing)}. "
            f"The {'clearest' if len(passing) else 'nearest'} is module {best['module']:.0f}, with a hazard ratio of "
            f"{best['hazard_ratio']:.2f} for one standard deviation ({best['hazard_ratio_low']:.2f} to "
            f"{best['hazard_ratio_high']:.2f}; q = {best['q_value']:.2g})."
        )
    if found.gene_traits is not None and len(genes := found.gene_traits):
        n_found = genes.loc[genes["overall_q_value"] <= FDR, "gene"].nunique()
        verb = "follows" if n_found == 1 else "follow"
        yield f"{counted(n_found, 'gene')} {verb} {genes['trait'].iloc[0]} at an FDR of {FDR}{_scope(found)}."
    if "gene_set" in table and len(with_finding := table.dropna(subset="gene_set")):
        best = with_finding.loc[with_finding["gene_set_q_value"].idxmin()]
        yield (
            f"{_have(len(with_finding), 'matches', 'match')} a gene set at an FDR of {FDR}. "
            f"The clearest is {best['gene_set']}, in module {best.name} ({best['hubs']})."
        )
    elif found.enrichment is not None:
        yield f"No module matches a gene set at an FDR of {FDR}."


def _of_other_data(found: ModuleRecord, table: pd.DataFrame) -> Iterator[str]:
    """Say how many modules span several assays, and how many are preserved in other data."""
    if len(sizes := table.filter(regex="^size_").T):
        n_assays = (sizes >= _SPANS * sizes.sum()).sum()
        yield f"{_have((n_assays > 1).sum(), 'spans', 'span')} several assays."
    if (
        found.new_scores is not None
        and found.preservation is not None
        and (z := found.preservation["z_summary"].dropna()).size
    ):
        yield (
            f"In the other data, {(z >= PRESERVED[1]).sum():,} of {counted(len(z), 'module')} are well preserved (Z "
            f"of {PRESERVED[1]} or more), and {(z < PRESERVED[0]).sum():,} not at all (under {PRESERVED[0]})."
        )


def _doubts(found: ModuleRecord, table: pd.DataFrame) -> Iterator[Notice]:
    """Yield notices of modules that rest on a sample or two, are in only some cohorts, or lie in one stretch."""
    if len(flagged := table.dropna(subset="rests_on")):
        yield Notice(
            "rests_on_samples",
            f"{_have(len(flagged), 'rests', 'rest')} on one or two {found.result.estimator.noun}s, as "
            f"{_called(flagged.iloc[0])} does on {flagged['rests_on'].iloc[0]}. Look for a contamination or a mix-up.",
        )
    if "only_in" in table and len(flagged := table.dropna(subset="only_in")):
        yield Notice(
            "only_in_cohorts",
            f"{_have(len(flagged), 'is', 'are')} in only some cohorts, as {_called(flagged.iloc[0])} is in "
            f"{flagged['only_in'].iloc[0]}.",
        )
    if len(flagged := table["stretch"].dropna()):
        of_sex = flagged.str.match(r"(?i)(chr)?[XY]:")
        can_be_taken_out = found.result.estimator.has_log_values and not found.result.params.get("copy_number")
        remedy = ""
        if of_sex.any():
            remedy += " On X or Y that is usually sex, which `covariates=` can take out."
        if can_be_taken_out and not of_sex.all():
            remedy += " In tumours that is copy number: see `copy_number=`."
        yield Notice(
            "stretch",
            f"{_have(len(flagged), 'is', 'are')} mostly one stretch of a chromosome, as module {flagged.index[0]} is "
            f"({flagged.iloc[0]}).{remedy}",
        )


def _scope(found: ModuleRecord) -> str:
    """Return a clause that says whether the tests of traits allow for donors, or speak of these cells only."""
    if "donors" in found.design_of("traits"):
        return ", with the donors taken into account"
    return "" if found.result.estimator.has_log_values else ", in these cells only"


def next_steps(found: ModuleRecord) -> Iterator[str]:
    """Yield advice on what the user could give or look at next."""
    if found.count and found.traits is None:
        yield "To see what the modules follow, give a sheet of traits."
    if found.count and found.enrichment is None:
        yield 'To name the modules, give pathways with `gene_sets=`; for human genes, `gene_sets="go"` is built in.'
    if found.result.diagnostics["outliers"]:
        yield (
            f"Look at the outlying {found.result.estimator.noun}s on the map, and see whether the "
            "modules hold without them."
        )


def methods(found: ModuleRecord) -> str:
    """Return the methods paragraph, which says how the modules were found and how each stored table was tested."""
    text = (
        f"Modules of at least {found.params['min_size']} genes were found with the Leiden algorithm (igraph; "
        f"modularity at resolution {_resolution(found)}) on each gene's {NEIGHBOURS} strongest positive "
        f"{_how_found(found)} An eigengene is the first principal component of a module's "
        f"standardised {_values(found)}."
    )
    sentences = [text]
    if found.stability is not None:
        share = f"{RESAMPLED_SHARE:.0%} of the {found.result.estimator.noun}s"
        sentences.append(f"Stability is the mean best Jaccard index with the modules of a random {share}.")
    for name, tested in (("traits", "Eigengenes"), ("gene_traits", "Genes")):
        if (table := getattr(found, name)) is not None:
            sentences += _of_traits(
                tested, table, found.design_of(name), of_cells=not found.result.estimator.has_log_values
            )
    if found.gene_traits is not None and found.result.params.get("copy_number"):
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


def _resolution(found: ModuleRecord) -> str:
    """Return the resolution as text, with the value to which it was raised for few samples."""
    given = found.params["resolution"]
    factor = for_few_samples(found.result.model.n_free) if found.format > 1 else 1
    return f"{given:g}" + (f", raised to {given * factor:.2g} for so few samples" if factor > 1.05 else "")


def _how_found(found: ModuleRecord) -> str:
    """Return the rest of the description of the search, for the release that found these modules."""
    if found.format < 2:
        return (
            "edges that passed a false discovery rate of 0.5. Pieces of one module were joined, and loosely attached "
            "genes were left unassigned."
        )
    of_cells = not found.result.estimator.has_log_values and found.result.has_values
    merge = found.params.get("merge")
    return (
        f"partners{' by the correlation of Pearson residuals' if of_cells else ''}. Each gene then stayed in or moved "
        "to a module whose mean it followed beyond chance, pieces of one module were joined, and modules were kept by "
        "the likelihood ratio of their mean correlation over the cost of choosing their genes, with a bar that is "
        "lower the more the genes correlate as a whole."
    ) + ("" if merge is None else f" Modules whose eigengenes correlated by {merge:g} or more were merged.")


def _signals_among(found: ModuleRecord, modules: pd.Index) -> str:
    """Return the number of distinct signals among some modules in brackets, or nothing if all are distinct."""
    n_signals = len(np.unique(found.signals[modules.to_numpy() - 1]))
    return f" ({counted(n_signals, 'distinct signal')})" if n_signals < len(modules) else ""


def _called(module: pd.Series) -> str:
    """Return a module's number and name, from its row of the overview."""
    return f"module {module.name} ({module['name']})"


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


def _of_traits(tested: str, table: pd.DataFrame, design: Mapping[str, Any], *, of_cells: bool) -> Iterator[str]:
    """Yield the methods' sentences on a table of traits. `tested` is "Eigengenes" or "Genes"."""
    model = f"a linear model{_adjusted(design)}" if "test" in table else "Pearson's correlation"
    names = table["trait"].unique()
    against = names[0] if len(names) == 1 else "each trait"
    also = ", and over those of each trait" if len(names) > 1 and "trait_q_value" in table else ""
    correction = f"Benjamini-Hochberg's correction over all tests{also}"
    yield f"{tested} were tested against {against} by {model}, with {correction}."
    if "donors" in design:
        if of_cells:
            yield "Cells were first averaged by donor, and by the trait where it varied within one."
        used = [words for name, words in _MODELS.items() if (table["test"] == name).any()]
        if used:
            yield f"Donors were given by {design['donors']}: {'; '.join(used)}."
    elif of_cells:
        yield "Cells counted as independent, so the p-values speak of these cells and not of donors."


def _of_gene_sets(design: Mapping[str, Any]) -> str:
    """Return the methods' sentence on enrichment. The design is empty if an earlier release stored the table."""
    sets = f"The {design['n_sets']:,} terms of {design['source']}" if "source" in design else "Gene sets"
    against = "the fitted genes"
    if "background" in design:
        against = f"the {design['n_genes']:,} {_BACKGROUNDS[design['background']]}, each counted once"
    return (
        f"{sets} were tested by the hypergeometric test against {against}, with Benjamini-Hochberg's correction "
        "over all modules and sets."
    )
