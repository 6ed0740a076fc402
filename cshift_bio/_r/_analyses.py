"""What the R package asks about any analysis, and about the page and the container that show it."""

from typing import Any

import numpy as np
import pandas as pd

from .._analysis import ANALYSES, Analysis, Change, FitAnalysis, StudyAnalysis
from .._fitting._options import Selection
from .._fitting._result import Result
from .._pipeline._6_report import write_page, write_study_page
from .._stored._r_list import analysis_from_r, analysis_to_r, from_r, one
from .._stored._state import state_of
from .._utils._notices import as_record, recorded
from .._utils._paths import as_target
from ._operations import study_of
from ._wording import respell, summary_for_r


def _symbols(symbols: list[str] | None) -> dict[str, pd.DataFrame]:
    """What to add to a study."""
    return {} if symbols is None else {"var": pd.DataFrame({"symbol": symbols})}


def _restored(analysis: dict[str, Any], result: Result | None, symbols: list[str] | None = None) -> Analysis:
    return analysis_from_r(one(analysis["name"]), analysis["kept"], result).with_study(**_symbols(symbols))


def _as_python(arguments: dict[str, Any] | None) -> dict[str, Any]:
    """A matrix, for one term of a formula, arrives transposed."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: item.T if isinstance(item, np.ndarray) else item for name, item in value.items()}
        return one(
            [one(item) if isinstance(item, list) else item for item in value] if isinstance(value, list) else value
        )

    return {name: plain(value) for name, value in dict(arguments or {}).items()}


def analyse(name: list[str], options: Any, fit: Any = None, symbols: Any = None, study: Any = None) -> dict[str, Any]:
    """Of a `fit`; or of a `study`, which has the options of its fits too."""
    kind = ANALYSES[one(name)]
    chosen = kind.options(**_as_python(options))
    found: Analysis
    if issubclass(kind, FitAnalysis):
        found = kind.find(from_r(fit).with_study(**_symbols(symbols)), chosen)
    else:
        assert issubclass(kind, StudyAnalysis)
        found = kind.find(*study_of(study), chosen)
    return analysis_to_r(found) | summary_for_r(found.summary(), found.notices())


def revised(
    analysis: dict[str, Any], method: list[str], argument: dict[str, Any], fit: Any, symbols: Any
) -> dict[str, Any]:
    """Return, as `analyse` does, the analysis that a method of another returns."""
    found = getattr(_restored(analysis, from_r(fit), symbols), one(method))(_as_python(argument))
    return analysis_to_r(found) | summary_for_r(found.summary(), found.notices())


def ask(
    analysis: dict[str, Any], question: list[str], arguments: Any, fit: Any, symbols: Any, study: Any = None
) -> object:
    """Put a question to an analysis, perhaps about another `study`. The answer comes with its notices' messages."""
    other = {} if study is None else {"study": study_of(study)[0]}
    with recorded() as notices:
        answer = _restored(analysis, fit and from_r(fit), symbols).answer(
            one(question), **_as_python(arguments), **other
        )
    return {"answer": answer, **as_record(notice.reworded(respell) for notice in notices)}


def report(
    fit: Any, analysis: Any, file: Any, color: Any, symbols: Any, title: Any, overwrite: Any, **selection: Any
) -> None:
    result = fit and from_r(fit).with_study(**_symbols(symbols))
    found = analysis and _restored(analysis, result, symbols)
    page = {"target": as_target(one(file)), "title": one(title), "overwrite": one(overwrite) is True, "spell": respell}
    if isinstance(found, StudyAnalysis):
        write_study_page(found, **page)
        return
    chosen = Selection(**_as_python(selection))
    edges = result.find(chosen) if chosen.given() else None
    write_page(result, [found] if isinstance(found, FitAnalysis) else [], edges, chosen.given(), color, **page)


def annotations(
    analysis: Any, fit: Any = None, symbols: Any = None, lacks: list[Change] | None = None
) -> dict[str, Any]:
    """What a Bioconductor container gets: the same as an AnnData's `var`, `obs` and `uns`.

    `lacks` has the axes along which the container has only some of what was analysed.
    """
    found: dict[str, Any] = {"genes": {}, "samples": {}}
    result = fit and from_r(fit)
    if result:
        state = state_of(result)
        found |= {"genes": state.along("gene"), "samples": state.along("sample"), "params": state.record["params"]}
    if analysis:
        own = _restored(analysis, result, symbols)
        found["genes"] |= own.gene_columns()
        found["samples"] |= own.sample_columns()
        if isinstance(own, FitAnalysis):
            own.drop_outdated(lacks or [], "The result itself keeps it.")
            found["record"] = own.values("value", "table") | own.for_r()
        elif isinstance(own, StudyAnalysis):
            found["command"] = own.command
    return found
