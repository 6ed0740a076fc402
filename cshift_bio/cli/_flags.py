"""From the command line's flags to what the steps of a run take."""

from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from .._analysis import FitAnalysis, fit_analyses
from .._fitting._grain import GRAIN
from .._fitting._options import FitOptions, Selection
from .._pipeline._1_read import Input
from .._pipeline._2_prepare import Preparation
from .._pipeline._run import Plan
from .._utils._arguments import names_in, number, refuse_arguments
from .._utils._options import DEFAULT_TOP, Options
from .._utils._paths import as_paths
from ..io._reading._archives import holds_arrays
from ..io._reading._options import Options as FileOptions
from ._output import checked_exports

_FILE_OPTIONS = tuple(field.name for field in fields(FileOptions) if field.name != "listed")
_CEL_OPTIONS = ("cdf", "n_jobs", "masked", "summary")
_NEED_SAMPLES = (
    *("symbols", "annotate_genes"),
    *Selection.names_in("shell"),
    *(name for name in FitOptions.names_in("shell") if name != "reference"),
    *("export", "samples", "group_by", "scheduler", "backed", "id_column", "annotations", "header_row", "columns"),
    *("auto", "exclude_samples", "partners", "collapse_genes", "collapse_how", "collapse_samples"),
)


def _given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of some flags that the command has and that were given."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse_flags(args: Namespace, names: Iterable[str], why: str) -> None:
    """Refuse any of these flags that was given."""
    refuse_arguments(list(_given(args, names)), why)


def file_options(args: Namespace) -> dict[str, Any]:
    """Return the options of `io.read`."""
    options = {name: getattr(args, name) for name in _FILE_OPTIONS}
    if args.annotations is not None:
        options["annotations"] = names_in(args.annotations)
    return options


def input_from(args: Namespace, paths: Sequence[Path]) -> Input:
    """Return how to read some files. CEL files have flags of their own, and take none of a table's."""
    cel_options = None
    if any(map(holds_arrays, as_paths(paths))):
        refuse_flags(args, (*_FILE_OPTIONS, "layer", "backed"), "with CEL files")
        if args.scale not in (None, "log"):
            refuse_flags(args, ("scale",), "with CEL files, whose signals are read as log2")
        number("present", args.present or 0, 0, 1)
        cel_options = _given(args, _CEL_OPTIONS)
    else:
        refuse_flags(args, _CEL_OPTIONS, "without CEL files, a folder or a tar archive of them")
    backed: bool | Literal["dask", "if large"] = False
    if args.command == "run":
        backed = "dask" if args.scheduler else True if args.backed else "if large"
    others = _given(args, ("scale", "layer", "exclude_samples", "symbols", "annotate_genes"))
    return Input(paths, file_options(args), cel_options, backed, sheet=args.samples, **others)


def preparation_from(args: Namespace) -> Preparation:
    """Return what to do to the data before the fit."""
    steps = _given(args, ("collapse_genes", "collapse_how", "group_by", "collapse_samples", "auto"))
    also_given = [
        *_given(args, ["partners", "donors"]),
        *([] if getattr(args, "store", "auto") == "auto" else ["store"]),
    ]
    # Without a search for modules, there is no grain to choose.
    has_modules = any(GRAIN[0] in kind.options.flags() for kind in _wanted(args))
    also_given += _given(args, GRAIN) if has_modules and not _given(args, ["labels"]) else GRAIN
    return Preparation(_given(args, FitOptions.names_in("shell")), also_given=also_given, **steps)


def plan_from(args: Namespace) -> Plan:
    """Return what is wanted of each fit."""
    selection = Selection.among(vars(args))
    if selection.given().keys() <= {"sign", "between", "agree"}:
        selection.top = DEFAULT_TOP
    of_analyses = [name for kind in fit_analyses() for name in (kind.name, *kind.options.flags())]
    return Plan(
        selection,
        args.store,
        checked_exports(args),
        on_dask=bool(getattr(args, "scheduler", None)),
        partners=args.partners,
        analyses=_analyses(args),
        need_samples=list(_given(args, [*of_analyses, *_NEED_SAMPLES])),
    )


def _wanted(args: Namespace) -> Iterator[type[FitAnalysis]]:
    """Yield the analyses that their own flag asks for, or a flag that implies them."""
    for kind in fit_analyses():
        implying = [option.name for option in fields(kind.options) if option.metadata["implies"]]
        if any(getattr(args, name, None) for name in (kind.name, *implying)):
            yield kind


def _analyses(args: Namespace) -> dict[type[FitAnalysis], Options]:
    """Return those that are asked for. Their options are checked, and their files read, before the work starts."""
    wanted = {kind: options_from_flags(kind.options, args, pd.DataFrame()) for kind in _wanted(args)}
    used = {name for kind in wanted for name in kind.options.flags()}
    for kind in fit_analyses():
        refuse_flags(args, [name for name in kind.options.flags() if name not in used], f"without --{kind.name}")
    return wanted


def options_from_flags(kind: type[Options], args: Namespace, var: pd.DataFrame) -> Options:
    """Return the options of an analysis. The files that they name are read."""
    given = {}
    for option in fields(kind):
        if option.name in kind.flags() and (value := getattr(args, option.name)) is not None:
            read = option.metadata["read"]
            given[option.name] = read(value, var, args.encoding) if read else value
    return kind(**given)
