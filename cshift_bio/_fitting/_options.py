"""The options of a fit, and of a choice of edges, are declared, checked and described here alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self, get_args

import numpy as np
import pandas as pd

from .._utils._arguments import check_choice, names_in, number, whole_number
from .._utils._errors import InputError
from .._utils._options import Options, option
from .._utils._types import CopyNumber, Covariates, GeneChoice, Method, Reference, SampleLabels, ScaleName, Sign
from ._scales import SCALES

Params = dict[str, Any]


@dataclass
class FitOptions(Options):
    """These are the options of a fit. They are checked when the object is made."""

    scale: ScaleName | None = option(
        None, "what the values are (default: detected, and announced)", choices=get_args(ScaleName)
    )
    pseudocount: float = option(0, "added before log2, to keep genes with zeros", type=float, metavar="X")
    reference: Reference | None = option(
        None,
        "the genes that define the bias: 'all' of the table, also with --genes; 'none' for normalised data; 'stable'; "
        "a gene annotation; A,B,C; or a file of names with optional weights (default: the fitted genes)",
        metavar="GENES",
    )
    genes: GeneChoice | None = option(
        None,
        "fit only these: a true/false gene annotation, A,B,C or a file of names",
        metavar="GENES",
        aliases={"tl": "mask_var"},
    )
    covariates: Covariates | None = option(
        None,
        "sample annotations to take out, such as batch,age; factor(A) or number(A) says how to read one",
        metavar="A,B",
        action="append",
    )
    present: float = option(
        1.0,
        "keep genes that have a usable value in this share of the samples; for CEL files, that are called Present "
        "(default: 1)",
        type=float,
        metavar="FRACTION",
    )
    method: Method = option(
        "pearson", "the correlation; the last two resist outliers (default: pearson)", choices=get_args(Method)
    )
    whiten: bool | float = option(
        False,
        "cap the dominant components, to bring out specific edges; STRENGTH is the share of components to cap "
        "(default: chosen from the data)",
        nargs="?",
        const=True,
        type=float,
        metavar="STRENGTH",
    )
    copy_number: CopyNumber = option(
        False,
        "for tumours: take out what neighbouring genes share; FILE is a table, GTF or BED of their positions, or 'off' "
        "(default: the genes' annotations, or built in for human genes)",
        nargs="?",
        const=True,
        type=lambda text: text != "off" and text,
        metavar="FILE",
    )
    condition: SampleLabels | None = option(
        None, "check whether the bias differs between these groups", metavar="COLUMN"
    )
    layer: str | None = option(
        None, "the layer of an h5ad or zarr to read in place of X", metavar="NAME", aliases={"r": "assay"}
    )

    def __post_init__(self) -> None:
        check_choice("scale", self.scale, (None, *SCALES))
        self.pseudocount = number("pseudocount", self.pseudocount, 0)
        if self.pseudocount and not SCALES[self.scale or "log"].takes_log:
            raise InputError('`pseudocount=` applies only with `scale="counts"` or `scale="linear"`. Leave it out.')
        self.present = number("present", self.present, 0, 1)
        check_choice("method", self.method, get_args(Method))
        if isinstance(self.whiten, bool | np.bool_):
            self.whiten = bool(self.whiten)
        else:
            self.whiten = number("whiten", self.whiten, 0, 1)
        if isinstance(self.copy_number, np.bool_):
            self.copy_number = bool(self.copy_number)
        if not isinstance(self.copy_number, bool | str | PathLike | pd.DataFrame):
            raise InputError(
                "`copy_number=` takes a table of positions, or a GTF or BED file. Or pass `copy_number=True`."
            )

    @classmethod
    def named(cls, arguments: Mapping[str, Any]) -> Self:
        """Make the options from a function's `**options`, and refuse unknown names."""
        known = cls.names_in("python")
        for name in arguments.keys() - known.keys():
            hint = "It belongs to the result's .edges()" if name in Selection.names_in("python") else None
            raise TypeError(f"{name!r} is no option of the fit. {hint or 'They are ' + ', '.join(known)}.")
        return cls(**arguments)

    @property
    def takes_copy_number(self) -> bool:
        return self.copy_number is not False

    def params(self, covariates: Collection[str]) -> Params:
        """Return what a result records, under the names of `tl`. Lists and tables are recorded as "given"."""
        values = {alias: getattr(self, name) for name, alias in self.names_in("tl").items() if name != "covariates"}
        params: Params = {
            name: value if isinstance(value, str | int | float) else "given"
            for name, value in (values | {"scale": self.scale or "log"}).items()
            if value is not None and (name != "copy_number" or value is not False)
        }
        return params | ({"covariates": list(covariates)} if covariates else {})


@dataclass
class Selection(Options):
    """These options choose the edges. They are checked when the object is made."""

    top: int | None = option(None, "the K strongest pairs", type=int, metavar="K")
    min_abs: float | None = option(None, "correlations of at least this size", type=float, metavar="R")
    per_gene: int | None = option(None, "each gene's K strongest pairs", type=int, metavar="K")
    fdr: float | None = option(None, "a Benjamini-Hochberg cut over all pairs", type=float, metavar="RATE")
    sign: Sign | None = option(None, "one sign only", choices=get_args(Sign))
    between: bool | Sequence[str] | None = option(
        None,
        "of joined assays: only pairs of two assays, or of the two named",
        nargs="?",
        const=True,
        type=names_in,
        metavar="A,B",
    )
    agree: bool | None = option(
        None, "of a consensus: only pairs on which the cohorts agree", action="store_true", default=None
    )

    def __post_init__(self) -> None:
        check_choice("sign", self.sign, (None, *get_args(Sign)))
        if not isinstance(self.between, bool | list | tuple | None):
            raise InputError("`between=` takes the names of two assays. Or pass `between=True`.")
        if not isinstance(self.agree, bool | None):
            raise InputError("`agree=` takes no value. Pass `agree=True`, or leave it out.")
        self.between = list(self.between) if isinstance(self.between, tuple) else self.between or None
        self.agree = self.agree or None
        if self.top is not None:
            self.top = whole_number("top", self.top)
        if self.per_gene is not None:
            self.per_gene = whole_number("per_gene", self.per_gene)
        if self.min_abs is not None:
            self.min_abs = number("min_abs", self.min_abs, 0, 1)
        if self.fdr is not None:
            self.fdr = number("fdr", self.fdr, 0, 1, above=True)

    def for_search(self) -> dict[str, Any]:
        """Return the arguments of the core's search for edges."""
        given = {name: value for name, value in self.given().items() if name not in ("between", "agree")}
        return given | {"sign": {None: 0, "positive": 1, "negative": -1}[self.sign]}
