"""`cshift run`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import io
from .._analysis import FitAnalysis, fit_analyses
from .._fitting._options import FitOptions, Selection
from .._report._covariance import write_covariance
from .._report._run import Run
from .._utils._errors import InputError, optional
from .._utils._levels import DEFAULT_TOP
from .._utils._options import Options
from ._console import say
from ._load import annotate, gene_list, is_covariance, load, options_from_flags, parts, refuse_flags
from ._output import checked_exports, results_folder

_NEED_SAMPLES = (
    *("symbols", "annotate_genes"),
    *Selection.names_in("shell"),
    *(name for name in FitOptions.names_in("shell") if name != "reference"),
    *("export", "samples", "group_by", "scheduler", "backed", "id_column", "annotations", "header_row", "columns"),
    *("auto", "exclude_samples", "partners", "collapse_genes", "collapse_how", "collapse_samples"),
)


def main(args: Namespace) -> None:
    refuse_flags(args, ("between", "agree"), "with one table: see cshift_bio.join and cshift_bio.consensus")
    run = run_for(args)
    paths = [str(path) for path in args.input]
    with results_folder(args) as (folder, record), _cluster(args.scheduler):
        adata = None if args.covariance else load(args)
        if adata is None or is_covariance(adata):
            shape, diagnostics = _run_covariance(args, folder)
            record |= {"input": {"paths": paths, "format": "covariance", "shape": shape}, "diagnostics": diagnostics}
            return
        record["input"] = {"paths": paths, **_plain_input(adata)}
        annotate(args, adata)
        record |= run.write(parts(args, adata), folder, args.input[0].name, args.group_by)


def run_for(args: Namespace) -> Run:
    selection = Selection.among(vars(args))
    if selection.given().keys() <= {"sign", "between", "agree"}:
        selection.top = DEFAULT_TOP
    on_dask = bool(getattr(args, "scheduler", None))
    run = Run(args.console, selection, args.store, checked_exports(args), on_dask=on_dask, analyses=_analyses(args))
    if args.partners is not None:
        run.partners = partial(gene_list, args.partners, argument="partners")
    return run


def _analyses(args: Namespace) -> dict[type[FitAnalysis], Options]:
    """Those that are asked for. Their options are checked, and their files read, before the work starts."""
    wanted = {}
    for kind in fit_analyses():
        implying = [option.name for option in fields(kind.options) if option.metadata["implies"]]
        if any(getattr(args, name) for name in (kind.name, *implying)):
            wanted[kind] = options_from_flags(kind.options, args, pd.DataFrame())
    used = {name for kind in wanted for name in kind.options.flags()}
    for kind in fit_analyses():
        refuse_flags(args, [name for name in kind.options.flags() if name not in used], f"without --{kind.name}")
    return wanted


def _run_covariance(args: Namespace, folder: Path) -> tuple[list[int], dict[str, float]]:
    of_analyses = [name for kind in fit_analyses() for name in (kind.name, *kind.options.flags())]
    refuse_flags(args, [*of_analyses, *_NEED_SAMPLES], "with a covariance matrix")
    observed = io.read_covariance(args.input, decimal=args.decimal, encoding=args.encoding, sheet=args.sheet)
    reference = gene_list(args.reference, pd.DataFrame(index=observed.columns), "reference")
    return list(observed.shape), write_covariance(observed, reference, folder, args.input[0].name, args.console)


def _plain_input(adata: AnnData) -> dict[str, Any]:
    excluded = {"excluded_samples": list(adata.uns["cshift_excluded"])} if "cshift_excluded" in adata.uns else {}
    return dict(adata.uns.get("cshift_input", {"format": "CEL"})) | {"shape": list(adata.shape)} | excluded


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        client = optional("distributed", "--scheduler").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or correct `scheduler=`."
        ) from None
    with client:
        if not client.scheduler_info()["workers"]:
            say("The scheduler has no workers yet; waiting for one.")
        yield
