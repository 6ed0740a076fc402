"""Step 4: work out an analysis, such as modules, and store it in an AnnData."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from .._analysis import FitAnalysis, StudyAnalysis
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._report._console import Console
from .._stored._analyses import require_room, store_analysis
from .._stored._anndata import load
from .._study._data import as_study
from .._utils._errors import InputError, SetupError
from .._utils._notices import notify
from .._utils._options import Options

if TYPE_CHECKING:
    from anndata import AnnData

F = TypeVar("F", bound=FitAnalysis)
S = TypeVar("S", bound=StudyAnalysis)


def analyse_fit(
    adata: "AnnData",
    kind: type[F],
    options: Options,
    key: str,
    result: Result | None = None,
    key_added: str | None = None,
) -> F:
    """Analyse the fit that `adata` stores under `key`, and store that beside it.

    `result` spares loading the fit, and `key_added` gives the analysis a key of its own.
    """
    key_added = key if key_added is None else key_added
    require_room(adata, kind, key_added, key)
    analysis = kind.find(result or load(adata, key), options)
    store_analysis(adata, analysis, key_added, key)
    return analysis


def analyse_study(adata: "AnnData", kind: type[S], fit_options: FitOptions, options: Options, key: str) -> S:
    """Make an analysis that has its own fits, and store it under `key`."""
    require_room(adata, kind, key)
    analysis = kind.find(as_study(adata, layer=fit_options.layer), fit_options, options)
    store_analysis(adata, analysis, key)
    return analysis


def analyse_as_far_as_possible(
    adata: "AnnData", wanted: Mapping[type[FitAnalysis], Options], key: str, result: Result, console: Console
) -> Iterator[FitAnalysis]:
    """Yield each analysis that can be made. A missing package, or a name that is taken, costs one and not the run."""
    for kind, options in wanted.items():
        try:
            analysis = analyse_fit(adata, kind, options, key, result)
        except (SetupError, InputError) as error:
            notify("analysis_failed", f"There are no {kind.noun}. {error}")
            console.failures.append(kind.noun)
        else:
            yield analysis
