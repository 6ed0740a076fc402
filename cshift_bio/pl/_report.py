"""The sections of report.html."""

from typing import Any

import pandas as pd

from .._adapter._slots import package_versions, record
from .._result import Fit
from .._utils._errors import counted
from ..core._estimate import tally
from ..evaluate._compare import LABELS, Comparison
from ._common import first_symbol
from ._genes import heatmap
from ._methods import draw_density, draw_histogram
from ._page import Page
from ._samples import bias

_ROWS = 20
_CITATION = (
    'Chunikhina, Logan, Kovchegov, Yambartsev, Mondal and Morgun, "The C-SHIFT algorithm for normalizing covariances"'
)
MEASURES = (
    "The distance d between two correlation matrices is half the mean absolute difference over all gene pairs. "
    "The relative leftover error is a method's root-mean-square difference from the true correlations, divided by "
    "that of the observed ones."
)
_SCALES = {
    "log": "Expression values were used as given, on a log scale.",
    "linear": "Expression values were log2-transformed.",
    "counts": "Counts were log2-transformed.",
    "umi": "The covariance of the log expression rates was estimated from the moments of the UMI counts, with "
    "Poisson sampling noise removed, which extends the published method.",
}


def symbols_column(adata: Any) -> str | None:
    return next((name for name in adata.var if name.lower().replace(" ", "_") in ("gene_symbol", "symbol")), None)


def add_figures(page: Page, adata: Any, fit: Fit, color: str | None) -> None:
    page.figure(
        lambda figure: draw_histogram(Comparison(fit, ["observed", "cshift"]), figure.subplots()),
        "The correlations of all gene pairs. A bias pushes them toward 1.",
    )
    page.figure(
        lambda figure: bias(adata, color=color, ax=figure.subplots()),
        "The bias that was removed from each sample.",
    )
    page.figure(
        lambda figure: heatmap(adata, gene_symbols=symbols_column(adata), ax=figure.subplots(1, 2)),
        "The most variable genes, before and after, in one order.",
        size=(10, 5),
    )


def add_tables(page: Page, adata: Any, fit: Fit, edges: pd.DataFrame) -> None:
    page.heading("Top edges")
    top = edges.head(_ROWS).copy()
    if symbols := symbols_column(adata):
        for at, end in ((2, "b"), (1, "a")):
            top.insert(at, f"symbol_{end}", [first_symbol(s) for s in adata.var[symbols].loc[top[f"gene_{end}"]]])
    if len(edges):
        page.table(top, f"The first {len(top)} of {counted(len(edges), 'edge')}. The p-values are not adjusted.")
    else:
        page.text("No pair met the criteria for an edge.")
    page.heading("Genes left out")
    if len(fit.left_out):
        page.text(f"{counted(len(fit.left_out), 'gene')}: {tally(fit.left_out.to_numpy())}.")
        page.table(fit.left_out.head(_ROWS).rename_axis("gene").reset_index(), "The first few; genes.tsv lists all.")
    else:
        page.text("None.")


def add_comparison(page: Page, comparison: Comparison, table: pd.DataFrame | None = None) -> None:
    """The paper's two figures, and its measures."""
    has_truth = "truth" in comparison.forms
    x, others = (
        ("truth", comparison.methods) if has_truth else ("cshift", [m for m in comparison.methods if m != "cshift"])
    )
    page.figure(lambda figure: draw_histogram(comparison, figure.subplots()), "The correlations of all gene pairs.")
    if others:
        n_rows = -(-len(others) // 3)

        def draw(figure: Any) -> None:
            for i, method in enumerate(others, 1):
                draw_density(comparison, x, method, figure.add_subplot(n_rows, 3, i))

        page.figure(draw, f"Each method against {'the truth' if has_truth else 'C-SHIFT'}.", size=(11, 3 * n_rows))
    if table is not None:
        caption = (
            "Distance is the paper's d from C-SHIFT. "
            + "Error is 0 for the truth and 1 for no correction. " * has_truth
        )
        page.table(table.rename(index=LABELS).reset_index(), caption + "The negative share counts pairs below -0.3.")


def comparison_notes(comparison: Comparison) -> list[str]:
    missing = [f"{LABELS[method]} is missing. {reason}" for method, reason in comparison.skipped.items()]
    return missing + [
        f"{LABELS[method]} has {counted(count, 'constant gene')}, whose correlations count as zero."
        for method, count in comparison.constant.items()
        if count
    ]


def software(extra: dict[str, str] | None = None) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in (package_versions() | (extra or {})).items())
    return f"C-SHIFT ({_CITATION}) was computed in closed form. Software: {versions}."


def methods_paragraph(adata: Any) -> str:
    stored, mas5 = record(adata, "cshift"), adata.uns.get("mas5")
    params, diagnostics, sentences = stored["params"], stored["diagnostics"], []
    if mas5:
        sentences.append(
            f"{mas5['chip']} arrays were summarised with MAS5 without scaling, as log2 signals. Probe sets called "
            f"Present in at least {mas5['params']['present']:.0%} of the arrays were kept."
        )
    else:
        sentences.append(_SCALES[params["scale"]])
    if params["pseudocount"]:
        sentences.append(f"A pseudocount of {params['pseudocount']:g} was added first.")
    if n_left := int((adata.var["cshift_left_out"] != "").sum()):
        sentences.append(f"Unusable genes ({n_left:,}) were left out.")
    over = {None: "all genes", "stable": "genes weighted by their stability (an extension)"}.get(
        params.get("reference"), "a set of reference genes (an extension)"
    )
    sentences.append(
        f"The covariance of {diagnostics['n_genes']:,} genes in {diagnostics['n_samples']:,} samples was corrected "
        f"for per-sample bias with C-SHIFT, which equals centring each sample's log values on their mean over {over}."
    )
    if selection := stored.get("network"):
        sentences.append(
            _edge_sentence(selection, "significance" if params["scale"] == "umi" else "absolute correlation")
        )
    return " ".join([*sentences, software(dict(mas5["versions"]) if mas5 else None)])


def _edge_sentence(selection: dict[str, Any], ranked_by: str) -> str:
    phrases = {
        "sign": "with a {} correlation",
        "min_abs": "with an absolute correlation of at least {:g}",
        "fdr": "significant at a Benjamini-Hochberg false discovery rate of {:g} over all pairs",
        "per_gene": "among the {:,} strongest of either gene",
        "top": "limited to the {:,} strongest",
    }
    listed = ", ".join(phrase.format(selection[name]) for name, phrase in phrases.items() if name in selection)
    return f"Edges are the gene pairs, ranked by {ranked_by}, {listed}."
