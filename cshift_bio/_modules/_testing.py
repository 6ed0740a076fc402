"""Test modules against traits, designs and survival, for gene sets, and in other data.

Each is a function of a `ModuleRecord`, which it leaves as it is. Each gives its doubts as notices.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._study._record import Study
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._types import Background, Covariates, GeneSets, SampleLabels, ScaleName, Traits
from ..core.linalg._blocks import Array
from . import _by_part, _responses
from ._composition import doubt_composition
from ._given import as_labels
from ._pathways import enrichment_table
from ._record import ModuleRecord
from ._table_of_tests import TableOfTests
from ._tables import gene_table
from .designs._anova import anova_table
from .designs._contrasts import contrast_table
from .inference._engine import Responses
from .scoring._new_data import FEWEST_SAMPLES
from .scoring._preservation import preservation_in
from .scoring._scores import is_scorable, loadings_in, new_data, scores_of
from .traits._columns import is_trait
from .traits._sample_design import SampleDesign
from .traits._survival import survival_table
from .traits._table import candidate_columns, trait_table

_FEW_DONORS = 3  # which give a test no more degrees of freedom than it borrows

GENES_KEEP_COPY_NUMBER = (
    "Single genes were tested with their copy number left in: taking it out would pass their neighbours' effects on to "
    "them."
)
STANDARDISED_EFFECTS = (
    "The effects are in standard deviations of each gene, since combined fits standardise their values. For log2 "
    "units, test the fits that were combined."
)
CELLS_ONLY = (
    "The p-values speak of these cells only: any two donors would differ too. To speak of people or animals, name them "
    "in `donors=`."
)


def _sample_design(
    found: ModuleRecord, table: object, donors: SampleLabels | None, adjust: Covariates | None
) -> SampleDesign:
    """Return the design of a test. An annotation that named the donors for a stored test names them for later ones."""
    if donors is None:
        earlier = (each.get("donors") for each in (found.designs or {}).values() if each.get("are_annotated"))
        donors = next((name for name in earlier if name in found.study.obs.columns), None)
    return SampleDesign.of(found.result, found.eigengenes, table, donors, adjust)


def _doubt_old_eigengenes(found: ModuleRecord) -> None:
    """Give notice if the eigengenes are of an earlier release, in which those of cells follow the depth."""
    if found.follows_depth:
        notify(
            "follows_depth",
            "An earlier release stored these modules of cells. Their eigengenes follow the depth, so a trait that goes "
            "with depth seems to follow them. Find the modules again.",
        )


Test = Callable[[SampleDesign, Responses], TableOfTests]
"""A test returns a table whose column `at` has the position of each row's response."""


def _tested(test: Test, design: SampleDesign, responses: Responses, names: pd.Index) -> TableOfTests:
    """Make a test, with the doubts that all tests of cells share. `names` has what to call each response."""
    tests = test(design, responses)
    if design.of_cells and design.donors is None and len(tests.table):
        notify("cells_only", CELLS_ONLY)
    if design.of_cells and design.donors is not None and (n_donors := design.donors.width + 1) <= _FEW_DONORS:
        notify(
            "few_donors",
            f"The cells are of only {n_donors} donors, so the tests take from other modules or genes how much donors "
            "differ. Trust the large effects more than the q-values.",
        )
    doubt_composition(tests, design, lambda other: test(other, responses).table, names)
    return tests


def _of_modules(found: ModuleRecord, test: Test, design: SampleDesign) -> TableOfTests:
    """Make a test of the eigengenes, and for a consensus the same in each cohort."""
    responses = _responses.of_modules(found)
    names = "module " + found.numbers.astype(str)
    tests = _by_part.with_cohorts(partial(_tested, test, responses=responses, names=names), found.result, design)
    tests.table.insert(0, "module", tests.table.pop("at") + 1)
    _doubt_old_eigengenes(found)
    return tests._replace(table=found.named(tests.table))


