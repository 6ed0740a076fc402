"""Step 6: one page on a result, with the further tests that only a page shows. `cshift_bio.report` is here."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._analysis import Analysis, FitAnalysis, PublicAnalysis, StudyAnalysis, analysis_of, fit_analyses, study_analyses
from .._figures._views import FitOrAnnData, result_in
from .._fitting._result import Result
from .._stored._analyses import analyses_of_fit, analysis_in
from .._stored._anndata import record_of
from .._stored._network import has_network, load_network
from .._stored._slots import fit_key_of, has_analysis
from .._study._data import is_anndata
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._errors import InputError
from .._utils._paths import as_target
from .._utils._types import FilePath, GeneSets, SampleLabels
from ..core.edges._scan import Edges


def write_page(
    result: Result,
    analyses: Sequence[FitAnalysis],
    edges: Edges | None,
    selection: Mapping[str, Any] | None,
    color: SampleLabels | None,
    *,
    target: Path,
    title: str,
    overwrite: bool,
    spell: Callable[[str], str] = str,
) -> None:
    """Write the page of a fit, with its analyses and any network. `spell` adapts the messages to an interface."""
    from .._report._sections import AnalysedFit, add_analysed_fit, page_at  # slow to import

    with page_at(target, title, spell, overwrite=overwrite) as page:
        add_analysed_fit(page, AnalysedFit(result, analyses, edges, selection, color=color))


def write_study_page(
    analysis: StudyAnalysis, target: Path, title: str, *, overwrite: bool, spell: Callable[[str], str] = str
) -> None:
    """Write the page of an analysis that makes its own fits."""
    from .._report._sections import add_study_analysis, page_at  # slow to import

    with page_at(target, title, spell, overwrite=overwrite) as page:
        add_study_analysis(page, analysis.for_report())


def _analysis_in(data: object, key: str) -> Analysis | None:
    """The one that the page is about. An AnnData without a fit may have one that makes its own."""
    if isinstance(data, PublicAnalysis):
        return analysis_of(data)
    if not is_anndata(data):
        return None
    for kind in study_analyses():
        own_key = kind.default_key() if key == "cshift" and key not in data.uns else key
        if has_analysis(data, kind, own_key):
            return analysis_in(data, kind, own_key)
    return None


@described(shared.COMMON, shared.TESTS)
def report(
    result: FitOrAnnData | PublicAnalysis,
    path: FilePath,
    *,
    key: str = "cshift",
    color: SampleLabels | None = None,
    gene_symbols: str | None = None,
    title: str = "C-SHIFT",
    overwrite: bool = False,
    gene_sets: GeneSets | None = None,
    **options: Any,
) -> Path:
    """Write the page that `cshift run` writes, with the verdict, figures, top edges and a methods paragraph.

    With modules, the page also has those, a map of the samples and a search for any gene. It is one HTML file that
    opens offline, and it is written whole or not at all. docs/report.md describes it.

    Parameters
    ----------
    result
        A `Fit`, its `Modules`, a `Differential`, or an AnnData with a stored result. The page shows the stored network,
        or else the strongest pairs. Modules are set against the traits in `obs`. A comparison of two groups gets the
        page of `cshift diff`.
    path
        The file to write, whose name ends in .html.
    key
        The key of the stored result, as `key_added` named it. That of `cs.tl.differential` is "cshift_diff", which is
        also taken if the AnnData has no fit.
    color
        A column of `obs`, or a value for each sample, to colour the bias by. By default it is the fit's `condition`, or
        its first covariate.
    gene_symbols
    title
        The title of the page.
    overwrite
    gene_sets
    **options
        Further tests of the modules, which are listed below. Like `gene_sets`, they need modules, and the page shows
        them in place of any stored tests of the same kind.

    Other Parameters
    ----------------
    traits
        The traits to test each module against: names of columns of `obs`, or a table with a row for each sample. By
        default the stored traits are shown, or else every usable column of `obs` is tested.
    donors
    adjust
    survival
    gene_traits
    background
    score
        Other data, as samples x genes, in which to test how well the modules hold, as `Modules.preservation` does.
    design
    contrast
    versus
    by
    test_genes
    parents

    Returns
    -------
    The path of the file that was written.

    Examples
    --------
    >>> import tempfile, cshift_bio as cs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cs.report(cs.fit(cs.datasets.cascade(n_genes=200)), f"{folder}/report.html").name
    'report.html'
    """
    target = as_target(path)
    analysis = _analysis_in(result, key)
    options = {name: value for name, value in (options | {"gene_sets": gene_sets}).items() if value is not None}
    for name in options.keys() - {name for kind in fit_analyses() for name in kind.for_a_page}:
        raise TypeError(f"report() got an unexpected keyword argument {name!r}")
    if isinstance(analysis, StudyAnalysis):
        if color is not None or options:
            raise InputError(
                f"A {analysis.noun} takes no `color=` or `{next(iter(options), 'gene_sets')}=`. Leave them out."
            )
        write_study_page(analysis.with_study(gene_symbols=gene_symbols), target, title, overwrite=overwrite)
        return target

    own_key = key
    if is_anndata(result):
        key = next((other for kind in fit_analyses() if (other := fit_key_of(result, kind, key)) != key), key)
    fitted = analysis.result if isinstance(analysis, FitAnalysis) else result_in(result, key)
    analyses = [analysis] if isinstance(analysis, FitAnalysis) else []
    edges = selection = None
    if is_anndata(result):
        analyses = analyses_of_fit(result, own_key, fitted)
        edges = load_network(result, key, fitted) if has_network(result, key) else None
        selection = record_of(result, key).get("network")
    for name in options.keys() - {name for each in analyses for name in each.for_a_page}:
        raise InputError(f"`{name}=` is for modules, and there are none. Pass `fit.modules()`, or run tl.modules.")
    analyses = [
        each.with_study(gene_symbols=gene_symbols).for_report(
            **{name: options[name] for name in options if name in each.for_a_page}
        )
        for each in analyses
    ]
    fitted = fitted.with_study(gene_symbols=gene_symbols)
    write_page(fitted, analyses, edges, selection, color, target=target, title=title, overwrite=overwrite)
    return target
