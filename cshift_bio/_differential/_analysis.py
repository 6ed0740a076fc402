"""The comparison of two groups as an analysis of the package. `Differential` is its public face."""

import copy
from typing import Self

import pandas as pd

from .._analysis import derived
from .._fitting._annotations import kinds_of
from .._fitting._options import FitOptions
from .._page._page import Page
from .._study._choices import Values
from .._study._record import Study
from .._utils._arguments import drawn_seed
from .._utils._notices import Notice, Summary, as_record, from_record, notices_in, notify, recorded
from .._utils._options import DEFAULT_TOP
from .._utils._types import SampleLabels
from . import _drawing, _section, _wording
from ._bulk_design import fit_bulk
from ._cell_design import fit_cells
from ._options import DifferentialOptions
from ._problems import find_problems
from ._record import DifferentialRecord
from ._report_tables import ReportTables


class DifferentialAnalysis(DifferentialRecord):
    """It makes the comparison, and answers what the report, the command and R ask of any analysis."""

    name = "differential"
    noun = "comparison"
    command = "diff"
    help = "find the correlations that differ between two groups"
    examples = (
        "counts.tsv --samples samples.csv --groups tissue --within donor -o changes",
        "cells.h5ad --groups treatment --donors donor --covariates cell_type -o changes",
    )
    options = DifferentialOptions
    newest_format = 3  # of bulk samples with donors; 2 is of cells and of missing values, and the rest keep 1

    asked = DifferentialOptions()
    """Which edges and modules to list. It is not stored."""
    report_tables: ReportTables | None = None
    """Only the copy that `for_report` makes has these."""

    @derived("table")
    def edges(self) -> pd.DataFrame:
        return self.report_tables.named_edges if self.report_tables else self.edge_table(**self.asked.selection())

    @classmethod
    def find(cls, study: Study, fit_options: FitOptions, options: DifferentialOptions) -> Self:
        with recorded() as given:
            self, problems = cls._compare(study, fit_options, options)
        self.problems = [problem.message for problem in problems]
        self.kept_notices = as_record(notices_in([*given, *problems]))
        return self

    @classmethod
    def _compare(cls, study: Study, fit_options: FitOptions, options: DifferentialOptions) -> tuple[Self, list[Notice]]:
        """Fit both groups and test them. Return the comparison, and the problems of its design and fits."""
        seed = drawn_seed(options.rng)
        of_cells = fit_options.scale == "umi"
        fitted = fit_cells(study, fit_options, options, seed) if of_cells else fit_bulk(study, fit_options, options)
        self = cls(
            study,
            fitted.rows,
            fitted.columns,
            two_groups=fitted.two_groups,
            state={"strata": fitted.strata},
            asked=options,
        )
        self.format = 2 if of_cells or fitted.two_groups.has_missing else 1
        self.groups = list(fitted.names)
        self.permutations = options.permutations
        self.seed = seed
        self.params = fitted.params
        self.stratified = bool(fitted.strata.any())
        problems = find_problems(fitted, has_donors=options.donors is not None)
        self.covariates = kinds_of(fitted.terms) or None
        if of_cells or options.donors is not None:
            self.units = "cells" if options.donors is None else "donors"
            self.format = 2 if of_cells else 3
        if self.permutations:
            if self.units == "cells":
                notify("no_donors", _wording.CELLS_ONLY)
            self._run_tests()
        self.state |= self.two_groups.arrays()
        return self, problems

    def labelled_module_table(self, labels: Values = None) -> dict[str, object]:
        """Give R the table by module, and the (genes,) labels if the modules had to be found."""
        given = self.labels_of(labels)
        found = given.fillna(0).to_numpy(dtype=int) if labels is None else None
        return {"table": self.module_table(given).reset_index(), "labels": found}

    def view(self, genes: Values = None) -> dict[str, object]:
        """Give R the numbers behind the picture of all pairs, of two genes, or of more."""
        return _drawing.numbers_for_r(self, genes)

    def for_report(self, **options: object) -> Self:
        other = copy.copy(self)
        other.report_tables = ReportTables(self, self.asked.selection() or {"top": DEFAULT_TOP}, self.asked.modules)
        return other

    def summary(self) -> Summary:
        return [*_wording.findings(self), *(self.report_tables.findings() if self.report_tables else ())]

    def notices(self) -> list[Notice]:
        return notices_in([*super().notices(), *from_record(self.kept_notices or {})])

    def methods(self) -> str:
        return _wording.methods_for_cells(self) if self.params["scale"] == "umi" else _wording.methods_for_bulk(self)

    def add_to(self, page: Page, color: SampleLabels | None) -> None:
        assert self.report_tables is not None
        _section.add_comparison(page, self, self.report_tables)

    def add_picture(self, page: Page) -> bool:
        assert self.report_tables is not None
        _section.add_all_pairs(page, self, self.report_tables)
        return True

    def tables(self) -> dict[str, pd.DataFrame]:
        assert self.report_tables is not None
        tables = {
            "edges": self.report_tables.named_edges,
            "genes": self.report_tables.genes,
            "modules": self.report_tables.modules,
        }
        return {name: table for name, table in tables.items() if table is not None}

    def network(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        genes = self.tables().get("genes")
        if genes is None or not self.genes.is_unique:
            return self.edges, None
        return self.edges, genes.set_index("gene").filter(["symbol", "module", "score"])

    def for_r(self) -> dict[str, object]:
        if self.tests is None:
            return {}
        return {"p_value": self.tests.p_value, "genes": self.gene_table().reset_index(names="gene")}

    def for_run_record(self) -> dict[str, object]:
        return super().for_run_record() | {"n_edges": len(self.edges)}
