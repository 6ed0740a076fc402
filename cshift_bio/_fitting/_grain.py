"""Choose how fine a study's modules should be: Leiden's resolution, and the fewest genes in a module."""

from typing import NamedTuple

import numpy as np

from .._utils._errors import InputError, counted
from ..core.bulk._combined import at_length_one
from ._result import Result

GRAIN = ("min_size", "resolution")
"""These options of the modules are chosen here."""
MIN_SIZE = 20  # WGCNA's usual least size is 20 to 30

# Chosen on `pickrell`, `gtex_brain` and planted modules.
_RESOLUTION = 4.0
_MANY_SAMPLES = 120  # with fewer it rises, up to twice at 30: smaller modules then held better in the samples left out
_MANY_GENES = 700  # with fewer it falls in proportion, or the graph would split into single genes
_FEWEST_GENES = 90  # below which it falls no further

# A few conditions in replicate. A sample of `salmonella`, or of most projects of `ecoli`, correlates with its nearest
# by 0.68 to 0.86. In draws of 15 samples from ten cohorts it is 0.15 to 0.62.
_SMALL_EXPERIMENT = 36  # samples
_REPLICATES = 0.65
_OF_EXPERIMENTS = 1.0  # the resolution, at which `salmonella` has 11 to 13 modules; its published analysis has 10

# A large compendium shows small groups of genes. On `ecoli`, whitened, modules of 5 genes or more match the regulons
# by 0.235 at a resolution of 4, by 0.253 at 8 and by 0.244 at 16.
_COMPENDIUM = 200  # samples
_OF_COMPENDIA = 2  # times the resolution
_SIZES_BY_SAMPLES = {_COMPENDIUM: 5, 100: 10}
_SIZE_FOR_CELLS = 10  # the programmes of rare types in `pbmc3k` have 10 to 20 genes


class Grain(NamedTuple):
    """This is the value chosen for one option of the modules, with the reason."""

    value: float
    reason: str


def _likeness_of_neighbours(result: Result) -> float:
    """Return the median correlation of a sample's standardised genes with those of the sample that is most like it."""
    try:
        genes = np.nan_to_num(at_length_one(result.corrected().T))
    except InputError:  # the values have changed since the fit
        return 0
    samples = at_length_one(genes.T)
    correlations = samples @ samples.T
    np.fill_diagonal(correlations, -1)
    return float(np.median(correlations.max(axis=1)))


def choose_resolution(result: Result, min_size: int = MIN_SIZE) -> Grain:
    """Choose the resolution of modules by the numbers of genes and samples, and by whether those are replicates."""
    n_samples = result.model.n_samples
    for_few_genes = np.clip(len(result.genes), _FEWEST_GENES, _MANY_GENES) / _MANY_GENES
    for_few_samples = np.clip(np.sqrt(_MANY_SAMPLES / (result.model.n_free + 1)), 1, 2)
    is_fine = n_samples >= _COMPENDIUM and min_size <= _SIZES_BY_SAMPLES[_COMPENDIUM]
    resolution = float(f"{_RESOLUTION * for_few_genes * for_few_samples * (_OF_COMPENDIA if is_fine else 1):.2g}")
    is_small = n_samples <= _SMALL_EXPERIMENT and result.estimator.has_log_values
    if is_small and (likeness := _likeness_of_neighbours(result)) >= _REPLICATES:
        reason = f"the {n_samples} samples look like a few conditions in replicate (r = {likeness:.2f} to the nearest)"
        return Grain(min(_OF_EXPERIMENTS, resolution), f"{reason}, which show only a few patterns")
    return Grain(
        resolution, f"it suits {counted(len(result.genes), 'gene')} in {counted(n_samples, result.estimator.noun)}"
    )


def choose_min_size(n_samples: int, *, of_cells: bool) -> Grain:
    """Choose the fewest genes in a module."""
    if of_cells:
        return Grain(_SIZE_FOR_CELLS, "the programmes of rare cells have few genes")
    for fewest, size in _SIZES_BY_SAMPLES.items():
        if n_samples >= fewest:
            return Grain(size, f"{n_samples:,} samples can tell small modules from chance")
    return Grain(MIN_SIZE, f"{counted(n_samples, 'sample')} cannot tell smaller modules from chance")
