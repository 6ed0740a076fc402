"""`cshift diff`."""

from argparse import Namespace

import pandas as pd
from anndata import AnnData

from .. import io
from .._analysis._change_views import symbols_in
from .._analysis._changes import KEY, Changes
from .._report._differences import Differences
from .._report._page import Page
from .._report._run import DEFAULT_TOP, without_disk_matrices
from .._stored import _differential as stored
from .._study._data import as_study
from .._utils._errors import InputError
from .._utils._paths import as_paths
from ..io._reading._gene_lists import read_modules
from ..io._writing._h5ad import write_h5ad
from ._load import is_covariance, load, names_in, parts
from ._output import checked_exports, results_folder

_SELECTING = ("top", "fdr", "min_abs", "per_gene")


def _given_modules(args: Namespace, adata: AnnData) -> pd.Series | None:
    if args.modules is None:
        return None
    if not args.permutations:
        raise InputError("`modules=` needs permutations. Leave out `permutations=0`.")
    if args.modules in adata.var:
        return adata.var[args.modules]
    return read_modules(as_paths(args.modules)[0], adata.var_names, args.encoding)


def main(args: Namespace) -> None:
    selection = {name: value for name in _SELECTING if (value := getattr(args, name)) is not None}
    exports = checked_exports(args)
    with results_folder(args) as (folder, record):
        adata = load(args)
        if is_covariance(adata):
            raise InputError("This is a covariance matrix, and a comparison needs the samples. Give expression values.")
        if args.symbols is not None:
            io.add_symbols(adata, args.symbols, encoding=args.encoding)
        ((_, adata, options, _),) = parts(args, adata)
        stored.require_room(adata, KEY)
        modules = _given_modules(args, adata)
        found = Changes.find(
            as_study(adata, layer=options.layer),
            args.groups,
            options,
            between=args.between and names_in(args.between),
            within=args.within,
            donors=args.donors,
            permutations=args.permutations,
            rng=args.rng,
        )
        differences = Differences(found, selection or {"top": DEFAULT_TOP}, symbols_in(found, None), modules)
        args.voice.say(*differences.lines())
        differences.write_tables(folder, exports)
        stored.write(adata, KEY, found.record, found.arrays(), differences.genes, differences.named_edges)
        write_h5ad(without_disk_matrices(adata), folder / "result.h5ad")
        page = Page(f"C-SHIFT: {args.input[0].name}, by {args.groups}", args.voice.spell)
        differences.add_to(page, adata.uns)
        page.write(folder / "report.html")
        record |= {"differential": found.record, "n_edges": len(differences.edges)}
