"""The correlations of several methods side by side, measured as the paper measures them."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, get_args

import numpy as np
import pandas as pd

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._fitting._result import Fitted, Result, result_of
from .._fitting._scales import guess_scale
from .._study._choices import as_flat, positions
from .._study._data import as_study, is_anndata
from .._study._panels import probes_of
from .._utils import _shared_text as shared
from .._utils._arguments import check_choice
from .._utils._docstrings import described
from .._utils._errors import InputError, SetupError, some
from .._utils._notices import notify
from .._utils._types import (
    Compared,
    CopyNumber,
    Covariates,
    Data,
    GeneChoice,
    GeneSets,
    Method,
    Reference,
    SampleLabels,
    ScaleName,
)
from ..core._logs import AS_GIVEN, log_values
from ..core._measures import STRONG
from ..core._survey import Survey, is_constant
from ..core.bulk._own_samples import ByOwnSamples
from ..core.bulk._pairwise import Pairwise
from ..core.bulk._robust import form_of
from ..core.edges._ranking import BySize, Ranking
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Form
from ..core.linalg._tiles import sum_over_pairs, sum_over_some_pairs
from ._baselines import BASELINES
from ._biology import COLUMNS, Biology

METHODS = ("observed", "cshift", "rank", "quantile", "loess", "mad")
_WITH_GENE_SETS = ("cpm", "median_of_ratios", "tmm", "top_components")
_VARIANTS = {"whitened": True, "unwhitened": False}
LABELS = {
    "truth": "Truth",
    "observed": "Observed",
    "cshift": "C-SHIFT",
    "rank": "Rank",
    "quantile": "Quantile",
    "loess": "LOESS",
    "mad": "MAD",
    "mad_centered": "MAD, centred",
    "cpm": "CPM",
    "median_of_ratios": "Median of ratios",
    "tmm": "TMM",
    "top_components": "Top components removed",
    "whitened": "C-SHIFT, whitened",
    "unwhitened": "C-SHIFT, not whitened",
}
_HIGHEST_TRUTH = 50
_NO_ERROR = 1e-18


class Comparison:
    """The covariance of one set of genes under each method."""

    def __init__(
        self,
        fitted: Result,
        methods: Iterable[str] | None = None,
        truth: Array | None = None,
        baselines: Mapping[str, Callable[[Array], Array]] = BASELINES,
        gene_sets: GeneSets | None = None,
        *,
        is_for_picture: bool = False,
    ) -> None:
        if methods is None:
            methods = METHODS if gene_sets is None else _all_that_suit(fitted)
        wanted = as_flat(methods, "methods").tolist()
        for method in wanted or [""]:
            check_choice("methods", method, get_args(Compared))
        self.fit = fitted
        self.biology = None if gene_sets is None else Biology(fitted, gene_sets)
        self.models = {"cshift": fitted.model}
        observed = fitted.model.before() if is_for_picture else _observed_exactly(fitted)
        self.forms: dict[str, Form] = {"observed": observed, "cshift": fitted.model.form}
        self.constant: dict[str, int] = {}
        self.skipped: dict[str, str] = {}
        rivals = [method for method in dict.fromkeys(wanted) if method in baselines or method in _VARIANTS]
        if (rivals or truth is not None) and fitted.estimator.is_combined:
            raise InputError("This result is combined from several fits. Set other methods beside each of those.")
        if (rivals or truth is not None) and len(fitted.samples) != fitted.model.n_samples:
            raise InputError(
                f"This result is of {fitted.model.n_samples:,} samples, and the data now have "
                f"{len(fitted.samples):,}, so other methods cannot be set beside it. Fit these samples again."
            )
        if truth is not None:
            self._add("truth", truth)
        values = values_for_rivals(fitted) if rivals else np.empty((0, 0))
        own = slice(len(fitted.genes))
        for method in rivals:
            try:
                if method in _VARIANTS:
                    self._add_variant(method, values[:, own])
                elif np.isnan(values).any():
                    raise InputError("It needs complete values. Compare with `present=1`.")
                else:
                    self._add(method, baselines[method](values)[:, own])
            except (SetupError, InputError) as error:
                self.skipped[method] = str(error)
                notify("method_skipped", f"{LABELS[method]} is missing from the comparison. {error}")
        self.methods = [method for method in dict.fromkeys(wanted) if method in self.forms]

    def _add_variant(self, method: str, values: Array) -> None:
        whiten = _VARIANTS[method] and (self.fit.params.get("whiten") or True)
        self.models[method] = self.fit.estimator.rewhitened(self.fit.model, self.fit.params, values, whiten)
        self.forms[method] = self.models[method].form

    def _test(self, method: str, genes: Array) -> Ranking:
        """Our edges come in the order in which a user would get them."""
        if method in self.models:
            return self.models[method].take(genes).test()
        form = self.forms[method].take(genes)
        form.variance[form.variance == 0] = 1  # constant genes
        if isinstance(form, Pairwise):
            return ByOwnSamples(form=form, n_covariates=0)
        return BySize(form=form, degrees=self.fit.model.n_samples - 2)

    def _add(self, method: str, values: Array) -> None:
        """Each gets the fit's covariates and measure of correlation.

        A constant gene has no correlations. They count as zero, so that all methods share their pairs.
        """
        constant = is_constant(values.min(axis=0), values.max(axis=0))
        self.constant[method] = int(constant.sum())
        values = self.fit.model.without_covariates(values)
        form = form_of(values * ~constant, self.fit.params.get("method", "pearson"))
        form.variance[constant] = 1
        self.forms[method] = form

    def histogram(self, methods: list[str], *, sampled: bool = False) -> Array:
        """For each method, the share of the pairs in each bin of 0.1 from -1 to 1."""

        def count(tiles: list[Array]) -> Array:
            return np.array([np.bincount(_bins(r, 20), minlength=20) for r in tiles])

        add_up = sum_over_some_pairs if sampled else sum_over_pairs
        counts = add_up([self.forms[method] for method in methods], count, "histogram")
        return counts / counts.sum(axis=1, keepdims=True)

    def joint(self, x: str, y: str, bins: int) -> tuple[Array, float]:
        """Counts of pairs by two methods' correlations; and y's error if x is the truth, else their distance."""

        def count(tiles: list[Array]) -> Array:
            cells = np.bincount(_bins(tiles[0], bins) * bins + _bins(tiles[1], bins), minlength=bins * bins)
            miss = tiles[1] - tiles[0]
            observed_miss = tiles[-1] - tiles[0]
            return np.append(cells, [abs(miss).sum(), miss @ miss, observed_miss @ observed_miss])

        methods = [x, y, "observed"] if x == "truth" else [x, y]
        totals = sum_over_pairs([self.forms[method] for method in methods], count, "density")
        counts = totals[:-3].reshape(bins, bins)
        gap, squares, observed_squares = totals[-3:]
        return counts, float(_error(squares, observed_squares) if x == "truth" else gap / counts.sum() / 2)

    def table(self) -> pd.DataFrame:
        names = list(dict.fromkeys(["cshift", "observed", *self.methods, *self.forms]))
        has_truth = "truth" in self.forms

        def summarise(tiles: list[Array]) -> Array:
            rows = []
            for r in tiles:
                miss = r - tiles[names.index("truth")] if has_truth else r[:0]
                rows.append([abs(r - tiles[0]).sum(), miss @ miss, r.sum(), np.count_nonzero(r < -STRONG)])
            return np.array(rows)

        size = len(self.fit.genes)
        totals = sum_over_pairs([self.forms[name] for name in names], summarise, "comparing")
        gap, squares, total, negative = totals.T / (size * (size - 1) / 2)
        table = pd.DataFrame({"distance": gap / 2}, index=pd.Index(names, name="method"))
        if has_truth:
            table["error"] = _error(squares, squares[1])
        table["mean_correlation"] = total
        table["negative_share"] = negative
        table["constant_genes"] = [self.constant.get(name, 0) for name in names]
        table = table.loc[self.methods]
        if self.biology:
            table[COLUMNS] = self.biology.table({name: self._test(name, self.biology.genes) for name in self.methods})
        return table

    def remarks(self) -> dict[str, Any]:
        """Return what users get beside the table: how the `gene_sets` matched, and why methods were `skipped`."""
        return ({"gene_sets": self.biology.description} if self.biology else {}) | {"skipped": dict(self.skipped)}


def _observed_exactly(fitted: Result) -> Form:
    """Return the covariance before correction. A stored fit with copy number knows it only roughly, unlike its data."""
    is_of_all_samples = len(fitted.samples) == fitted.model.n_samples
    if fitted.params.get("copy_number") and is_of_all_samples and not fitted.estimator.is_combined:
        with suppress(InputError):  # the values have changed, or are gone
            return form_of(fitted.log_values(), fitted.params.get("method", "pearson"))
    return fitted.model.before()


def values_for_rivals(fitted: Result) -> Array:
    """Return the (samples, genes) log values that other methods normalise, with the fit's own genes first.

    Where C-SHIFT took the bias from the whole table, they get its other complete genes too.
    """
    values = fitted.log_values()
    if fitted.params.get("bias_from") != "all":
        return values
    study = fitted.study
    others = np.setdiff1d(np.flatnonzero(~probes_of(study.genes, study.var).controls), fitted.model.columns)
    if not len(others):
        return values
    transform = fitted.scale.transform(fitted.params["pseudocount"])
    logs = transform.to_log(study.values(fitted.model.rows, others))
    return np.hstack([values, logs[:, np.isfinite(logs).all(axis=0) & (logs != logs[0]).any(axis=0)]])


def _all_that_suit(fitted: Result) -> list[str]:
    if not fitted.estimator.has_log_values or fitted.estimator.is_combined:
        return ["observed", "cshift"]
    other = "unwhitened" if fitted.params.get("whiten") else "whitened"
    return ["observed", "cshift", other, *([*METHODS[2:], *_WITH_GENE_SETS] if fitted.model.semidefinite else [])]


def _bins(correlations: Array, count: int) -> Array:
    return np.minimum(((correlations + 1) * (count / 2)).astype(np.intp), count - 1)


def _error(squares: Any, observed_squares: float) -> Any:
    if observed_squares < _NO_ERROR:
        raise InputError(
            "The error is relative to that of the observed correlations, and those equal the truth. "
            "Give the values from before the bias as `truth=`."
        )
    return np.sqrt(squares / observed_squares)


def truth_for(fitted: Result, data: Data | Fitted, truth: Data | str | None) -> Array | None:
    """The true log values of the fit's samples and genes."""
    if truth is None:
        return None
    if isinstance(truth, str) and not is_anndata(data):
        raise InputError("`truth=` can name a layer only of an AnnData. Give the true log values themselves.")
    given = as_study(data, layer=truth) if isinstance(truth, str) else as_study(truth)
    rows = fitted.model.rows
    columns = fitted.model.columns
    if (
        not isinstance(truth, str)
        and not isinstance(given.genes, pd.RangeIndex)
        and fitted.genes.isin(given.genes).any()
    ):
        columns = positions(fitted.genes, given.genes, "truth")
        rows = given.samples.get_indexer_for(fitted.samples) if given.samples.is_unique else rows
        if (rows < 0).any():
            raise InputError(f"`truth=` lacks the samples {some(fitted.samples[rows < 0])}. Name them as in the data.")
    elif given.source.shape != (shape := fitted.study.shape):
        raise InputError(
            f"`truth=` must hold the true log values, samples x genes like the data: {shape[0]:,} x "
            f"{shape[1]:,}, not {given.source.shape[0]:,} x {given.source.shape[1]:,}."
        )
    values = log_values(given.source, columns)[rows]
    if not np.isfinite(values).all():
        raise InputError("`truth=` has missing or infinite values. Remove those genes from both.")
    look = Survey(np.arange(values.shape[1]), AS_GIVEN)
    look.add(values, slice(0, len(values)))
    if look.high.max() > _HIGHEST_TRUTH and guess_scale(look).scale != "log":
        raise InputError(f"`truth=` must hold log values, and these go up to {look.high.max():,.0f}. Take their log2.")
    return values


