"""`cshift compare`."""

from argparse import Namespace

from .. import io
from .._pipeline._1_read import read
from .._pipeline._2_prepare import prepare
from .._pipeline._run import compare_methods
from .._report._comparison import write_comparison
from .._utils._arguments import names_in
from ._flags import file_options, input_from, preparation_from, refuse_flags
from ._output import results_folder


def main(args: Namespace) -> None:
    methods = None if args.methods is None else names_in(args.methods)
    with results_folder(args) as (folder, record):
        gene_sets = args.gene_sets and io.read_gene_sets(args.gene_sets, encoding=args.encoding)
        adata = read(input_from(args, args.input), args.console)
        if args.truth is not None:
            refuse_flags(args, ("collapse_genes", "collapse_samples"), "with --truth")
        truth = args.truth
        if truth is not None and truth not in adata.layers:
            truth = io.read(truth, **file_options(args))
        comparisons = compare_methods(prepare(adata, preparation_from(args), args.console), methods, truth, gene_sets)
        record |= write_comparison(comparisons, folder, args.input[0].name, args.console)
