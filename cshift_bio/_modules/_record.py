"""Hold what was found: the modules' stored fields, and the values that follow from those alone."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._analysis import Change, FitAnalysis, derived, stored
from .._study._design import conditions_in
from .._study._record import Study
from .._utils._errors import InputError, counted, some
from ..core.linalg._blocks import Array, spans
from . import _by_part, _eigengenes, _sheet, _signals
from ._expression import Expression
from ._names import module_names

N_NAMING_HUBS = 5
"""A table shows this many hubs of each module, and its name is chosen from them."""


class ModuleRecord(FitAnalysis):
    """The tests, tables, wording and figures read this. `ModuleAnalysis` joins them to the rest of the package."""

    newest_format = 2  # in 1, the eigengenes of cells follow their depth

    params: dict[str, Any] = stored("value")
    labels: Array = stored("gene", slot="module")
    """The (genes,) labels give each gene's module: 0 is none, and of those that were found 1 is the largest."""
    q_values: Array | None = stored("array")
    """These (modules,) q-values are against data without correlation. Given or old modules have none."""
    own_names: list[str] | None = stored("value")
    """These are the names that the user gave, with an empty one for each other module."""
    stability: Array | None = stored("array")
    """This is each module's mean best Jaccard index in resamples, as (modules,)."""
    traits: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    survival: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    gene_traits: pd.DataFrame | None = stored("table", outdated_by=("samples", "genes", "annotations"))
    anova: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    contrasts: pd.DataFrame | None = stored("table", outdated_by=("samples", "annotations"))
    gene_anova: pd.DataFrame | None = stored("table", outdated_by=("samples", "genes", "annotations"))
    gene_contrasts: pd.DataFrame | None = stored("table", outdated_by=("samples", "genes", "annotations"))
    enrichment: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    preservation: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    """This says how well each module holds in other data, or in each cohort of a consensus."""
    new_scores: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    """These are the scores of other data, with a row for each of their samples."""
    edges: pd.DataFrame | None = stored("table", outdated_by=("genes",))
    sheet: pd.DataFrame | None = stored("table", outdated_by=())
    """The sheet keeps the traits and the designs that were given as values and not by name."""
    designs: dict[str, dict[str, Any]] | None = stored("value")
    """For each table, this says how it was tested, and has the notices on its limits. So it does for given labels."""

    @derived("sample_table")
    def eigengenes(self) -> Array:
        """Return the eigengenes as (samples, modules)."""
        if not self.expression.is_whole:
            return self._of_many[0]
        return _eigengenes.eigengenes(self.expression.held, self.labels, self.expression.design())

    @derived("gene_table")
    def membership(self) -> Array:
        """Return each gene's correlation with each eigengene, as (genes, modules)."""
        if not self.expression.is_whole:
            return self._of_many[1]
        return _eigengenes.membership(self.expression.held, self.eigengenes, self.expression.design())

    @cached_property
    def _of_many(self) -> tuple[Array, Array]:
        """Return the eigengenes and the membership, which come from the same passes if not all samples are held."""
        return _eigengenes.of_many(self.expression, self.labels)

    @derived("gene", since=2)
    def connectivity(self) -> Array:
        """Return the (genes,) sums of each gene's fitted correlations with the rest of its module.

        A gene without a module has NaN.
        """
        sums = np.full(len(self.labels), np.nan)
        for genes in (np.flatnonzero(self.labels == module) for module in self.numbers):
            form = self.result.model.form.take(genes)
            for rows in spans(len(genes)):
                sums[genes[rows]] = form.correlation(rows, slice(None)).sum(axis=1) - 1
        return sums

    @cached_property
    def expression(self) -> Expression:
        """Return the values that the modules are made of."""
        return Expression(self.result)

    @property
    def annotated(self) -> Study:
        """Return the study, with the traits of any table that was given among its annotations."""
        return _sheet.with_kept(self.study, self.sheet, self.rows)

    def design_of(self, name: str) -> dict[str, Any]:
        """Return how a stored table was tested, or nothing if a slice has outdated it."""
        return {} if name in self.dropped and name not in vars(self) else (self.designs or {}).get(name, {})

    @property
    def count(self) -> int:
        """Return the number of modules, including stored ones that have lost all their genes to a slice."""
        return self.eigengenes.shape[1] if "eigengenes" in vars(self) else int(self.labels.max(initial=0))

    @property
    def numbers(self) -> pd.Index:
        """Return the modules' numbers, from 1, as an index."""
        return pd.Index(np.arange(1, self.count + 1), name="module")

    @property
    def sizes(self) -> Array:
        """Return the number of genes in each module, as (modules,)."""
        return np.bincount(self.labels, minlength=self.count + 1)[1:]

    @property
    def own_membership(self) -> Array:
        """Return each gene's membership of its own module, as (genes,). It is NaN for a gene without one."""
        kme = np.full(len(self.labels), np.nan)
        genes = np.flatnonzero(self.labels)
        kme[genes] = self.membership[genes, self.labels[genes] - 1]
        return kme

    def hubs(self, top: int) -> list[Array]:
        """Return for each module the positions of the `top` genes that follow its eigengene best.

        A given module may be unsigned, so its genes may also follow it in reverse.
        """
        order = np.argsort(-abs(self.own_membership) if self.are_given else -self.own_membership, kind="stable")
        order = order[np.argsort(self.labels[order], kind="stable")]
        starts = np.searchsorted(self.labels[order], self.numbers)
        return [order[start : start + min(size, top)] for start, size in zip(starts, self.sizes, strict=True)]

    @cached_property
    def rests_on(self) -> list[Array]:
        """Return for each module the positions of the one or two samples that make it, if any do.

        Replicates that all respond are a finding, and do not count.
        """
        carriers = _signals.carrying_samples(self.eigengenes)
        if not any(map(len, carriers)) or not (factors := conditions_in(self.annotated, self.rows)).size:
            return carriers
        return [
            rows[:0] if len(rows) and _signals.is_response(eigengene, rows, factors) else rows
            for eigengene, rows in zip(self.eigengenes.T, carriers, strict=True)
        ]

    def given_for(self, table: str, argument: str) -> pd.Series | None:
        """Return what a stored test had for `donors`, `time` or `event`, by the fit's samples, or None."""
        for cells in _sheet.kept(self.study, self.sheet, f"{table} {argument}", self.rows).values():
            return cells
        name = self.design_of(table).get(argument, "")
        study = self.annotated
        return study.annotation(name, argument, self.rows) if name in study.annotations else None

    def carrying_donors(self) -> dict[int, tuple[str, Array]]:
        """Return, by module, the name and the samples' positions of the one donor who makes it, where one does."""
        table = next((name for name in self.designs or {} if "donors" in self.design_of(name)), None)
        if table is None or not self.count or (cells := self.given_for(table.removeprefix("gene_"), "donors")) is None:
            return {}
        labels = cells.astype(str)
        if cohorts := self.result.estimator.cohorts(self.result.model):
            labels += " of " + np.select(list(cohorts.values()), list(cohorts), "")
        codes, names = pd.factorize(labels)
        carriers = enumerate(_signals.carrying_donors(self.eigengenes, codes), 1)
        return {module: (names[code], np.flatnonzero(codes == code)) for module, code in carriers if code >= 0}

    @cached_property
    def signals(self) -> Array:
        """Return (modules,) labels that are shared by modules with nearly the same or opposite eigengenes."""
        return _signals.signals(self.eigengenes)

    @property
    def names(self) -> pd.Series:
        """Return each module's name: the user's, or else one from its hubs and any stored pathways."""
        return self.names_after(vars(self).get("enrichment"))

    def names_after(self, enrichment: pd.DataFrame | None) -> pd.Series:
        """Return the modules' names, given a table of their pathways or none."""
        labels = self.gene_labels
        hubs = pd.Series(
            [list(map(str, labels[genes])) for genes in self.hubs(N_NAMING_HUBS)], self.numbers, dtype=object
        )
        names = module_names(hubs, enrichment)
        own = pd.Series(self.own_names or "", self.numbers, dtype=object)
        return names.mask(own != "", own)

    @property
    def are_given(self) -> bool:
        """Say whether the user gave the modules, so that no search found them."""
        return "given" in self.params

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with the column `module_name`, which names each row's `module`."""
        names = self.names.reindex(table["module"], fill_value="").to_numpy(dtype=object)
        return table.assign(module_name=pd.Series(names, table.index, dtype=object))

    def in_sd_units(self, scores: Array) -> Array:
        """Rescale scores from the eigengenes' length of 1 to a standard deviation of 1 in the fitted samples."""
        return scores * np.sqrt((self.n_samples or self.result.model.n_samples) - 1)

    @property
    def follows_depth(self) -> bool:
        """Say whether these are modules of cells in the first stored format, whose eigengenes follow the depth."""
        return self.format < 2 and not self.result.estimator.has_log_values

    def scores(self) -> Array:
        """Return the (samples, modules) scores to colour a map by. Those of cells are in standard deviations."""
        return super().scores() if self.result.estimator.has_log_values else self.in_sd_units(self.eigengenes)

    def gene_columns(self) -> dict[str, Array]:
        """Return each gene's module, membership and connectivity, each as (genes,)."""
        return {"module": self.labels, "membership": self.own_membership, "connectivity": self.connectivity}

    def check_stored(self) -> None:
        """Refuse labels that no longer number the modules, and make the others integers.

        They stand in a column that users can edit, so their type may have changed.
        """
        if len(unknown := np.setdiff1d(self.labels, np.arange(self.count + 1))):
            raise InputError(
                f"The genes' stored modules have been edited: they have {some(unknown)}, and only 0 to {self.count} "
                "are modules. Keep your own labels in another column, and run cshift_bio.tl.modules again."
            )
        self.labels = self.labels.astype(np.intp)

    def changes(self) -> list[Change]:
        """Return what has changed in the data since the modules were stored.

        An earlier release did not record the data's extent. Then lost samples show in eigengenes whose length is not 1,
        and lost genes in sizes that differ from those in the enrichment table.
        """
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
        sizes = " to ".join(f"{size:,}" for size in sorted({self.sizes.min(), self.sizes.max()}))
        return (
            f"{'You gave' if self.are_given else 'Found'} {counted(self.count, 'module')} of {sizes} genes; "
            f"{(self.labels == 0).sum():,} of {len(self.labels):,} genes are in none."
        )
