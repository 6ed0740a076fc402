"""Fit an AnnData, or each group of it, and fill an output folder."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import tee
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from anndata import AnnData

from .._analysis import FitAnalysis, StudyAnalysis
from .._fitting._fit import fit_study
from .._fitting._options import FitOptions, Selection
from .._fitting._result import Result
from .._fitting._suggest import Choice, as_flags
from .._page._page import Page
from .._stored import _anndata as stored
from .._stored._analyses import require_room, store_analysis
from .._stored._network import write_network
from .._stored._size import announce_size
from .._stored._slots import check_key
from .._study._choices import gene_mask
from .._study._data import as_study
from .._study._sources import in_memory
from .._utils._errors import InputError, SetupError, as_literal, counted, optional, some
from .._utils._memory import has_room_for_edges
from .._utils._notices import notify
from .._utils._options import Options
from .._utils._progress import stage
from .._utils._types import GeneChoice, Store
from ..core.edges._scan import join
from ..io._writing._edges import edge_writer
from ..io._writing._h5ad import write_h5ad
from ..io._writing._network import check_size, in_bands, write_bands
from ..io._writing._output import write_tsv
from ._console import Console
from ._folder import folder_name
from ._sections import Subject, add_fit, add_methods, add_study_analysis, add_subject

_KEY = "cshift"
_PARTNERS = 20
_STORED_BYTES = 24  # of an edge in result.h5ad
_STREAMED = "The edges do not fit in memory. They are written as they are found, and left out of result.h5ad."


class Part(NamedTuple):
    group: str | None
    adata: AnnData
    options: FitOptions
    n_parts: int = 1
    choices: Sequence[Choice] = ()
    hints: Sequence[str] = ()
    """Of `--auto`."""


@dataclass
class Run:
    console: Console
    selection: Selection
    store: Store = "auto"
    exports: Sequence[str] = ()
    on_dask: bool = False
    partners: Callable[[pd.DataFrame], GeneChoice] | None = None
    """Picks from `var` the genes whose partners are wanted."""
    analyses: Mapping[type[FitAnalysis], Options] = field(default_factory=dict)
    """Those that are wanted, with their options."""
    has_told_size: bool = False

    def write(self, parts: Iterable[Part], folder: Path, name: str, group_by: str | None) -> dict[str, Any]:
        """Each group gets a subfolder, and all one overview. Returns what run.json says of them."""
        overview = Page(f"C-SHIFT, by {group_by}")
        taken = set[str]()
        groups = {}
        for group, adata, options, n_parts, choices, hints in parts:
            place = folder if group is None else folder / folder_name(group, taken)
            place.mkdir(exist_ok=True)
            page = Page(f"C-SHIFT: {name}" + ("" if group is None else f", group {group}"), self.console.spell)
            store = next((choice.value for choice in choices if choice.name == "store"), None)
            subject = self.fit(adata, options, n_parts, store)
            if choices:
                reasons = [self.console.spell(choice.sentence()) for choice in choices]
                adata.uns[_KEY]["auto"] = {"flags": as_flags(choices), "reasons": reasons}
            record = self.write_files(adata, subject, place)
            page.open_with([*subject.summary(), *self.console.warnings])
            opening = [block for block in page.blocks if block["kind"] == "verdict"]
            add_fit(page, subject)
            if choices:
                record["auto"] = adata.uns[_KEY]["auto"]
                page.heading("Settings that were chosen from the data")
                page.verdict([*reasons, *hints, f"As flags, beside your own: {as_flags(choices)}"])
            add_methods(page, subject)
            page.write(place / "report.html")
            if group is None:
                return record
            groups[group] = {"folder": place.name, **record}
            overview.heading(group)
            for block in opening:
                overview.text("What to doubt:" if block["doubt"] else "Findings:")
                overview.blocks.append(block)
            overview.text(f"The full report is {place.name}/report.html.")
        overview.write(folder / "report.html")
        return {"groups": groups}

    def write_stored(self, adata: AnnData, folder: Path, title: str) -> dict[str, Any]:
        """The same for a fit that `adata` stores."""
        page = Page(title, self.console.spell)
        subject = self.fit(adata, None)
        record = self.write_files(adata, subject, folder)
        add_subject(page, subject, self.console.warnings)
        page.write(folder / "report.html")
        return record

    def fit(self, adata: AnnData, options: FitOptions | None, n_parts: int = 1, store: Store | None = None) -> Subject:
        """Store the fit and its analyses in `adata`. Without options, it has the fit already."""
        wanted = None
        if self.partners:
            wanted = gene_mask(self.partners(adata.var), adata.var_names, adata.var, "partners")
        matrix = adata.X
        if chunked := self.on_dask and in_memory(matrix):
            adata.X = optional("dask.array", "--scheduler").from_array(matrix, chunks=("auto", -1), asarray=False)
        if options is not None:
            self._store_fit(adata, options, n_parts, store or self.store)
        result = stored.load(adata, _KEY)
        subject = Subject(result, list(self._store_analyses(adata, result)), selection=self.selection.given())
        if (outliers := result.diagnostics["outliers"]) and result.estimator.has_log_values:
            is_collapsed = "samples" in adata.uns.get("cshift_collapsed", ())
            subject.advice = "" if is_collapsed else _to_exclude(adata, outliers)
        if chunked:
            adata.X = matrix
        if wanted is not None:
            if len(unfitted := adata.var_names[wanted].difference(subject.result.genes)):
                notify(
                    "no_partners",
                    f"No partners for {some(unfitted)}, which the fit left out. genes.tsv has the reasons.",
                )
            subject.partners = subject.result.partner_table(
                wanted[subject.result.model.columns],
                Selection(top=_PARTNERS, between=self.selection.between, agree=self.selection.agree),
            )
        return subject

    def _store_fit(self, adata: AnnData, options: FitOptions, n_parts: int, store: Store) -> None:
        check_key(adata, _KEY)
        result = fit_study(as_study(adata, layer=options.layer), options)
        if store == "auto" and not self.has_told_size:
            announce_size(result, n_parts, on_disk=True)
        self.has_told_size = True
        stored.write(adata, _KEY, *stored.slots_for(adata, result, store, use_raw=False))

    def _write_network(self, adata: AnnData, subject: Subject, folder: Path) -> str:
        """Into the files, and into `adata` if the memory allows. Returns a sentence on it."""
        result = subject.result
        search = subject.result.search(self.selection)
        files = {folder / "edges.tsv": None} | {folder / f"edges.{end}": _node_table(subject) for end in self.exports}
        held = search.per_gene is not None or has_room_for_edges(search.held)
        check_size(result, search, files, _STORED_BYTES if held else 0)
        if not held:
            notify("edges_streamed", _STREAMED)
        bands, kept = tee(in_bands(search)) if held else (in_bands(search), None)
        written = write_bands(result, bands, search.held, files)
        subject.edges = written.first
        subject.n_edges = written.n_edges
        chosen = " ".join(
            f"`{name}={as_literal(value) if isinstance(value, list) else value}`"
            for name, value in self.selection.given().items()
        )
        found = f"Found {counted(written.n_edges, 'edge')}, {written.n_negative:,} of them negative ({chosen})."
        if kept is not None:
            write_network(adata, _KEY, result, join(list(kept)), self.selection.given())
        return found if written.n_edges else f"No pair meets {chosen}; `top=` alone gives the strongest."

    def _store_analyses(self, adata: AnnData, result: Result) -> Iterator[FitAnalysis]:
        """A missing package, or a name that is taken, costs an analysis and not the network."""
        for kind, options in self.analyses.items():
            try:
                require_room(adata, kind, _KEY)
                analysis = kind.find(result, options)
                store_analysis(adata, analysis, _KEY)
            except (SetupError, InputError) as error:
                notify("analysis_failed", f"There are no {kind.noun}. {error}")
                self.console.failures.append(kind.noun)
            else:
                yield analysis

    def write_files(self, adata: AnnData, subject: Subject, folder: Path) -> dict[str, Any]:
        """Tell of one fit, and write all its files but the page. Returns its part of run.json."""
        result = subject.result
        told = stored.record_of(adata, _KEY)
        of_edges = self._write_network(adata, subject, folder)
        write_tsv(pd.DataFrame({"sample": result.samples, "bias": result.model.bias}), folder / "bias.tsv")
        if subject.partners is not None:
            write_tsv(subject.partners, folder / "partners.tsv")
        write_tsv(_gene_table(adata, result.study.symbol_column), folder / "genes.tsv")
        with stage("result.h5ad", result.n_values):
            is_small = told["params"].get("store") == "factor"
            write_h5ad(without_disk_matrices(adata), folder / "result.h5ad", is_small=is_small)
        record = {"params": told["params"], "network": self.selection.given(), "diagnostics": told["diagnostics"]}
        record["n_edges"] = subject.n_edges
        for analysis in subject.analyses:
            record |= _write_tables(analysis, folder)
        self.console.sum_up([*subject.summary(), of_edges])
        return record


def _to_exclude(adata: AnnData, outliers: list[str]) -> str:
    names = as_literal([*adata.uns.get("cshift_excluded", ()), *outliers])
    return f"To see whether the results hold without, run again with `exclude_samples={names}`."


def _write_tables(analysis: FitAnalysis | StudyAnalysis, folder: Path) -> dict[str, object]:
    """Returns its part of run.json."""
    for name, table in analysis.tables().items():
        write_tsv(table, folder / f"{name}.tsv")
    return analysis.for_run_record()


def write_study_analysis(
    analysis: StudyAnalysis, adata: AnnData, folder: Path, page: Page, console: Console, exports: Sequence[str]
) -> dict[str, object]:
    """Fill the folder of an analysis that makes its own fits. Returns what run.json says of it."""
    analysis = analysis.for_report()
    record = _write_tables(analysis, folder)
    console.sum_up(analysis.summary())
    if exports and (network := analysis.network()) is not None:
        edges, nodes = network
        for ending in exports:
            with edge_writer(folder / f"edges.{ending}", nodes) as add:
                add(edges)
    store_analysis(adata, analysis, analysis.default_key())
    write_h5ad(without_disk_matrices(adata), folder / "result.h5ad")
    add_study_analysis(page, analysis, console.warnings)
    page.write(folder / "report.html")
    return record


def _node_table(subject: Subject) -> pd.DataFrame | None:
    table = pd.DataFrame(index=subject.result.genes)
    if (symbols := subject.result.symbols) is not None:
        table["symbol"] = pd.array(symbols, dtype="string")
    for analysis in subject.analyses:
        for name, values in analysis.values("gene").items():
            table[analysis.fields()[name].slot] = values
    return table if table.shape[1] and table.index.is_unique else None


def _gene_table(adata: AnnData, symbols: str | None) -> pd.DataFrame:
    names = ("used", "left_out", "mean", "variance", "slope", "weight")
    table = pd.DataFrame({"gene": adata.var_names} | {name: adata.var[f"{_KEY}_{name}"].to_numpy() for name in names})
    if symbols:
        table["symbol"] = adata.var[symbols].to_numpy()
    return table


def without_disk_matrices(adata: AnnData) -> AnnData:
    """Values that were too large to load are not copied to the result."""
    if all(matrix is None or in_memory(matrix) for matrix in (adata.X, *adata.layers.values())):
        return adata
    tables = {name: dict(getattr(adata, name)) for name in ("obsm", "varm", "varp")}
    return AnnData(obs=adata.obs, var=adata.var, uns=adata.uns, **tables)
