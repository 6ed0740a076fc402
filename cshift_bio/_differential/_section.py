"""A comparison on the page."""

import re

import numpy as np
import pandas as pd

from .._page._page import Page
from .._utils._options import FDR
from . import _drawing
from ._record import DifferentialRecord
from ._report_tables import ReportTables

_MODULE_GENES = 40
_MEANINGS = {
    "difference": "The correlation in the second group, less that in the first.",
    "score": "How much the gene's correlations with all other genes changed.",
    "preservation": "How well the module holds in that group, as a Z score. Below 2 it does not, and above 15 well.",
    "size": "The number of genes.",
}
_OF_RATES = " The points are noisy counts, and r is that of the rates behind them."


def add_all_pairs(page: Page, comparison: DifferentialRecord, report_tables: ReportTables) -> None:
    """Add the picture of the pairs' correlations in one group against those in the other."""
    edges = report_tables.edges
    page.figure(
        lambda figure: _drawing.draw_changes(comparison, edges[edges["q_value"] <= FDR], figure.subplots()),
        f"Random pairs in grey, and in colour the largest changes that pass an FDR of {FDR}.",
        size=(4.4, 3.8),
    )


def add_comparison(page: Page, comparison: DifferentialRecord, report_tables: ReportTables) -> None:
    """Add the sections on edges, genes and modules."""
    edges = report_tables.edges
    names = comparison.gene_labels
    if len(edges):
        page.heading("Edges")
        best = edges.sort_values("q_value", kind="stable").head(page.ROWS)
        caption = (
            "The clearest." if (best["q_value"] <= FDR).any() else "The nearest to a change. None is shown to be one."
        )
        page.table(
            _by_label(best, comparison).assign(gene_a=names[best["gene_a"]], gene_b=names[best["gene_b"]]),
            caption,
            of=len(edges),
            meanings=_MEANINGS,
        )
        which = best[["gene_a", "gene_b"]].to_numpy()[0]
        page.figure(
            lambda figure: _drawing.draw_pair(comparison, which, names, figure.subplots(1, 2)),
            "The first of them. Among so many pairs, some look like this by chance: go by the q-value."
            + (_OF_RATES if comparison.units else ""),
        )
    if report_tables.genes is not None:
        page.heading("Genes")
        page.table(
            _by_label(report_tables.genes.nlargest(page.ROWS, "score"), comparison),
            "Those whose partners changed most.",
            of=len(report_tables.genes),
            meanings=_MEANINGS,
        )
        if report_tables.modules is not None and len(report_tables.modules):
            _add_modules(page, report_tables, report_tables.genes, report_tables.modules)


def _by_label(table: pd.DataFrame, comparison: DifferentialRecord) -> pd.DataFrame:
    """`correlation_1` becomes `correlation in normal`."""
    return table.rename(
        columns=lambda name: re.sub("_([12])$", lambda end: f" in {comparison.groups[int(end[1]) - 1]}", name)
    )


def _add_modules(page: Page, report_tables: ReportTables, genes: pd.DataFrame, modules: pd.DataFrame) -> None:
    page.heading("Modules")
    if report_tables.modules_were_given:
        page.table(
            _by_label(modules.head(page.ROWS), report_tables.comparison),
            "The mean correlation within the given modules, and their preservation.",
            of=len(modules),
            meanings=_MEANINGS,
        )
    else:
        shown = modules.head(page.ROWS).drop(columns=["preservation_1", "preservation_2"])
        page.table(
            _by_label(shown, report_tables.comparison),
            "The mean correlation within modules that were found in both groups together.",
            of=len(modules),
            meanings=_MEANINGS,
        )
    first = modules["module"].iloc[0]
    which = np.asarray(genes[genes["module"] == first].nlargest(_MODULE_GENES, "score").index)
    page.figure(
        lambda figure: _drawing.draw_module(
            report_tables.comparison, which, report_tables.comparison.gene_labels, figure.subplots(1, 2)
        ),
        f"The {len(which)} genes of module {first} that changed most.",
        size=(7.1, 4),
    )
