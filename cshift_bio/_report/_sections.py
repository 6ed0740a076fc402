"""The page of one fit with its analyses, or of an analysis that makes its own fits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._analysis import FitAnalysis, StudyAnalysis
from .._figures import _views
from .._figures._genes import draw_heatmap
from .._figures._genome import draw_genome, genome_view
from .._figures._methods import draw_histogram
from .._figures._samples import draw_bias
from .._fitting._options import Selection
from .._fitting._reasons import in_words
from .._fitting._result import Result, left_out_in_words
from .._fitting._suggest import Choice, as_flags
from .._page._page import Page
from .._study._record import first_symbol
from .._utils._errors import InputError, counted
from .._utils._notices import Aside, Notice, Summary
from .._utils._progress import stage
from .._utils._types import SampleLabels
from ..core.edges._scan import Edges
from ..core.linalg._tiles import ALL_PAIRS_UP_TO
from ..evaluate._compare import Comparison
from ..io._writing._output import staged
from ._console import Console
from ._methods import WHITENED, methods_paragraph, preparation, software

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTNER_ROWS = 100
_HEATMAP_GENES = 40


@dataclass
class AnalysedFit:
    """A fit, and what was worked out from it."""

    result: Result
    analyses: Sequence[FitAnalysis] = ()
    edges: Edges | None = None
    selection: Mapping[str, Any] | None = None
    """The network and how it was chosen, if there is one."""
    n_edges: int | None = None
    """Of the network, if `edges` has only its first."""
    partners: pd.DataFrame | None = None
    color: SampleLabels | None = None
    advice: str = ""
    """What to do about the outliers, which only the command can say."""
    choices: Sequence[Choice] = ()
    hints: Sequence[str] = ()
    """The options that were chosen from the data, and the sentences on annotations that came with them."""

    def __post_init__(self) -> None:
        """Without another colour, the samples get that of the design, or one that an analysis suggests."""
        if self.color is None:
            names = [self.result.params.get("condition"), *self.result.params.get("covariates", ())]
            of_design = (name for name in names if name in self.result.study.obs.columns)
            self.color = next(chain(of_design, *(analysis.suggested_colors() for analysis in self.analyses)), None)

    def summary(self) -> Summary:
        """Say what the analyses found, and then what the fit did."""
        of_analyses = [line for each in self.analyses for line in (*each.since_stored, *each.summary())]
        whitened = [Aside(WHITENED)] if self.result.is_whitened else []
        roles = {name: role for each in self.analyses for name, role in each.roles().items()}
        # An option that was chosen from the data has been weighed, with its reason, so no notice advises otherwise.
        weighed = {choice.name for choice in self.choices}
        lines = self.result.summary(roles=roles)
        of_fit = [self._with_advice(line) for line in lines if not (isinstance(line, Notice) and line.code in weighed)]
        return [*of_analyses, extent(self.result), *whitened, *of_fit, *self.result.given]

    def _with_advice(self, line: str | Notice) -> str | Notice:
        if self.advice and isinstance(line, Notice) and line.code == "outlying_samples":
            return Notice(line.code, f"{line.message} {self.advice}")
        return line


def extent(result: Result) -> str:
    noun = result.estimator.noun
    left_out = f"left out {left_out_in_words(result)}" if len(result.left_out) else "none left out"
    if (n_samples := result.model.n_samples) != len(result.samples):
        return f"The fit and its edges are of {n_samples:,} {noun}s, of which {len(result.samples):,} are left here."
    return f"Fitted {n_samples:,} {noun}s x {len(result.genes):,} genes; {left_out}."


def _add_fit(page: Page, analysed: AnalysedFit, *, with_histogram: bool) -> None:
    """Add all between the opening and the methods."""
    result = analysed.result
    with stage("report"):
        for analysis in analysed.analyses:
            analysis.add_to(page, analysed.color)
        page.heading("The correction" if result.has_bias else "The correlations")
        if with_histogram:
            _add_histogram(page, result, size=(7.1, 3.2))
        _add_figures(page, analysed)
        _add_edges(page, analysed)
    if analysed.partners is not None:
        page.heading("Partners")
        page.table(
            analysed.partners.head(_PARTNER_ROWS),
            "The strongest of the chosen genes; partners.tsv lists all.",
            of=len(analysed.partners),
        )
    page.heading("Genes left out")
    if len(result.left_out):
        page.text(f"{counted(len(result.left_out), 'gene')}: {left_out_in_words(result)}.")
        reasons = result.left_out.head(page.ROWS).map(partial(in_words, present=result.params.get("present", 1)))
        page.table(reasons.rename_axis("gene").reset_index(), "The result lists all.", of=len(result.left_out))
    else:
        page.text("None.")


def _add_histogram(page: Page, result: Result, size: tuple[float, float]) -> None:
    """Add the picture of the correlations before and after."""
    is_whole = len(result.genes) <= ALL_PAIRS_UP_TO
    pairs = "all gene pairs" if is_whole else "a seeded sample of the pairs, with every gene in it"
    unchanged = "No bias was removed, so before and after differ only by any covariates or other refinements."
    page.figure(
        lambda figure: draw_histogram(
            Comparison(result, ["observed", "cshift"], is_for_picture=True), figure.subplots(), sampled=True
        ),
        f"The correlations of {pairs}. {'A bias pushes them toward 1.' if result.has_bias else unchanged}",
        size,
    )


def _add_figures(page: Page, analysed: AnalysedFit) -> None:
    """Add the pictures of the bias, of the most variable genes and of the chromosomes."""
    result = analysed.result
    labels = result.gene_labels

    def heatmap(figure: "Figure") -> None:
        shown = _views.clustered(result, None, _HEATMAP_GENES)
        draw_heatmap(shown, labels[shown.genes], figure.subplots(1, 2))

    if result.model.bias.any() and not result.estimator.assays(result.model):  # each assay has its own
        page.figure(
            lambda figure: draw_bias(result, analysed.color, figure.subplots()),
            f"The bias that was removed from each {result.estimator.noun}.",
        )
    page.figure(heatmap, "The most variable genes, before and after, in one order.", size=(7.1, 4.6))
    with suppress(InputError):  # the genes cannot be placed
        view = genome_view(result)
        page.figure(
            lambda figure: draw_genome(view, figure.subplots(1, 2)),
            "The strongest edges among evenly spread genes, without those of close neighbours. Edges within a "
            "chromosome are orange; copy number makes blocks of them along the diagonal.",
            size=(7.1, 3.9),
        )


def _add_edges(page: Page, analysed: AnalysedFit) -> None:
    result = analysed.result
    network = analysed.edges
    page.heading("Top edges")
    edges = result.find(Selection(top=page.ROWS)) if network is None else network.strongest(page.ROWS)
    if not edges.size:
        page.text("No pair met the criteria for an edge.")
        return
    top: pd.DataFrame = result.edge_table(edges)
    if (symbols := result.symbols) is not None:
        for at, name, genes in ((2, "symbol_b", edges.second), (1, "symbol_a", edges.first)):
            top.insert(at, name, [first_symbol(symbol) for symbol in symbols[genes]])
    which = f"{len(top)} strongest pairs"
    if network is not None:
        which = f"first {len(top)} of {counted(analysed.n_edges or network.size, 'edge')}"
    page.table(top, f"The {which}. The p-values are not adjusted.")


def _add_methods(page: Page, analysed: AnalysedFit) -> None:
    page.heading("Methods")
    page.text_to_copy(
        [methods_paragraph(analysed.result, analysed.selection), *(each.methods() for each in analysed.analyses)]
    )


def add_analysed_fit(page: Page, analysed: AnalysedFit, warnings: Sequence[Notice] = ()) -> None:
    """Add all sections on a fit and its analyses. `warnings` are those of the whole run."""
    with page.opening([*analysed.summary(), *warnings]):
        has_picture = any(analysis.add_picture(page) for analysis in analysed.analyses)
        if not has_picture:
            _add_histogram(page, analysed.result, size=(4.2, 3))
    _add_fit(page, analysed, with_histogram=has_picture)
    if analysed.choices:
        page.heading("Settings that were chosen from the data")
        flags = f"As flags, beside your own: {as_flags(analysed.choices)}"
        page.verdict([*(choice.sentence() for choice in analysed.choices), *analysed.hints, flags])
    _add_methods(page, analysed)


def write_fit_page(analysed: AnalysedFit, folder: Path, title: str, console: Console) -> Summary:
    """Write the page of an output folder. Return the sentences that it opens with."""
    page = Page(title, console.spell)
    opening = [*analysed.summary(), *console.warnings]
    add_analysed_fit(page, analysed, console.warnings)
    page.write(folder / "report.html")
    return opening


def add_study_analysis(page: Page, analysis: StudyAnalysis, warnings: Sequence[Notice] = ()) -> None:
    with page.opening([*analysis.summary(), *analysis.notices(), *warnings]):
        analysis.add_picture(page)
    analysis.add_to(page, None)
    _, versions = preparation(analysis.study.history, "")
    page.heading("Methods")
    page.text_to_copy([f"{analysis.methods()} {software(versions)}"])


@contextmanager
def page_at(target: Path, title: str, spell: Callable[[str], str], *, overwrite: bool) -> Iterator[Page]:
    """A page to fill, which then appears whole or not at all."""
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise InputError(f"A report is one HTML file, and {target} is not. Name a file that ends in .html.")
    with staged(target, overwrite=overwrite) as new:
        yield (page := Page(title, spell))
        page.write(new)
