"""Parse, dispatch, and end without a traceback."""

import importlib
import sys
from argparse import Namespace
from collections.abc import Sequence

from .._utils._arguments import names_in
from .._utils._errors import CShiftError
from .._utils._exhaustion import ADVICE, out_of_memory
from .._utils._progress import showing
from .._utils._signals import stoppable
from . import _process
from ._console import complain, sturdy_streams, terminal
from ._parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    owns_process = argv is None
    if owns_process:
        _process.collect_less()
        _process.reuse_memory()
    argv = list(sys.argv[1:] if argv is None else argv)
    args = build_parser().parse_args(argv)
    args.argv = argv
    with sturdy_streams():
        return _dispatch(args, owns_process=owns_process)


def _dispatch(args: Namespace, *, owns_process: bool) -> int:
    try:
        with stoppable(), terminal(names_in(args.silence) if args.silence else ()) as args.console, showing(True):
            if owns_process and args.command != "doctor" and not getattr(args, "scheduler", None):
                _process.import_anndata_alone()
            status = importlib.import_module(f"._{getattr(args, 'module', args.command)}", __package__).main(args)
        if args.console.failures:
            lacking = " or ".join(dict.fromkeys(args.console.failures))
            raise CShiftError(f"The results lack the {lacking} that were asked for: see the warning above.")
        return status or 0
    except KeyboardInterrupt:
        sys.unraisablehook = lambda _: None  # objects that were cut off half-built complain as they go
        complain("error", "Interrupted.")
        return 130
    except Exception as error:
        if args.debug:
            raise
        if isinstance(error, CShiftError):
            complain("error", str(error))
        elif out_of_memory(error):
            complain("error", f"The memory ran out. {ADVICE} Or use fewer genes (--genes) or edges (--top).")
        else:
            complain("error", f"{type(error).__name__}: {error}. This is unexpected; --debug shows where it arose.")
        return 1