def _of_genes(found: ModuleRecord, test: Test, design: SampleDesign, *, as_in_limma: bool = True) -> TableOfTests:
    """Make a test of the genes, and put their names and modules before its columns."""
    tests = _tested(test, design, _responses.of_genes(found, as_in_limma=as_in_limma), found.gene_labels)
    genes = gene_table(found).iloc[tests.table.pop("at")].reset_index(drop=True)
    if found.result.params.get("copy_number"):
        notify("genes_keep_copy_number", GENES_KEEP_COPY_NUMBER)
    if found.result.estimator.is_combined:
        notify("standardised_effects", STANDARDISED_EFFECTS)
    return tests._replace(table=pd.concat([genes, tests.table], axis=1))


def test_traits(
    found: ModuleRecord,
    traits: Traits | None = None,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    besides: Sequence[str] = (),
) -> TableOfTests:
    """Test each eigengene against each trait. Of a whole table of traits, the columns in `besides` are left out."""
    if isinstance(traits, str) and traits.lstrip().startswith("~") and traits not in found.study.obs.columns:
        raise InputError("Traits are tested one by one, and this is a formula. Give it to `anova` or `contrasts`.")
    test = partial(trait_table, given=traits, besides=besides)
    return _of_modules(found, test, _sample_design(found, traits, donors, adjust))


def test_genes(
    found: ModuleRecord,
    trait: Traits,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    table: pd.DataFrame | None = None,
) -> TableOfTests:
    """Test each gene against one trait. `table` may have the columns that the other arguments name."""
    design = _sample_design(found, trait if table is None else table, donors, adjust)
    return _of_genes(found, partial(trait_table, given=trait, only_one=True), design, as_in_limma=False)


def _of_either(found: ModuleRecord, test: Test, design: SampleDesign, genes: object) -> TableOfTests:
    """Make a test of the genes if `genes` is true, and otherwise of the eigengenes."""
    if not isinstance(genes, bool | np.bool_):
        raise InputError("`genes=` is True or False. To look at some genes, test all, and choose their rows.")
    return _of_genes(found, test, design) if genes else _of_modules(found, test, design)


def _as_sheet(table: object) -> object:
    """Return `table=` if it is a table or None, and refuse anything else."""
    if table is not None and not isinstance(table, pd.DataFrame | Mapping):
        raise InputError("`table=` takes a table with a row for each sample, whose columns the formula names.")
    return table


def test_terms(
    found: ModuleRecord,
    design: str,
    table: pd.DataFrame | None = None,
    donors: SampleLabels | None = None,
    genes: bool = False,
    adjust: Covariates | None = None,
) -> TableOfTests:
    """Test each term of a formula for each eigengene or gene. `table` may have the columns that it names."""
    test = partial(anova_table, formula=design)
    return _of_either(found, test, _sample_design(found, _as_sheet(table), donors, adjust), genes)


def test_contrasts(
    found: ModuleRecord,
    design: str,
    factor: str,
    versus: object = None,
    by: str | None = None,
    table: pd.DataFrame | None = None,
    donors: SampleLabels | None = None,
    genes: bool = False,
    adjust: Covariates | None = None,
) -> TableOfTests:
    """Test each level of a factor against `versus`, within each level of `by`, for each eigengene or gene."""
    test = partial(contrast_table, formula=design, factor=factor, versus=versus, by=by)
    return _of_either(found, test, _sample_design(found, _as_sheet(table), donors, adjust), genes)


def test_survival(
    found: ModuleRecord,
    time: SampleLabels,
    event: SampleLabels,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    table: pd.DataFrame | None = None,
) -> TableOfTests:
    """Test each eigengene against survival. `table` may have the columns that the other arguments name."""
    design = _sample_design(found, table, donors, adjust)
    test = partial(survival_table, eigengenes=found.eigengenes, time=time, event=event)
    tests = _by_part.with_cohorts(test, found.result, design)
    _doubt_old_eigengenes(found)
    return tests._replace(table=found.named(tests.table))


