"""A model with its labels: what the rest of the package works with. `Fit` is its public face."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._study._choices import positions
from .._utils._errors import InputError, ModelWarning, warn
from .._utils._memory import require_edges
from .._utils._types import GeneChoice, Sign
from ..core._model import Model
from ..core.bulk._log_model import CentredModel
from ..core.edges._scan import Edges
from ..core.edges._search import Search, partners
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Estimate
from ..core.linalg._threads import Runner, in_threads
from ..core.linalg._tiles import fill_matrix
from ._checks import Checks
from ._estimators import Estimator, estimator_of
from ._large import announce_edges
from ._options import Params, Selection
from ._scales import SCALES, Scale
from ._summary import Diagnostics, describe, diagnose

_NO_LOG_VALUES = (
    'A fit with `scale="umi"` estimates covariances from counts, and has no log values to '
    "correct or to normalise another way. Use its correlations or edges."
)


@dataclass
class Origin:
    """The data that a model's `rows` and `columns` point into. They are referred to, and not copied."""

    samples: pd.Index
    genes: pd.Index
    read: Callable[[Array], Array] | None = None
    """Gives the values of some columns, if the data are at hand."""
    runner: Runner = in_threads
    obs: Any = field(default_factory=pd.DataFrame)
    var: Any = field(default_factory=pd.DataFrame)
    in_memory: bool = True

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot be copied or sent, so a copy does without the data."""
        if self.in_memory:
            return vars(self)
        tables = {name: table for name in ("obs", "var") if isinstance(table := getattr(self, name), pd.DataFrame)}
        return vars(Origin(self.samples, self.genes, **tables))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.samples), len(self.genes)

    def log_values(self, model: Model, params: Params) -> Array:
        if not isinstance(model, CentredModel):
            raise InputError(_NO_LOG_VALUES)
        if self.read is None:
            raise InputError("The expression values are not stored with this result. Fit them again.")
        values = self.read(model.columns)
        if len(model.rows) != len(values):
            values = values[model.rows]
        return model.logs_of(values, SCALES[params["scale"]].transform(params["pseudocount"]))


class Result:
    def __init__(
        self, model: Model, params: Params, origin: Origin, reasons: dict[int, str], checks: Checks | Diagnostics
    ) -> None:
        """`reasons` has the genes that were left out, by their positions in the data."""
        self.model = model
        self.params = params
        self.origin = origin
        self.reasons = reasons
        self._checks = checks
        self.genes = origin.genes.take(model.columns)
        self.samples = origin.samples[model.rows]
        names = origin.genes.take(np.fromiter(reasons, np.intp))
        self.left_out = pd.Series(list(reasons.values()), index=names, name="reason", dtype=object)

    @property
    def scale(self) -> Scale:
        return SCALES[self.params["scale"]]

    @property
    def estimator(self) -> Estimator:
        return estimator_of(self.model)

    @property
    def diagnostics(self) -> Diagnostics:
        if isinstance(self._checks, Checks):
            self._checks = diagnose(
                self.model, self.samples, self._checks, self.estimator.measure(self.model, self.params)
            )
        return self._checks

    def summary(self, *, problems: bool = True) -> list[str]:
        return describe(self.diagnostics, self.scale.unit, self.estimator.notes(self.diagnostics), problems=problems)

    def positions(self, genes: GeneChoice | None) -> Array:
        """Where some genes are among those used."""
        if genes is None:
            return np.arange(len(self.genes))
        return positions(genes, self.genes, left_out=self.left_out)

    def form(self, which: Array) -> Estimate:
        whole = np.array_equal(which, np.arange(len(self.genes)))
        return self.model.form if whole else self.model.form.take(which)

    def standard_errors(self, which: Array) -> Array:
        errors = self.model.standard_errors(which)
        if errors is None:
            raise InputError(
                'Only a fit with `scale="umi"` has standard errors. On the other scales every correlation '
                "rests on the same samples: use the p-values of the edges."
            )
        return errors

    def search(self, selection: Selection) -> Search:
        if message := self.estimator.doubt_about_edges(self.model, selection):
            warn(message, ModelWarning)
        return Search.plan(self.model.test(), self.origin.runner, **selection.for_search())

    def find(self, selection: Selection) -> Edges:
        search = self.search(selection)
        require_edges(search.held, can_be_streamed=True)
        announce_edges(search)
        return search.find()

    def about_edges(self, edges: Edges) -> dict[str, Array]:
        """The columns of a table of edges, after the two genes."""
        test = self.model.test()
        columns = {
            "correlation": edges.correlation,
            "p_value": test.p_values(edges.first, edges.second, edges.strength),
        }
        return columns | test.about(edges.first, edges.second)

    def edge_table(
        self, edges: Edges, ends: tuple[str, str] = ("gene_a", "gene_b"), *, coded: bool = False
    ) -> pd.DataFrame:
        """`coded` names are categorical, which a writer has less work with."""
        names = self.genes.to_flat_index()
        labels = pd.CategoricalIndex(names, names) if coded and names.is_unique and not names.hasnans else names
        genes = {ends[0]: labels.take(edges.first), ends[1]: labels.take(edges.second)}
        table = pd.DataFrame(genes | self.about_edges(edges), copy=False)
        if not names.is_unique:
            table.attrs["repeated_names"] = names[names.duplicated()].unique().tolist()
        return table

    def partners(self, which: Array, top: int | None, sign: Sign | None) -> Edges:
        wanted = Selection(top=top, sign=sign).for_search()
        test = replace(self.model.test(), sign=wanted["sign"])
        return partners(test, which, wanted.get("top", len(self.genes)), test.least)

    def partner_table(self, genes: GeneChoice, top: int | None, sign: Sign | None) -> pd.DataFrame:
        return self.edge_table(self.partners(self.positions(genes), top, sign), ("gene", "partner"))

    def fill(self, matrix: Array, which: Array, *, correlation: bool) -> Array:
        """Write the correlations or covariances among some genes."""
        fill_matrix(self.form(which), matrix, correlation=correlation)
        if message := self.estimator.doubt_about_matrix(self.model, matrix):
            warn(message, ModelWarning)
        return matrix

    def corrected(self) -> Array:
        values = self.model.corrected(self.log_values)
        if values is None:
            raise InputError(_NO_LOG_VALUES)
        return values

    def log_values(self) -> Array:
        """The observed log values of the samples and genes used."""
        values = self.origin.log_values(self.model, self.params)
        if isinstance(self.model, CentredModel) and not self.model.was_fitted_to(values):
            raise InputError("The expression values have changed since they were fitted. Fit them again.")
        return values
