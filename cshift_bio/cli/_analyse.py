"""The command of any analysis that makes its own fits, such as `cshift diff`."""

from argparse import Namespace

from .._page._page import Page
from .._report._run import write_study_analysis
from .._stored._analyses import require_room
from .._study._data import as_study
from .._utils._errors import InputError
from ._load import annotate, is_covariance, load, options_from_flags, parts
from ._output import checked_exports, results_folder


def main(args: Namespace) -> None:
    kind = args.analysis
    exports = checked_exports(args)
    with results_folder(args) as (folder, record):
        adata = load(args)
        if is_covariance(adata):
            raise InputError(
                f"This is a covariance matrix, and a {kind.noun} needs the samples. Give expression values."
            )
        annotate(args, adata)
        (part,) = parts(args, adata)
        require_room(part.adata, kind, kind.default_key())
        options = options_from_flags(kind.options, args, part.adata.var)
        analysis = kind.find(as_study(part.adata, layer=part.options.layer), part.options, options)
        required = [str(getattr(args, name)) for name, flag in kind.options.flags().items() if flag.get("required")]
        page = Page(", by ".join([f"C-SHIFT: {args.input[0].name}", *required]), args.console.spell)
        record |= write_study_analysis(analysis, part.adata, folder, page, args.console, exports)
