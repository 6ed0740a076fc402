"""`cshift consensus` and `cshift join`."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from .. import io
from .._fitting._combining import consensus_of, joined
from .._fitting._fit import fit_study
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._stored import _anndata as stored
from .._stored._slots import result_keys
from .._study._data import as_study
from .._utils._errors import InputError, about, without_warnings
from .._utils._vocabulary import short_names
from ._console import say
from ._load import annotate, is_covariance, load, parts, refuse_flags
from ._output import results_folder
from ._run import run_for

_KEY = "cshift"
_OF_A_FIT = (*FitOptions.names_in("shell"), "auto", "collapse_genes", "collapse_samples", "exclude_samples")


def _named(inputs: list[Path]) -> dict[str, Path]:
    pairs = [("", str(path)) if path.exists() else str(path).partition("=")[::2] for path in inputs]
    pairs = [(name, path) if path else ("", name) for name, path in pairs]
    plain = short_names([path for _, path in pairs])
    found = {name or own: Path(path) for (name, path), own in zip(pairs, plain, strict=True)}
    if len(found) < len(inputs):
        raise InputError("Two inputs have one name. Give each its own, as NAME=PATH.")
    return found


def _results(args: Namespace, inputs: dict[str, Path]) -> Iterator[tuple[str, Result]]:
    are_fitted = []
    for name, path in inputs.items():
        say(f"{name}:")
        own = Namespace(**vars(args) | {"input": [path / "result.h5ad" if (path / "run.json").is_file() else path]})
        with about(name):
            own.samples = None
            adata = load(own)
            if is_covariance(adata):
                raise InputError("This is a covariance matrix, and the samples are needed. Give expression values.")
            if args.samples:
                with without_warnings():  # the sheet has the other inputs' samples too
                    io.add_samples(adata, args.samples, encoding=args.encoding)
            annotate(own, adata)
            are_fitted.append(_KEY in result_keys(adata))
            if are_fitted[-1]:
                yield name, stored.load(adata, _KEY)
            else:
                (part,) = parts(own, adata)
                yield name, fit_study(as_study(part.adata, layer=part.options.layer), part.options)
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
