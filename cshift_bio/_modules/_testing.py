"""Test modules against traits and survival, for gene sets, and in other data.

Each is a function of a `ModuleRecord`, which it leaves as it is. Each gives its doubts as notices.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._study._record import Study
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._types import Background, Covariates, GeneSets, SampleLabels, ScaleName, Traits
from ..core.linalg._blocks import Array
from . import _by_part, _scoring
from ._pathways import enrichment_table
from ._record import ModuleRecord
from ._table_of_tests import TableOfTests
from ._tables import gene_table
from .traits._columns import is_trait
from .traits._sample_design import SampleDesign
from .traits._survival import survival_table
from .traits._table import candidate_columns, trait_table

GENES_KEEP_COPY_NUMBER = (
    "Single genes were tested with their copy number left in: taking it out would pass their neighbours' effects on to "
    "them."
)


def _sample_design(
    found: ModuleRecord, table: object, donors: SampleLabels | None, adjust: Covariates | None
) -> SampleDesign:
    """Return the design of a test. An annotation that named the donors for a stored test names them for later ones."""
    if donors is None:
        earlier = (each.get("donors") for each in (found.designs or {}).values() if each.get("are_annotated"))
        donors = next((name for name in earlier if name in found.study.obs.columns), None)
    return SampleDesign.of(found.result, table, donors, adjust)


def _doubt_old_eigengenes(found: ModuleRecord) -> None:
    """Give notice if the eigengenes are of an earlier release, in which those of cells follow the depth."""
    if found.follows_depth:
        notify(
            "follows_depth",
            "An earlier release stored these modules of cells. Their eigengenes follow the depth, so a trait that goes "
            "with depth seems to follow them. Find the modules again.",
        )


def test_traits(
    found: ModuleRecord,
    traits: Traits | None = None,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    besides: Sequence[str] = (),
) -> TableOfTests:
    """Test each eigengene against each trait. Of a whole table of traits, the columns in `besides` are left out."""
    design = _sample_design(found, traits, donors, adjust)
    test = partial(trait_table, given=traits, batches=[found.eigengenes], eigengenes=found.eigengenes, besides=besides)
    tests = _by_part.with_cohorts(test, found.result, design, ["at", "trait", "level"])
    tests.table.insert(0, "module", tests.table.pop("at") + 1)
    _doubt_old_eigengenes(found)
    return tests._replace(table=found.named(tests.table))


def test_genes(
    found: ModuleRecord,
    trait: Traits,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    table: pd.DataFrame | None = None,
) -> TableOfTests:
    """Test each gene against one trait. `table` may have the columns that the other arguments name."""
    design = _sample_design(found, trait if table is None else table, donors, adjust)
    batches = found.expression.as_measured(np.arange(len(found.labels)))
    tests = trait_table(design, trait, batches, found.eigengenes, only_one=True)
    genes = gene_table(found).iloc[tests.table.pop("at")].reset_index(drop=True)
    if found.result.params.get("copy_number"):
        notify("genes_keep_copy_number", GENES_KEEP_COPY_NUMBER)
    return tests._replace(table=pd.concat([genes, tests.table], axis=1))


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
    tests = _by_part.with_cohorts(test, found.result, design, ["module"])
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
    found: ModuleRecord, gene_sets: GeneSets, background: Background | None = None, up_to: float = 1
) -> TableOfTests:
    """Test each module for each gene set, and keep the rows with a p-value of up to `up_to`."""
    tests = enrichment_table(found.result, found.labels, gene_sets, background)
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
    new = _scoring.new_data(found.expression, study, scale, found.labels)
    numbers = found.numbers[: found.labels.max()]
    scores = _scoring.scores(new, found.labels, found.own_membership, result.model.n_samples)
    if new.rows is not None and len(new.rows) < len(found.rows):  # the covariates' effects came from all samples
        scores = np.where(np.isnan(scores), np.nan, found.eigengenes[new.rows, : len(numbers)])
    preservation = found.named(_scoring.preservation_in(new.unit, new.genes, found.labels, found.own_membership))
    _tell_of_missing_genes(preservation, _scoring.is_scorable(found.labels, new.genes))
    return Scored(pd.DataFrame(scores, study.samples, numbers), preservation)


def _tell_of_missing_genes(preservation: pd.DataFrame, is_scorable: Array) -> None:
    """Give notice of genes that the new data lack, of too few samples, and of modules that get no scores."""
    n_genes, n_found = preservation[["size", "n_found"]].sum()
    if n_found < n_genes:
        notify(
            "genes_not_found", f"The new data lack {n_genes - n_found:,} of the modules' {counted(n_genes, 'gene')}."
        )
    if preservation["correlation"].isna().all():
        notify(
            "too_few_for_preservation",
            f"The new samples are too few to test preservation, which takes {_scoring.FEWEST_SAMPLES}.",
        )
    if not is_scorable.all():
        unscored = some(preservation["module"][~is_scorable])
        notify("modules_not_scored", f"Too few genes are left of the modules {unscored}, which get no scores.")


def preservation_by_cohort(found: ModuleRecord) -> pd.DataFrame:
    """Test how well each module of a consensus holds in each of its cohorts."""
    return found.named(_by_part.preservation_by_cohort(found.result, found.labels, found.own_membership))
