"""The page of one fit."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from .._analysis import _views
from .._analysis._maps import partition_in
from .._analysis._partition import Partition
from .._fitting._options import Selection
from .._fitting._reasons import tally
from .._fitting._result import Result
from .._stored import _anndata as stored
from .._study._record import first_symbol
from .._utils._errors import counted
from .._utils._types import SampleLabels
from ..core.edges._scan import Edges
from ..core.linalg._tiles import ALL_PAIRS_UP_TO
from ..evaluate._compare import Comparison
from ..pl._genes import draw_heatmap
from ..pl._methods import draw_histogram
from ..pl._samples import draw_bias
from ._methods import methods_paragraph
from ._modules import add_modules, methods_of
from ._page import Page, page_at

_ROWS = 20
_PARTNER_ROWS = 100
_HEATMAP_GENES = 40


@dataclass
class Subject:
    """A result, and what is known around it."""

    result: Result
    edges: Edges | None = None
    selection: Mapping[str, Any] | None = None
    """The network and how it was chosen, if there is one."""
    history: Mapping[str, Any] = field(default_factory=dict)
    """An AnnData's `uns`, which tells how its values were made."""
    partners: pd.DataFrame | None = None
    color: SampleLabels | None = None
    gene_symbols: str | None = None
    modules: Partition | None = None
    n_edges: int | None = None
    """Of the network, if `edges` has only its first."""

    def __post_init__(self) -> None:
        self.result = self.result.with_study(gene_symbols=self.gene_symbols)
        self.gene_symbols = self.result.study.symbol_column
        if self.color is None:
            named = [self.result.params.get("condition"), *self.result.params.get("covariates", ())]
            self.color = next((name for name in named if name in self.result.study.obs.columns), None)
        if self.modules is not None:
            self.use(self.modules)

    def use(self, modules: Partition) -> None:
        """Without another colour, the samples get that of the trait that the modules follow best."""
        self.modules = copy.copy(modules)
        self.modules.result = self.result
        if self.color is None and modules.traits is not None:
            self.color = next((name for name in modules.traits["trait"] if name in self.result.study.obs.columns), None)

    @classmethod
    def stored_in(cls, adata: Any, key: str, **looks: Any) -> "Subject":
        result = stored.load(adata, key)
        edges = stored.load_network(adata, key, result) if stored.has_network(adata, key) else None
        modules = partition_in(adata, key) if stored.has_modules(adata, key) else None
        return cls(result, edges, stored.record_of(adata, key).get("network"), adata.uns, modules=modules, **looks)


def extent(result: Result) -> str:
    left_out = f"left out {tally(result.left_out.to_numpy())}" if len(result.left_out) else "none left out"
    return f"Fitted {len(result.samples):,} samples x {len(result.genes):,} genes; {left_out}."


def add_fit(page: Page, subject: Subject, *remarks: str) -> None:
    result = subject.result
    page.verdict([*result.summary(), extent(result), *remarks], doubt=not result.diagnostics["model_fits"])
    if subject.modules is not None:
        add_modules(page, subject.modules, subject.color)
        page.heading("The correction")
    _add_figures(page, subject)
    _add_edges(page, subject)
    if subject.partners is not None:
        page.heading("Partners")
        page.table(subject.partners.head(_PARTNER_ROWS), "The strongest of the chosen genes; partners.tsv lists all.")
    page.heading("Genes left out")
    if len(result.left_out):
        page.text(f"{counted(len(result.left_out), 'gene')}: {tally(result.left_out.to_numpy())}.")
        first = result.left_out.head(_ROWS).rename_axis("gene").reset_index()
        page.table(first, "The first few; the result lists all.")
    else:
        page.text("None.")


def _add_figures(page: Page, subject: Subject) -> None:
    result = subject.result
    labels = result.gene_labels

    pairs = (
        "all gene pairs" if len(labels) <= ALL_PAIRS_UP_TO else "a seeded sample of the pairs, with every gene in it"
    )

    def heatmap(figure: Any) -> None:
        shown = _views.clustered(result, None, _HEATMAP_GENES)
        draw_heatmap(shown, labels[shown.genes], figure.subplots(1, 2))

    page.figure(
        lambda figure: draw_histogram(Comparison(result, ["observed", "cshift"]), figure.subplots(), sampled=True),
        f"The correlations of {pairs}. A bias pushes them toward 1.",
    )
    page.figure(
        lambda figure: draw_bias(result, subject.color, figure.subplots()),
        "The bias that was removed from each sample.",
    )
    page.figure(heatmap, "The most variable genes, before and after, in one order.", size=(10, 5))


def _add_edges(page: Page, subject: Subject) -> None:
    result = subject.result
    network = subject.edges
    page.heading("Top edges")
    edges = result.find(Selection(top=_ROWS)) if network is None else network.strongest(_ROWS)
    if not edges.size:
        page.text("No pair met the criteria for an edge.")
        return
    top: pd.DataFrame = result.edge_table(edges)
    if (symbols := result.symbols) is not None:
        for at, name, genes in ((2, "symbol_b", edges.second), (1, "symbol_a", edges.first)):
            top.insert(at, name, [first_symbol(symbol) for symbol in symbols[genes]])
    which = f"{len(top)} strongest pairs"
    if network is not None:
        which = f"first {len(top)} of {counted(subject.n_edges or network.size, 'edge')}"
    page.table(top, f"The {which}. The p-values are not adjusted.")


def add_ending(page: Page, subject: Subject, warnings: list[str]) -> None:
    if warnings:
        page.heading("Warnings")
        for message in warnings:
            page.text(message)
    page.heading("Methods")
    page.text(methods_paragraph(subject.result, subject.selection, subject.history))
    if subject.modules is not None:
        page.text(methods_of(subject.modules))


def write_page(
    subject: Subject, target: Path, title: str, spell: Callable[[str], str] = str, *, overwrite: bool
) -> None:
    with page_at(target, title, spell, overwrite=overwrite) as page:
        add_fit(page, subject)
        add_ending(page, subject, [])
