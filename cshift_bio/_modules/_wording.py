"""Put the modules into words: the findings and the next steps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._utils._errors import counted
from .._utils._notices import Aside, Notice
from .._utils._options import FDR
from ..core.linalg._blocks import Array
from ._leads import STABLE, are_stable, leads
from ._names import best_of_each, comparison_names, is_finding, q_statement
from ._options import doubts_about_merge
from ._record import ModuleRecord
from ._signals import TWINS
from ._tables import overview
from .traits._findings import trait_findings

PRESERVED = 2, 15  # Langfelder et al. 2011 have 2 and 10, and our Z is about 1.5 times theirs
_MOST_COMPARISONS = 10  # in a sentence
_SPANS = 0.1  # of a module's genes, in each of two assays
_UNSIGNED = 0.2  # a judgement: of a given module's genes, with a negative membership


def findings(found: ModuleRecord) -> Iterator[str | Notice]:
    """Yield the sentences and notices of the modules' summary."""
    yield found.describe()
    if found.count:
        table = overview(found)
        yield from leads(found)
        yield from _of_stability(found)
        yield from _of_design(found)
        yield from _of_meaning(found)
        yield from _of_other_data(found, table)
        yield from _doubts(found, table)
    yield from doubts_about_merge(found.params.get("merge"))
    if found.count and table["twins"].count():
        yield Notice(
            "twins",
            f"{table['twins'].count():,} modules have a twin, whose eigengene correlates by {TWINS} "
            "or more. If twins and their opposites count once, "
            f"the {found.count:,} modules are {counted(found.signals.max(), 'distinct signal')}."
            + ("" if found.are_given else f" `merge={TWINS}` joins twins."),
        )


def _have(count: int, verb: str, plural: str) -> str:
    """Return the start of a sentence, such as "No module has", "1 module has" or "2 modules have"."""
    return f"{counted(count, 'module')} {verb if count == 1 else plural}" if count else f"No module {verb}"


def _of_stability(found: ModuleRecord) -> Iterator[str]:
    """Say how many modules come back in resamples."""
    if found.stability is None or np.isnan(found.stability).all():
        return
    besides = ", and rest on no single donor" if found.carrying_donors() else ""
    yield (
        f"{are_stable(found).sum():,} of the {counted(found.count, 'module')} are stable: in resamples they come back "
        f"with an overlap of {STABLE} or more{besides}."
    )


def _of_design(found: ModuleRecord) -> Iterator[str]:
    """Yield a sentence on each stored analysis of variance and table of contrasts."""
    for name, noun in (("anova", "module"), ("gene_anova", "gene")):
        if (tests := getattr(found, name)) is not None and len(tests):
            design = found.design_of(name)
            counts = is_finding(tests).groupby(tests["term"].astype(object)).sum()
            by_term = ", ".join(f"{term} {counts[term]:,}" for term in design["terms"] if term in counts)
            level = f"at an FDR of {FDR}{_scope(found, name)}"
            yield f"{noun.capitalize()}s that follow each term of {design['formula']}, {level}: {by_term}."
    for name, noun in (("contrasts", "module"), ("gene_contrasts", "gene")):
        if (tests := getattr(found, name)) is not None and len(tests):
            design = found.design_of(name)
            changes = pd.DataFrame({"up": tests["effect"] > 0, "down": tests["effect"] < 0})[is_finding(tests)]
            counts = changes.groupby(pd.Series(comparison_names(tests), tests.index)).sum()
            counts = counts.reindex(design["comparisons"], fill_value=0)
            shown = [
                f"{name} ({row.up:,} up, {row.down:,} down)" for name, row in counts[:_MOST_COMPARISONS].iterrows()
            ]
            more = "; and further comparisons" if len(counts) > _MOST_COMPARISONS else ""
            within = f" by {design['by']}" if "by" in design else ""
            changed = f"{noun.capitalize()}s that change with {design['factor']}{within}"
            yield f"{changed}, at an FDR of {FDR}: {'; '.join(shown)}{more}."


