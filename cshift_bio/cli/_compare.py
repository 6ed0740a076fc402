"""`cshift compare`."""

from argparse import Namespace

from .. import io
from .._report._comparison import write_comparison
from .._utils._arguments import names_in
from .._utils._errors import InputError
from ._load import file_options, is_covariance, load, parts, refuse_flags
from ._output import results_folder


def main(args: Namespace) -> None:
    methods = None if args.methods is None else names_in(args.methods)
    with results_folder(args) as (folder, record):
        gene_sets = args.gene_sets and io.read_gene_sets(args.gene_sets, encoding=args.encoding)
        adata = load(args)
        if is_covariance(adata):
            raise InputError("This is a covariance matrix, and the other methods need expression values. Give those.")
        if args.truth is not None:
            refuse_flags(args, ("collapse_genes", "collapse_samples"), "with --truth")
        truth = args.truth
        if truth is not None and truth not in adata.layers:
            truth = io.read(truth, **file_options(args))
        record |= write_comparison(
            parts(args, adata),
            folder,
            args.input[0].name,
            args.console,
            methods=methods,
            truth=truth,
            gene_sets=gene_sets,
        )
