"""`cshift consensus` and `cshift join`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .. import io
from .._fitting._combining import consensus_of, joined
from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._pipeline._1_read import read, samples_in, without_samples
from .._pipeline._2_prepare import prepare
from .._pipeline._run import KEY, run_fitted
from .._stored import _anndata as stored
from .._stored._slots import result_keys
from .._utils._errors import InputError, some
from .._utils._notices import Notice, about, listening, notify_all
from .._utils._vocabulary import short_names
from ._console import say
from ._flags import input_from, plan_from, preparation_from, refuse_flags
from ._output import results_folder

_OF_A_FIT = (*FitOptions.names_in("shell"), "auto", "collapse_genes", "collapse_samples", "exclude_samples")


def _named(inputs: list[Path]) -> dict[str, Path]:
    pairs = [("", str(path)) if path.exists() else str(path).partition("=")[::2] for path in inputs]
    pairs = [(name, path) if path else ("", name) for name, path in pairs]
    plain = short_names([path for _, path in pairs])
    found = {name or own: Path(path) for (name, path), own in zip(pairs, plain, strict=True)}
    if len(inputs) < 2:
        raise InputError("This takes two inputs or more. Put them before the flags, some of which take a value.")
    if len(found) < len(inputs):
        raise InputError("Two inputs have one name. Give each its own, as NAME=PATH.")
    return found


def _add_sheets(adata: AnnData, args: Namespace) -> None:
    """Each sheet may be of this input, of another, or of all, so it may well name other samples too."""
    errors = []
    for sheet in args.samples or ():
        notices: list[Notice] = []
        try:
            with listening(notices.append):
                io.add_samples(adata, sheet, encoding=args.encoding)
        except InputError as error:
            errors.append(error)
        notify_all(notice for notice in notices if notice.code != "only_in_sheet")
    if errors and len(errors) == len(args.samples):
        raise errors[0]


def _results(args: Namespace, inputs: dict[str, Path]) -> dict[str, Result]:
    """Return the fit of each input: the one that it stores, or else a new one."""
    results = {}
    are_fitted = []
    excluded = [] if args.exclude_samples is None else samples_in(args.exclude_samples, pd.Index([]), args.encoding)
    found: list[str] = []
    for name, path in inputs.items():
        say(f"{name}:")
        with about(name):
            given = input_from(args, [path / "result.h5ad" if (path / "run.json").is_file() else path])
            adata = read(replace(given, sheet=None, exclude_samples=None), args.console)
            are_fitted.append(KEY in result_keys(adata))
            if here := [sample for sample in excluded if sample in adata.obs_names]:
                if are_fitted[-1]:
                    raise InputError(f"It was fitted with {some(here)}. Give `exclude_samples=` to that run.")
                adata = without_samples(adata, here, args.layer, args.console)
                found += here
            _add_sheets(adata, args)
            if are_fitted[-1]:
                results[name] = stored.load(adata, KEY)
            else:
                (part,) = prepare(adata, preparation_from(args), args.console)
                results[name] = fit_data(part.adata, part.options)
    if unknown := [sample for sample in excluded if sample not in found]:
        raise InputError(f"`exclude_samples=` has {some(unknown)}, which no input has. Check the names.")
    if all(are_fitted):
        refuse_flags(args, _OF_A_FIT, "when every input has its fit already")
    return results


def main(args: Namespace) -> None:
    plan = plan_from(args)
    inputs = _named(args.input)
    args.input = list(inputs.values())
    refuse_flags(args, ("agree",) if args.command == "join" else ("between",), f"with `cshift {args.command}`")
    with results_folder(args) as (folder, record):
        combine = joined if args.command == "join" else consensus_of
        adata = stored.as_anndata(combine(_results(args, inputs)), KEY)
        record["input"] = {"paths": list(map(str, args.input)), "names": list(inputs), "shape": list(adata.shape)}
        record |= run_fitted(adata, plan, folder, f"C-SHIFT: {', '.join(inputs)}", args.console)
