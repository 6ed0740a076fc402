"""The page and the table that set methods side by side."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._figures._methods import draw_density, draw_histogram, enrichment
from .._page._page import Page
from .._utils._errors import counted
from ..core._measures import STRONG
from ..evaluate._biology import COLUMNS
from ..evaluate._compare import LABELS, Comparison
from ..io._writing._output import write_tsv
from ._console import Console
from ._methods import ENRICHMENT, MEASURES, software


def write_comparison(
    comparisons: Iterable[tuple[str | None, Comparison]], folder: Path, name: str, console: Console
) -> dict[str, Any]:
    """Write the table and the page of each group's comparison. Return what run.json says of them."""
    page = Page(f"C-SHIFT beside other methods: {name}", console.spell)
    tables = {}
    skipped = dict[str, str]()
    for group, comparison in comparisons:
        result = comparison.fit
        tables[group] = table = comparison.table()
        lines = [*_findings(comparison, table), *comparison_notes(comparison)]
        console.sum_up([*lines, *result.summary()])
        console.say(*as_lines(table))
        if group is not None:
            page.heading(group)
        page.verdict([*lines, *result.summary()], doubt=not result.diagnostics["model_fits"])
        add_comparison(page, comparison, table)
        skipped |= comparison.skipped
    table = tables[None] if None in tables else pd.concat(tables, names=["group"])
    write_tsv(table.reset_index(), folder / "comparison.tsv")
    page.heading("Methods")
    page.text_to_copy([" ".join([MEASURES, *([ENRICHMENT] if "enrichment" in table else []), software()])])
    page.write(folder / "report.html")
    return {"skipped": skipped}


def as_lines(table: pd.DataFrame) -> list[str]:
    """A table for a terminal."""
    return ["", table.reset_index().to_string(index=False, float_format="{:.6f}".format, na_rep=""), ""]


def _findings(comparison: Comparison, table: pd.DataFrame) -> list[str]:
    lines = []
    if comparison.biology and table["enrichment"].notna().any():
        best = table.loc[table["enrichment"].idxmax()]
        lines.append(comparison.biology.description)
        lines.append(
            f"The highest enrichment is {best['enrichment']:.2f} times chance ({LABELS[best.name]}; 95% interval "
            f"{best['enrichment_low']:.2f} to {best['enrichment_high']:.2f})."
        )
    rivals = table.drop(index=["observed", "cshift", "whitened", "unwhitened"], errors="ignore")
    if len(rivals):
        nearest = rivals["distance"].idxmin()
        lines.append(f"The method nearest to C-SHIFT is {LABELS[nearest]}, at distance {rivals['distance'].min():.4f}.")
    if "error" in table and len(table):
        lines.append(f"The least error is that of {LABELS[table['error'].idxmin()]}: {table['error'].min():.4f}.")
    return lines


def add_comparison(page: Page, comparison: Comparison, table: pd.DataFrame | None = None) -> None:
    """The paper's two figures, and its measures."""
    has_truth = "truth" in comparison.forms
    if table is not None and "enrichment" in table:
        page.figure(
            lambda figure: enrichment(table, ax=figure.subplots()),
            "How often the strongest positive pairs share a gene set, over how often all pairs do, with 95% intervals.",
            size=(7.1, 0.8 + 0.22 * len(table)),
        )
    x, others = (
        ("truth", comparison.methods) if has_truth else ("cshift", [m for m in comparison.methods if m != "cshift"])
    )
    page.figure(lambda figure: draw_histogram(comparison, figure.subplots()), "The correlations of all gene pairs.")
    if others:
        n_rows = -(-len(others) // 3)

        def draw(figure: Any) -> None:
            for i, method in enumerate(others, 1):
                draw_density(comparison, x, method, figure.add_subplot(n_rows, 3, i))

        page.figure(draw, f"Each method against {'the truth' if has_truth else 'C-SHIFT'}.", size=(8.4, 2.3 * n_rows))
    if table is not None:
        caption = "Distance is the paper's d from C-SHIFT. "
        if has_truth:
            caption += "Error is 0 for the truth and 1 for no correction. "
        if "enrichment" in table:
            page.table(table[COLUMNS].rename(index=LABELS).reset_index(), "The enrichment, with its 95% interval.")
            table = table.drop(columns=COLUMNS)
        page.table(
            table.rename(index=LABELS).reset_index(), f"{caption}The negative share counts pairs below -{STRONG}."
        )


def comparison_notes(comparison: Comparison) -> list[str]:
    missing = [f"{LABELS[method]} is missing. {reason}" for method, reason in comparison.skipped.items()]
    return missing + [
        f"{LABELS[method]} has {counted(count, 'constant gene')}, whose correlations count as zero."
        for method, count in comparison.constant.items()
        if count
    ]
