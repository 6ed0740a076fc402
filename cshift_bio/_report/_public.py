"""`cshift_bio.report`."""

import copy
from pathlib import Path

from .._analysis._change_views import changes_in, symbols_in
from .._analysis._changes import KEY
from .._analysis._differential import Differential
from .._analysis._public import GeneSets, Modules, partition_of
from .._analysis._views import Fitted, result_in
from .._stored._differential import holds_comparison
from .._study._data import is_anndata
from .._utils._errors import InputError
from .._utils._paths import as_target
from .._utils._types import FilePath, SampleLabels


def report(
    result: Fitted | Modules | Differential,
    path: FilePath,
    *,
    key: str = "cshift",
    color: SampleLabels | None = None,
    gene_symbols: str | None = None,
    title: str = "C-SHIFT",
    overwrite: bool = False,
    gene_sets: GeneSets | None = None,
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
        A column of `var` to label the genes with. By default one named "symbol" or "gene_symbol".
    overwrite
        Replace an existing file.
    gene_sets
        Pathways to name the modules with, as for `Modules.enrich`, in place of any stored ones.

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
    from ._differences import write_differences  # these are slow to import
    from ._sections import Subject, write_page

    target = as_target(path)
    history = getattr(result, "uns", {})
    if is_anndata(result) and key == "cshift" and key not in history and holds_comparison(result, KEY):
        key = KEY
    if isinstance(result, Differential) or (is_anndata(result) and holds_comparison(result, key)):
        if not (color is None and gene_sets is None):
            raise InputError("A comparison takes no `color=` or `gene_sets=`. Leave them out.")
        changes = changes_in(result, key)
        symbols = symbols_in(changes, gene_symbols)
        write_differences(changes, target, symbols, title, overwrite=overwrite, history=history)
        return target
    if is_anndata(result):
        subject = Subject.stored_in(result, key, color=color, gene_symbols=gene_symbols)
    elif isinstance(result, Modules):
        found = copy.copy(partition_of(result))
        found.explain(None, None, 0)
        subject = Subject(found.result, color=color, gene_symbols=gene_symbols, modules=found)
    else:
        subject = Subject(result_in(result, key), color=color, gene_symbols=gene_symbols)
    if gene_sets is not None:
        if subject.modules is None:
            raise InputError("`gene_sets=` names modules, and there are none. Pass `fit.modules()`, or run tl.modules.")
        subject.modules.explain(None, gene_sets, 0)
    write_page(subject, target, title, overwrite=overwrite)
    return target
