"""Messages as an R user would write them."""

from .._fitting._options import FitOptions
from .._utils._errors import respell_arguments, respell_preparations
from .._utils._notices import Notice, Summary, notice_table

_R_NAMES = FitOptions.names_in("r")
_R_VALUES = {"True": "TRUE", "False": "FALSE"}
_R_FUNCTIONS = {
    "cshift_bio.io.add_samples or, in the shell, --samples": "a container such as SummarizedExperiment",
    "cshift_bio.fit": "cshift()",
    "cshift_bio.join": "cshift_join()",
    "cshift_bio.consensus": "cshift_consensus()",
    "cshift_bio.normalize_covariance": "cshift_cov()",
    "cshift_bio.covariance_edges": "its argument `n_samples=`",
}


def _value(value: str) -> str:
    return f"c({value[1:-1]})" if value.startswith("[") else _R_VALUES.get(value, value)


def _argument(name: str, value: str) -> str:
    name = _R_NAMES.get(name, name)
    return f"`{name} = {_value(value)}`" if value else f"`{name}`"


def _preparation(name: str, value: str) -> str:
    return f"`cshift_{name}(x, {_value(value)})`" if value else f"`cshift_{name}()`"


def respell(message: str) -> str:
    """`layer="x"` becomes `assay = "x"`."""
    for ours, theirs in _R_FUNCTIONS.items():
        message = message.replace(ours, theirs)
    return respell_arguments(respell_preparations(message, _preparation), _argument)


def summary_for_r(summary: Summary, notices: list[Notice]) -> dict[str, object]:
    """Return the `summary` and the `notices` of a result, as R's list has them."""
    return {"summary": [respell(str(line)) for line in summary], "notices": notice_table(notices, respell)}


def literal(value: object) -> str:
    """A value that came from R, as R prints it."""
    if isinstance(value, list):
        return f"c({', '.join(map(literal, value))})"
    return "NULL" if value is None else "NA" if value != value else repr(value)
