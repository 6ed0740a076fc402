"""What was found: the modules' stored fields, and the values that follow from those alone."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._analysis import Change, FitAnalysis, derived, stored
from .._study._record import Study
from .._utils._errors import InputError, counted, some
from ..core.edges._shortlists import Shortlists
from ..core.linalg._blocks import Array, spans
from . import _by_part, _eigengenes, _sheet, _signals
from ._expression import Expression
from ._names import module_names

N_NAMING_HUBS = 5
"""The hubs that a table shows of each module, and that its name is chosen from."""


class ModuleRecord(FitAnalysis):
    """The tests, tables, wording and figures read this. `ModuleAnalysis` joins them to the rest of the package."""

    newest_format = 2  # in 1, the eigengenes of cells follow their depth

    params: dict[str, Any] = stored("value")
    labels: Array = stored("gene", slot="module")
    """(genes,): 1 is the largest module, and 0 is none."""
    stability: Array | None = stored("array")
    traits: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    survival: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    gene_traits: pd.DataFrame | None = stored("table", outdated_by=("samples", "genes", "annotations"))
    enrichment: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    preservation: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    new_scores: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    """These two are of other data."""
    edges: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    sheet: pd.DataFrame | None = stored("table", outdated_by=())
    """The traits and the designs, as far as they were given as values."""
    designs: dict[str, dict[str, Any]] | None = stored("value")
    """By table: how it was tested, and the notices on its limits."""

    shortlists: Shortlists | None = None
    """Of the fit's own correlations, if finding the modules made them."""

    @derived("sample_table")
    def eigengenes(self) -> Array:
        """(samples, modules)."""
        if not self.expression.is_whole:
            return self._of_many[0]
        return _eigengenes.eigengenes(self.expression.held, self.labels, self.expression.design())

    @derived("gene_table")
    def membership(self) -> Array:
        """(genes, modules)."""
        if not self.expression.is_whole:
            return self._of_many[1]
        return _eigengenes.membership(self.expression.held, self.eigengenes, self.expression.design())

    @cached_property
    def _of_many(self) -> tuple[Array, Array]:
        return _eigengenes.of_many(self.expression, self.labels)

    @derived("gene", since=2)
    def connectivity(self) -> Array:
        """(genes,): the sum of each one's correlations with the others of its module, in the fit."""
        found = np.full(len(self.labels), np.nan)
        for genes in (np.flatnonzero(self.labels == module) for module in self.numbers):
            own = self.result.model.form.take(genes)
            for rows in spans(len(genes)):
                found[genes[rows]] = own.correlation(rows, slice(None)).sum(axis=1) - 1
        return found

    @cached_property
    def expression(self) -> Expression:
        return Expression(self.result)

    @property
    def annotated(self) -> Study:
        """With the traits of a table that was given."""
        return _sheet.with_kept(self.study, self.sheet, self.rows)

    def design_of(self, name: str) -> dict[str, Any]:
        """Return how a stored table was tested, or nothing if a slice has outdated it."""
        return {} if name in self.dropped and name not in vars(self) else (self.designs or {}).get(name, {})

    @property
    def count(self) -> int:
        """A slice may have lost all genes of the last stored modules."""
        return self.eigengenes.shape[1] if "eigengenes" in vars(self) else int(self.labels.max(initial=0))

    @property
    def numbers(self) -> pd.Index:
        return pd.Index(np.arange(1, self.count + 1), name="module")

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels, minlength=self.count + 1)[1:]

    @property
    def own_membership(self) -> Array:
        """Each gene's membership of its own module; NaN if it has none."""
        found = np.full(len(self.labels), np.nan)
        genes = np.flatnonzero(self.labels)
        found[genes] = self.membership[genes, self.labels[genes] - 1]
        return found

    def hubs(self, top: int) -> list[Array]:
        """For each module, the positions of the genes that follow its eigengene best."""
        order = np.argsort(-self.own_membership, kind="stable")
        order = order[np.argsort(self.labels[order], kind="stable")]
        starts = np.searchsorted(self.labels[order], self.numbers)
        return [order[start : start + min(size, top)] for start, size in zip(starts, self.sizes, strict=True)]

    @cached_property
    def rests_on(self) -> list[Array]:
        """For each module, the one or two samples that make it, if any do."""
        return _signals.carrying_samples(self.eigengenes)

    @cached_property
    def signals(self) -> Array:
        """(modules,): a label that twins share."""
        return _signals.signals(self.eigengenes)

    @property
    def names(self) -> pd.Series:
        labels = self.gene_labels
        hubs = pd.Series(
            [list(map(str, labels[genes])) for genes in self.hubs(N_NAMING_HUBS)], self.numbers, dtype=object
        )
        return module_names(hubs, vars(self).get("enrichment"))

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the name of each row's `module`."""
        names = self.names.reindex(table["module"], fill_value="").to_numpy(dtype=object)
        return table.assign(module_name=pd.Series(names, table.index, dtype=object))

    def in_sd_units(self, scores: Array) -> Array:
        return scores * np.sqrt((self.n_samples or self.result.model.n_samples) - 1)

    @property
    def follows_depth(self) -> bool:
        return self.format < 2 and not self.result.estimator.has_log_values

    def scores(self) -> Array:
        return super().scores() if self.result.estimator.has_log_values else self.in_sd_units(self.eigengenes)

    def gene_columns(self) -> dict[str, Array]:
        return {"module": self.labels, "membership": self.own_membership, "connectivity": self.connectivity}

    def check_stored(self) -> None:
        """Labels stand in a column that users can edit. Any other type will do, if they still number the modules."""
        if len(unknown := np.setdiff1d(self.labels, np.arange(self.count + 1))):
            raise InputError(
                f"The genes' stored modules have been edited: they have {some(unknown)}, and only 0 to {self.count} "
                "are modules. Keep your own labels in another column, and run cshift_bio.tl.modules again."
            )
        self.labels = self.labels.astype(np.intp)

    def changes(self) -> list[Change]:
        """Modules of an earlier release did not record their extent. Whole eigengenes have length 1."""
        if self.n_samples is not None:
            return super().changes()
        axes: list[Change] = [] if np.allclose(np.linalg.norm(self.eigengenes, axis=0), 1) else ["samples"]
        if self.enrichment is not None:
            sizes_now = self.sizes[self.enrichment["module"].to_numpy() - 1]
            if (sizes_now != self.enrichment["module_size"]).any():
                axes.append("genes")
        return axes

    @cached_property
    def columns_by_part(self) -> dict[str, Array]:
        """Return, as (modules,) each, what the modules are in each cohort of a consensus or each assay of a join."""
        return _by_part.columns_by_part(self.result, self.labels)

    def describe(self) -> str:
        """Say in a sentence how many modules there are."""
        if not self.count:
            return (
                f"No module of {self.params['min_size']} genes stands out from chance. More samples, or a smaller "
                "`min_size=`, may show some."
            )
        return (
            f"Found {counted(self.count, 'module')} of {self.sizes.min():,} to {self.sizes.max():,} genes; "
            f"{(self.labels == 0).sum():,} of {len(self.labels):,} genes are in none."
        )