@described(shared.FIT, shared.COMMON, shared.PAPERS)
def compare(
    data: Data | Fitted,
    *,
    methods: Iterable[Compared] | None = None,
    truth: Data | str | None = None,
    scale: ScaleName | None = None,
    reference: Reference | None = None,
    pseudocount: float = 0,
    genes: GeneChoice | None = None,
    condition: SampleLabels | None = None,
    layer: str | None = None,
    covariates: Covariates | None = None,
    present: float = 1.0,
    method: Method = "pearson",
    whiten: bool | float = False,
    copy_number: CopyNumber = False,
    gene_sets: GeneSets | None = None,
) -> pd.DataFrame:
    """Compare C-SHIFT's correlations with those of the classical normalisations, over all pairs of genes.

    The other methods and the truth get the same covariates and the same measure of correlation as C-SHIFT, while
    "observed" gets no correction at all. With `reference="all"`, the other methods normalise the whole table too, and
    are measured on the chosen genes. A method that cannot run, such as LOESS without R, is left out with a warning. The
    comparison builds no whole matrix, and holds one copy of the data for each method.

    Parameters
    ----------
    data
        The expression values, as samples x genes, which are fitted with the options below. You can also give a `Fit`,
        such as the one that `cs.get.fit` returns, and then none of the options of a fit.
    methods
        The methods to compare. The default six are "observed", "cshift", "rank", "quantile", "loess" and "mad". You can
        also name the other methods of `cs.evaluate.normalize`, and "whitened" and "unwhitened", which are the fit with
        and without whitening. With `gene_sets`, the default is every method that suits the data, except "mad_centered".
    truth
    scale
    reference
    pseudocount
    genes
    condition
    layer
    covariates
    present
    method
    whiten
    copy_number
    gene_sets
        Known pathways or complexes to score each method against: a file that `cs.io.read_gene_sets` reads, or each
        set's name with its genes. The genes are matched to the data's names or to a column of `var`.

    Returns
    -------
    A table with a row for each method.

    `distance`
        The paper's distance d from C-SHIFT, which is half the mean absolute difference of the correlations.
    `error`
        Only with `truth`: the paper's relative leftover error. It is the root mean square error of the method's
        correlations, divided by that of the observed ones. So 0 is perfect, and 1 is no better than doing nothing.
    `mean_correlation`, `negative_share`
        The mean correlation of all pairs, and the share of the pairs below -0.3.
    `constant_genes`
        The number of genes that the method made constant. Their correlations count as zero.
    `enrichment`, `enrichment_low`, `enrichment_high`
        Only with `gene_sets`: how many times as often the strongest positive pairs share a set as all pairs do, so that
        1 is chance; and the ends of its 95% interval.
    `attrs["skipped"]`
        The reason why each missing method could not run.
    `attrs["gene_sets"]`
        Only with `gene_sets`: a sentence that says how many genes matched.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> table = cs.compare(cs.datasets.rcm(n_genes=500), methods=["cshift", "quantile"], truth="truth")
    >>> table["error"].idxmin()
    'cshift'
    """
    options = FitOptions.among(locals())
    if not isinstance(data, Fitted):
        fitted = fit_data(data, options)
    elif options.given():
        raise InputError("A fit has its genes, scale and reference already. Pass the data instead, or leave them out.")
    else:
        fitted = result_of(data)
    comparison = Comparison(fitted, methods, truth_for(fitted, data, truth), gene_sets=gene_sets)
    table = comparison.table()
    table.attrs = comparison.remarks()
    return table
