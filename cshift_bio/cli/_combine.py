"""`cshift consensus` and `cshift join`."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .. import io
from .._fitting._combining import consensus_of, joined
from .._fitting._fit import fit_study
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._stored import _anndata as stored
from .._stored._slots import result_keys
from .._study._data import as_study
from .._utils._errors import InputError, some
from .._utils._notices import Notice, about, listening, notify_all
from .._utils._vocabulary import short_names
from ._console import say
from ._load import annotate, is_covariance, load, parts, refuse_flags, samples_in, without_samples
from ._output import results_folder
from ._run import run_for

_KEY = "cshift"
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


def _results(args: Namespace, inputs: dict[str, Path]) -> Iterator[tuple[str, Result]]:
    are_fitted = []
    excluded = [] if args.exclude_samples is None else samples_in(args.exclude_samples, pd.Index([]), args.encoding)
    found: list[str] = []
    for name, path in inputs.items():
        say(f"{name}:")
        own = Namespace(**vars(args) | {"input": [path / "result.h5ad" if (path / "run.json").is_file() else path]})
        with about(name):
            own.samples = own.exclude_samples = None
            adata = load(own)
            if is_covariance(adata):
                raise InputError("This is a covariance matrix, and the samples are needed. Give expression values.")
            if here := [sample for sample in excluded if sample in adata.obs_names]:
                if _KEY in result_keys(adata):
                    raise InputError(f"It was fitted with {some(here)}. Give `exclude_samples=` to that run.")
                adata = without_samples(adata, here, args.layer)
                found += here
            _add_sheets(adata, args)
            annotate(own, adata)
            are_fitted.append(_KEY in result_keys(adata))
            if are_fitted[-1]:
                yield name, stored.load(adata, _KEY)
            else:
                (part,) = parts(own, adata)
                yield name, fit_study(as_study(part.adata, layer=part.options.layer), part.options)
    if unknown := [sample for sample in excluded if sample not in found]:
        raise InputError(f"`exclude_samples=` has {some(unknown)}, which no input has. Check the names.")
    if all(are_fitted):
        refuse_flags(args, _OF_A_FIT, "when every input has its fit already")


def main(args: Namespace) -> None:
    run = run_for(args)
    inputs = _named(args.input)
    args.input = list(inputs.values())
    refuse_flags(args, ("agree",) if args.command == "join" else ("between",), f"with `cshift {args.command}`")
    with results_folder(args) as (folder, record):
        combine = joined if args.command == "join" else consensus_of
        adata = stored.as_anndata(combine(dict(_results(args, inputs))), _KEY)
        record["input"] = {"paths": list(map(str, args.input)), "names": list(inputs), "shape": list(adata.shape)}
        record |= run.write_stored(adata, folder, f"C-SHIFT: {', '.join(inputs)}")