def test_traits_and_survival(
    found: ModuleRecord,
    traits: pd.DataFrame,
    outcomes: Mapping[str, Sequence[str]],
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
) -> pd.DataFrame:
    """Test a table in which some pairs of columns are survival times with their events, as R's `Surv` holds them.

    `outcomes` has the two headings of each pair, by its name. Cox's tests become further rows of the table of traits,
    with the log hazard ratio as the effect, and keep their own q-values.
    """
    besides = [heading for pair in outcomes.values() for heading in pair]
    tables = []
    if any(map(is_trait, candidate_columns(_sample_design(found, traits, donors, adjust), traits, besides))):
        tables.append(test_traits(found, traits, donors, adjust, besides).table)
    for name, (time, event) in outcomes.items():
        cox = test_survival(found, time, event, donors, adjust, traits).table
        rows = cox[["module"]].assign(trait=name, level="").join(cox[["n_samples", "p_value", "q_value"]])
        for bound in ("", "_low", "_high"):
            rows[f"effect{bound}"] = np.log(cox[f"hazard_ratio{bound}"])
        tables.append(found.named(rows.assign(test="Cox")))
    return pd.concat(tables).sort_values("p_value", kind="stable", ignore_index=True)


def test_gene_sets(
    found: ModuleRecord,
    gene_sets: GeneSets,
    background: Background | None = None,
    parents: bool = True,
    up_to: float = 1,
) -> TableOfTests:
    """Test each module for each gene set, and keep the rows with a p-value of up to `up_to`."""
    tests = enrichment_table(found.result, found.labels, as_labels(gene_sets, numbered=True), background, parents)
    table = tests.table if up_to == 1 else tests.table[tests.table["p_value"] <= up_to]
    return tests._replace(table=found.named(table))


class Scored(NamedTuple):
    """This is what the modules are in other data."""

    scores: pd.DataFrame
    """The (samples, modules) scores are on the scale of the eigengenes."""
    preservation: pd.DataFrame
    """This says how well each module holds there."""


def score(found: ModuleRecord, study: Study, scale: ScaleName | None = None) -> Scored:
    """Score the samples or cells of another study for each module."""
    if not found.labels.any():
        raise InputError(f"There is nothing to score. {found.describe()}")
    result = found.result
    has_lost_cells = len(found.rows) != result.model.n_samples and not result.estimator.has_log_values
    if found.follows_depth or has_lost_cells:
        raise InputError(
            "Scoring cells needs all the cells that the modules were found in, by this release. Find the modules again."
        )
    new, rows = new_data(found.expression, study, scale, found.labels)
    numbers = found.numbers[: found.labels.max()]
    loadings = loadings_in(found.expression, found.labels, found.eigengenes, found.own_membership)
    scores = scores_of(new, found.labels, loadings, result.model.n_samples)
    if len(new.genes) == len(found.labels):  # missing values and copy number were worked out among all samples
        scores[rows >= 0] = found.eigengenes[rows[rows >= 0], : len(numbers)]
    preservation = found.named(preservation_in(new.unit, new.genes, found.labels, found.own_membership))
    _tell_of_missing_genes(preservation, is_scorable(found.labels, new.genes))
    return Scored(pd.DataFrame(scores, study.samples, numbers), preservation)


def score_and_test(found: ModuleRecord, study: Study, scale: ScaleName | None = None) -> Scored:
    """Score another study for a user who wants the preservation, and say if its samples are too few for that."""
    scored = score(found, study, scale)
    if scored.preservation["correlation"].isna().all():
        notify(
            "too_few_for_preservation",
            f"The new samples are too few to test preservation, which takes {FEWEST_SAMPLES}.",
        )
    return scored


def _tell_of_missing_genes(preservation: pd.DataFrame, has_scores: Array) -> None:
    """Give notice of genes that the new data lack, and of modules that get no scores."""
    n_genes, n_found = preservation[["size", "n_found"]].sum()
    if n_found < n_genes:
        notify(
            "genes_not_found", f"The new data lack {n_genes - n_found:,} of the modules' {counted(n_genes, 'gene')}."
        )
    if not has_scores.all():
        unscored = some(preservation["module"][~has_scores])
        notify("modules_not_scored", f"Too few genes are left of the modules {unscored}, which get no scores.")


def preservation_by_cohort(found: ModuleRecord) -> pd.DataFrame:
    """Test how well each module of a consensus holds in each of its cohorts."""
    return found.named(_by_part.preservation_by_cohort(found.result, found.labels, found.own_membership))
