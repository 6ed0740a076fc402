"""Fit two groups of single cells, and choose the units whose labels are swapped: donors, or blocks of cells."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from .._fitting._estimators._moments import Denoised
from .._fitting._groups import fit_group
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._study._design import terms_of
from .._study._record import Study
from .._study._sources import Subset
from .._utils import _memory
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._types import SampleLabels
from ..core._design import Term
from ..core.cells._moments import cell_depths
from ..core.linalg._blocks import Array, Block, Sums, sparse_width
from ..core.linalg._sparse import canonical
from ._cell_groups import CellGroups, as_covariates
from ._cell_units import CellDesign
from ._design import FEWEST_DONORS, FittedGroups, donor_strata, donors_of, groups_of, strata_of
from ._options import DifferentialOptions
from ._statistics import first_of_each, interaction, split_rows

# The least that a test is run on. These are judgements; docs/methods/differences.md has the error rates that they give.
_FEWEST_CELLS = 50  # in a group
_CELLS_A_DONOR = 10

# What bounds the cost of a test.
_MOST_CELLS = 10_000  # of a group
_MOST_TIMES_THE_OTHER = 10  # more cells in one group add little beside the noise of the other
_BLOCKS = 80
_BLOCKS_A_GROUP = 10  # at the least
_BYTES_A_VALUE = 20


class _Counts(Sums):
    def __init__(self, columns: Array) -> None:
        super().__init__()
        self.columns = columns

    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(canonical(block, self.columns))


def _usable_cells(study: Study, codes: Array, donors: SampleLabels | None) -> tuple[Array, Array, Array]:
    """Return the positions of the cells to compare, and the (cells,) donors and depths of all cells."""
    depth = cell_depths(study.source, len(study.genes))
    donor = np.zeros(len(codes), np.intp)
    if len(empty := np.flatnonzero((codes >= 0) & (depth == 0))):
        notify(
            "empty_cells",
            f"Left out {counted(len(empty), 'cell')} without counts ({some(study.samples[empty])}). Filter them first.",
        )
    rows = np.flatnonzero((codes >= 0) & (depth != 0))
    if donors is not None:
        donor, names = donors_of(study, donors, rows)
        unit = interaction(codes[rows], donor[rows])
        if (few := np.bincount(unit)[unit] < _CELLS_A_DONOR).any():
            which = [names[at] for at in np.unique(donor[rows[few]])]
            lost = counted(few.sum(), "cell")
            notify(
                "donors_left_out", f"Left out {lost} of donors with under {_CELLS_A_DONOR} in a group ({some(which)})."
            )
            rows = rows[~few]
    return rows, donor, depth


def _require_size(names: tuple[str, str], in_second: Array, donor: Array | None) -> None:
    for name, own in zip(names, (~in_second, in_second), strict=True):
        if donor is not None and (count := len(np.unique(donor[own]))) < FEWEST_DONORS:
            raise InputError(
                f"The group {name!r} has {counted(count, 'donor')} with {_CELLS_A_DONOR} cells or more, and a test of "
                f"donors needs {FEWEST_DONORS}. Without `donors=`, the test speaks of these cells only."
            )
        if own.sum() < _FEWEST_CELLS:
            raise InputError(f"The group {name!r} has {counted(own.sum(), 'cell')}, and a test needs {_FEWEST_CELLS}.")


def _subsample_cells(in_second: Array, donor: Array, rng: np.random.Generator) -> Array:
    """Choose the cells to test: of a very large group, a random part. The largest donors give up cells first."""
    kept = []
    for own, other in zip(split_rows(in_second), np.bincount(in_second)[::-1], strict=True):
        by_donor = split_rows(donor[own])
        most = min(_MOST_CELLS, _MOST_TIMES_THE_OTHER * other)
        sizes = np.array([len(cells) for cells in by_donor])
        fitting = (np.minimum(sizes, np.arange(1, most + 1)[:, None]).sum(axis=1) <= most).sum()
        cap = max(fitting, _FEWEST_CELLS)
        kept += [own[rng.permutation(cells)[:cap]] for cells in by_donor]
    return np.sort(np.concatenate(kept))


def _blocks(in_second: Array, strata: Array, rng: np.random.Generator) -> Array:
    """Assign (cells,) to random blocks of one size.

    Independent cells may as well be swapped in blocks, which costs far less.
    """
    size = min(len(strata) / _BLOCKS, np.bincount(in_second).min() / _BLOCKS_A_GROUP)
    block = np.empty(len(strata), np.intp)
    alike = interaction(in_second, strata)
    for rows in split_rows(alike):
        block[rows] = rng.permutation(len(rows)) % max(1, round(len(rows) / size))
    return interaction(alike, block)


def _names_donors(term: Term, second: Array, donor: Array) -> bool:
    """Say whether a covariate only names the donors, or their samples where a donor is in both groups."""
    candidates = interaction(donor), interaction(second, donor)
    return term.is_factor and any(interaction(term.values, own).max() == own.max() == term.width for own in candidates)


def _fit(
    study: Study, options: FitOptions, rows: Array, name: str, mean_class: Array, numeric_covariates: Array
) -> Result:
    table = as_covariates(mean_class, numeric_covariates).set_axis(rows).reindex(range(len(study.samples)))
    return fit_group(study, replace(options, covariates=table if table.shape[1] else None), rows, name)


def fit_cells(study: Study, options: FitOptions, asked: DifferentialOptions, seed: int) -> FittedGroups:
    if options.reference is not None:
        raise InputError("Cells are compared relative to their depth, so `reference=` cannot be used. Leave it out.")
    donors = asked.donors
    within = asked.within
    codes, names = groups_of(study, asked.groups, asked.between)
    rows, donor, depth = _usable_cells(study, codes, donors)
    second = codes[rows] == 1
    donor = donor[rows]
    rng = np.random.default_rng(seed)
    _require_size(names, second, None if donors is None else donor)
    terms = terms_of(options.covariates, study, rows)
    params = options.params(terms)
    if donors is None:
        strata = strata_of(study, within, terms, rows, second, remedy=" If it is the donors, name them in `donors=`.")
    else:
        terms = {name: term for name, term in terms.items() if not _names_donors(term, second, donor)}
        strata = donor_strata(study, within, terms, rows, second, donor)
    factor_level = interaction(np.zeros(len(rows)), *(term.values for term in terms.values() if term.is_factor))
    mean_class = interaction(second, factor_level, donor)
    numeric_covariates = np.hstack(
        [np.empty((len(rows), 0)), *(term.values for term in terms.values() if not term.is_factor)]
    )
    fits = [
        _fit(study, options, rows[own], name, mean_class[own], numeric_covariates[own])
        for name, own in zip(names, (~second, second), strict=True)
    ]
    columns = np.intersect1d(fits[0].model.columns, fits[1].model.columns)
    if len(columns) < 3:
        raise InputError("The groups share hardly a usable gene. Give more cells, or check that the groups match.")
    models = (fit.model.take(np.searchsorted(fit.model.columns, columns)) for fit in fits)
    (first_form, first_error), (second_form, second_error) = map(Denoised.form_and_error, models)

    kept = _subsample_cells(second, donor, rng)
    what = f"A test of {len(kept):,} cells x {len(columns):,} genes"
    _memory.require(_BYTES_A_VALUE * len(kept) * len(columns), what, "Compare fewer genes, with `genes=`.")
    unit = _blocks(second[kept], strata[kept], rng) if donors is None else interaction(second[kept], donor[kept])
    design = CellDesign(second[kept], unit, factor_level[kept], mean_class[kept], numeric_covariates[kept])
    read = Subset(study.source, rows[kept]).reduce(partial(_Counts, columns), sparse_width(len(columns)), "reading")
    counts = sparse.csr_array(sparse.vstack(read.per_sample, format="csr"), dtype=np.int32)
    errors = np.array([first_error, second_error])
    both = CellGroups((first_form, second_form), errors, second, counts, depth[rows[kept]].astype(float), design)
    of_units = interaction(first_of_each(strata[kept], unit))
    return FittedGroups(names, rows, columns, both, of_units, fits, params, terms)
