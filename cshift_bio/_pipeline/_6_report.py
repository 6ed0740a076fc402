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
    """Write the page that `cshift run` writes: the verdict, figures, top edges and a methods paragraph.

    With modules it also has those, a map of the samples and a search for any gene. It is one HTML file
    that opens offline, and appears whole or not at all.

    Parameters
    ----------
    result
        A fit, its modules, or an AnnData with a stored result. The page shows the stored network, or else the
        strongest pairs. Modules are set against the traits in `obs`. A comparison of two groups gets the page of
        `cshift diff`.
    path
        The file to write, ending in .html.
    key
        Which stored result, as `key_added` named it; "cshift_diff" for that of `tl.differential`, which is also
        taken if there is no fit.
    color
        A column of `obs`, or a value for each sample, to colour the bias by. By default the fit's `condition`, or
        its first covariate.
    gene_symbols
        A column of `var` to label the genes with. By default it is the one that has their symbols.
    overwrite
        Replace an existing file.
    gene_sets
        Pathways to name the modules with, as for `Modules.enrich`, in place of any stored ones.
    options
        The other tests of modules that `tl.modules` takes, in place of any stored ones: `traits`, `donors`, `adjust`,
        `survival`, `gene_traits`, `background`, `parents`, `design`, `contrast`, `versus`, `by` and `test_genes`.

    Returns
    -------
    The path.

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
