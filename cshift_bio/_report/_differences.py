"""The page and the tables of a comparison of two groups."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._analysis._changes import Changes
from .._fitting._scales import SCALES
from .._study._record import first_symbol
from .._utils._errors import InputError, SetupError, counted, warn
from ..io._writing._edges import edge_writer
from ..io._writing._output import write_tsv
from ..pl import _changes as plots
from ._methods import MEASURES_OF_CORRELATION, preparation, software
from ._page import Page, page_at

FDR = 0.05
_PRESERVED = 5
_ROWS = 20
_MODULE_GENES = 40
_LISTED = 100_000
_OF_RATES = " The points are noisy counts, and r is that of the rates behind them."
_Q_VALUES = (
    "An edge's q-value is the mean number of pairs that change as much in a permutation, over the number that do in "
    "the data. Genes and modules got Benjamini-Hochberg's correction (extensions of the paper). "
)


class Differences:
    """A comparison with all its tables."""

    def __init__(self, found: Changes, selection: dict[str, Any], symbols: Any = None, modules: Any = None) -> None:
        """`symbols` has one for each gene compared. Without `modules`, they are found in both groups together."""
        self.were_given = modules is not None
        self.found = found
        self.selection = selection
        self.edges = found.edges(**selection, to_files=True)
        self.names = found.genes
        if symbols is not None:
            self.names = pd.Index([first_symbol(s or "") or name for s, name in zip(symbols, found.genes, strict=True)])
        self.genes = self.modules = None
        if found.tests is not None:
            self.genes = found.gene_table().rename_axis("gene").reset_index()
            if symbols is not None:
                self.genes.insert(1, "symbol", symbols)
            try:
                labels = found.labels_of(modules)
            except (SetupError, InputError) as error:
                if self.were_given:
                    raise
                warn(f"There are no tests by module. {error}")
            else:
                named = labels.dtype.kind not in "iuf"
                self.genes["module"] = (
                    labels.astype(object).fillna("").to_numpy() if named else labels.fillna(0).to_numpy(dtype=int)
                )
                self.modules = found.module_table(labels).sort_values("p_value", kind="stable").reset_index()

    @cached_property
    def named_edges(self) -> pd.DataFrame:
        return self.found.named(self.edges)

    def lines(self) -> list[str]:
        lines = self.found.summary()
        if self.modules is not None and self.were_given:
            counts = (self.modules[["preservation_1", "preservation_2"]] > _PRESERVED).sum()
            lines.append(
                f"Of {counted(len(self.modules), 'given module')}, {counts.iloc[0]:,} are preserved in group 1 and "
                f"{counts.iloc[1]:,} in group 2 (by over {_PRESERVED} standard deviations). Their test of change holds "
                "only if they were not found in one of these groups."
            )
        elif self.modules is not None:
            changed = int((self.modules["q_value"] <= FDR).sum())
            lines.append(f"{changed:,} of {counted(len(self.modules), 'module')} changed, at an FDR of {FDR}.")
        passing = self.edges[self.edges["q_value"] <= FDR]
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in passing["kind"].value_counts().items())
        kinds = kinds and f" ({kinds})"
        chosen = " ".join(f"`{name}={value}`" for name, value in self.selection.items())
        tested = "" if self.found.tests is None else f", of which {len(passing):,} pass an FDR of {FDR}{kinds}"
        return [*lines, f"Listed {counted(len(self.edges), 'edge')} ({chosen}){tested}."]

    def write_tables(self, folder: Path, exports: Sequence[str]) -> None:
        for name, table in {"edges": self.named_edges, "genes": self.genes, "modules": self.modules}.items():
            if table is not None:
                write_tsv(table, folder / f"{name}.tsv")
        for ending in exports:
            with edge_writer(folder / f"edges.{ending}", self._nodes()) as add:
                add(self.named_edges)

    def _nodes(self) -> pd.DataFrame | None:
        if self.genes is None or not self.found.genes.is_unique:
            return None
        return self.genes.set_index("gene").filter(["symbol", "module", "score"])

    def add_to(self, page: Page, history: Mapping[str, Any]) -> None:
        """`history` is the `uns` of the data, where they are at hand."""
        found = self.found
        edges = self.edges
        page.verdict(self.lines(), doubt=bool(found.record["problems"]))
        page.figure(
            lambda figure: plots.draw_changes(found, edges[edges["q_value"] <= FDR], figure.subplots()),
            f"Random pairs in grey, and in colour the largest changes that pass an FDR of {FDR}.",
            size=(9, 5),
        )
        if len(edges):
            page.heading("Edges")
            best = edges.sort_values("q_value", kind="stable").head(_ROWS)
            caption = (
                "The clearest."
                if (best["q_value"] <= FDR).any()
                else "The nearest to a change. None is shown to be one."
            )
            page.table(best.assign(gene_a=self.names[best["gene_a"]], gene_b=self.names[best["gene_b"]]), caption)
            which = best[["gene_a", "gene_b"]].to_numpy()[0]
            page.figure(
                lambda figure: plots.draw_pair(found, which, self.names, figure.subplots(1, 2)),
                "The first of them. Among so many pairs, some look like this by chance: go by the q-value."
                + (_OF_RATES if found.of_cells else ""),
            )
        if self.genes is not None:
            page.heading("Genes")
            page.table(self.genes.nlargest(_ROWS, "score"), "Those whose partners changed most.")
            if self.modules is not None and len(self.modules):
                self._add_modules(page, self.genes, self.modules)
        page.heading("Methods")
        page.text(_methods_for_cells(found.record) + software() if found.of_cells else _methods(found.record, history))

    def _add_modules(self, page: Page, genes: pd.DataFrame, modules: pd.DataFrame) -> None:
        page.heading("Modules")
        if self.were_given:
            page.table(modules.head(_ROWS), "The mean correlation within the given modules, and their preservation.")
        else:
            shown = modules.head(_ROWS).drop(columns=["preservation_1", "preservation_2"])
            page.table(shown, "The mean correlation within modules that were found in both groups together.")
        first = modules["module"].iloc[0]
        which = np.asarray(genes[genes["module"] == first].nlargest(_MODULE_GENES, "score").index)
        page.figure(
            lambda figure: plots.draw_module(self.found, which, self.names, figure.subplots(1, 2)),
            f"The {len(which)} genes of module {first} that changed most.",
            size=(10, 5),
        )


def _methods(record: dict[str, Any], history: Mapping[str, Any]) -> str:
    params = record["params"]
    sentences, versions = preparation(history, SCALES[params["scale"]].method)
    if params["present"] < 1:
        sentences.append(f"Genes needed a usable value in at least {params['present']:.0%} of each group's samples.")
    sentences.append("Each group was corrected by itself with C-SHIFT, on the same genes.")
    if names := params.get("covariates"):
        sentences.append(f"The effects of {', '.join(names)} were removed within it.")
    if params["whiten"]:
        sentences.append("Its dominant components were capped (whitening).")
    measure = MEASURES_OF_CORRELATION.get(params["method"], "Pearson's correlation")
    sentences.append(f"Changes in {measure} were measured on Fisher's scale.")
    if record["permutations"]:
        how = "within batches or pairs" if record["stratified"] else "of the samples"
        sentences.append(f"They were tested by {record['permutations']:,} permutations {how}. {_Q_VALUES}".strip())
    return " ".join([*sentences, software(versions)])


def _methods_for_cells(record: dict[str, Any]) -> str:
    taken_out = [*(["the donors"] if record["units"] == "donors" else []), *record["params"].get("covariates", ())]
    text = "The correlations of the log rates behind the UMI counts were estimated in each group by itself"
    text += f", without the effects of {', '.join(taken_out)}. " if taken_out else ". "
    if record["permutations"]:
        units = "whole donors" if record["units"] == "donors" else "random blocks of cells"
        text += (
            "For the test, counts were thinned to the same mean in both groups, and correlations were taken without "
            f"shrinking. Welch's t between {units} was set against {record['permutations']:,} permutations of them"
            f"{', within batches or pairs' if record['stratified'] else ''}. {_Q_VALUES}"
        )
    return text


def write_differences(
    found: Changes,
    target: Path,
    symbols: Any,
    title: str,
    spell: Callable[[str], str] = str,
    *,
    overwrite: bool,
    history: Mapping[str, Any] | None = None,
) -> None:
    with page_at(target, title, spell, overwrite=overwrite) as page:
        Differences(found, {"top": _LISTED}, symbols).add_to(page, history or {})