def _of_meaning(found: ModuleRecord) -> Iterator[str]:
    """Yield a sentence on each of the stored tests of traits, survival, genes and gene sets."""
    if found.traits is not None and found.traits["p_value"].notna().any():
        modules = pd.Index(trait_findings(found.traits)["module"].unique())
        alone = "" if found.anova is None else " that is taken alone"
        said = f"{_have(len(modules), 'follows', 'follow')} a trait{alone} at an FDR of {FDR}{_scope(found, 'traits')}"
        said += f"{_signals_among(found, modules)}."
        yield said if found.anova is None else Aside(said)
    if found.survival is not None and len(found.survival):
        passing = best_of_each(found.survival).index
        said = (
            f"{_have(len(passing), 'follows', 'follow')} survival at an FDR of {FDR}{_signals_among(found, passing)}."
        )
        if not len(passing):
            best = found.survival.iloc[0]
            said += (
                f" The nearest is module {best['module']:.0f}, with a hazard ratio of {best['hazard_ratio']:.2f} for "
                f"one standard deviation ({best['hazard_ratio_low']:.2f} to {best['hazard_ratio_high']:.2f}; "
                f"{q_statement(best['q_value'])})."
            )
        yield said
    if found.gene_traits is not None and len(genes := found.gene_traits):
        n_found = genes.loc[genes["overall_q_value"] <= FDR, "gene"].nunique()
        verb = "follows" if n_found == 1 else "follow"
        level = f"at an FDR of {FDR}{_scope(found, 'gene_traits')}"
        yield f"{counted(n_found, 'gene')} {verb} {genes['trait'].iloc[0]} {level}."
    if found.enrichment is not None:
        n_matched = len(best_of_each(found.enrichment))
        said = f"{_have(n_matched, 'matches', 'match')} a gene set at an FDR of {FDR}."
        yield Aside(said) if n_matched else said  # the leads name their pathways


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


def _have_both_signs(found: ModuleRecord) -> Array:
    """Say which modules have many genes that run against their eigengene, as (modules,)."""
    n_against = np.bincount(found.labels, found.own_membership < 0, found.count + 1)[1:]
    return n_against > _UNSIGNED * found.sizes


def _doubts(found: ModuleRecord, table: pd.DataFrame) -> Iterator[Notice]:
    """Yield notices of modules that rest on a sample or a donor, are in only some cohorts, or lie in one stretch."""
    if found.are_given and len(flagged := table[_have_both_signs(found)]):
        yield Notice(
            "mixed_signs",
            f"{_have(len(flagged), 'has', 'have')} many genes that run against the others, as "
            f"{_called(flagged.iloc[0])} does. That is usual in unsigned modules. The mean correlation and the "
            "preservation then understate a module, so go by its genes' membership.",
        )
    is_of_samples = np.array([len(rows) > 0 for rows in found.rests_on])
    if len(flagged := table[~is_of_samples].dropna(subset="rests_on")):
        yield Notice(
            "rests_on_donor",
            f"{_have(len(flagged), 'rests', 'rest')} on one donor, as {_called(flagged.iloc[0])} does on "
            f"{flagged['rests_on'].iloc[0]}. That may be this donor's genotype, illness or handling.",
        )
    if len(flagged := table[is_of_samples]):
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


def _scope(found: ModuleRecord, table: str) -> str:
    """Return a clause that says whether a stored table's tests allow for donors, or speak of these cells only."""
    if "donors" in found.design_of(table):
        return ", with the donors taken into account"
    return "" if found.result.estimator.has_log_values else ", in these cells only"


def next_steps(found: ModuleRecord) -> Iterator[str]:
    """Yield advice on what the user could give or look at next."""
    if found.count and found.traits is None:
        yield "To see what the modules follow, give a sheet of traits."
    if found.count and found.enrichment is None and not all(found.own_names or [""]):
        yield 'To name the modules, give pathways with `gene_sets=`; for human genes, `gene_sets="go"` is built in.'
    if found.result.diagnostics["outliers"]:
        yield (
            f"Look at the outlying {found.result.estimator.noun}s on the map, and see whether the "
            "modules hold without them."
        )


def _signals_among(found: ModuleRecord, modules: pd.Index) -> str:
    """Return the number of distinct signals among some modules in brackets, or nothing if all are distinct."""
    n_signals = len(np.unique(found.signals[modules.to_numpy() - 1]))
    return f" ({counted(n_signals, 'distinct signal')})" if n_signals < len(modules) else ""


def _called(module: pd.Series) -> str:
    """Return a module's number and name, from its row of the overview."""
    return f"module {module.name} ({module['name']})"
