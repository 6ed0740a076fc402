"""Parse, dispatch, and end without a traceback."""

import atexit
import gc
import importlib
import sys
from argparse import Namespace
from collections.abc import Sequence

from .._utils._arguments import names_in
from .._utils._errors import CShiftError
from .._utils._exhaustion import ADVICE, out_of_memory
from .._utils._progress import showing
from .._utils._signals import stoppable
from ._console import complain, sturdy_streams, terminal
from ._parser import build_parser

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours. Searching the objects of imports for cycles would take a fifth of a run.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    argv = list(sys.argv[1:] if argv is None else argv)
    args = build_parser().parse_args(argv)
    args.argv = argv
    with sturdy_streams():
        return _dispatch(args)


def _dispatch(args: Namespace) -> int:
    try:
        with stoppable(), terminal(names_in(args.silence) if args.silence else ()) as args.console, showing(True):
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
