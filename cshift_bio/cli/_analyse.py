"""The command of any analysis that makes its own fits, such as `cshift diff`."""

from argparse import Namespace

from .._page._page import Page
from .._pipeline._1_read import read
from .._pipeline._2_prepare import prepare
from .._pipeline._run import run_study_analysis
from ._flags import input_from, options_from_flags, preparation_from
from ._output import checked_exports, results_folder


def main(args: Namespace) -> None:
    kind = args.analysis
    exports = checked_exports(args)
    with results_folder(args) as (folder, record):
        adata = read(input_from(args, args.input), args.console)
        (part,) = prepare(adata, preparation_from(args), args.console)
        options = options_from_flags(kind.options, args, part.adata.var).for_command()
        required = [str(getattr(args, name)) for name, flag in kind.options.flags().items() if flag.get("required")]
        page = Page(", by ".join([f"C-SHIFT: {args.input[0].name}", *required]), args.console.spell)
        record |= run_study_analysis(part, kind, options, folder, page, exports, args.console)
