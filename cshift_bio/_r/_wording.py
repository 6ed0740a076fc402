"""Messages as an R user would write them."""

from .._fitting._options import FitOptions
from .._utils._errors import respell_arguments

_R_NAMES = FitOptions.names_in("r")
_R_VALUES = {"True": "TRUE", "False": "FALSE"}
_R_FUNCTIONS = {
    "cshift_bio.fit": "cshift()",
    "cshift_bio.join": "cshift_join()",
    "cshift_bio.consensus": "cshift_consensus()",
    "cshift_bio.normalize_covariance": "cshift_cov()",
}


def _argument(name: str, value: str) -> str:
    if name == "collapse_samples":
        return f"`cshift_collapse_samples(x, {value})`"
    name = _R_NAMES.get(name, name)
    if value.startswith("["):
        value = f"c({value[1:-1]})"
    return f"`{name} = {_R_VALUES.get(value, value)}`" if value else f"`{name}`"


def respell(message: str) -> str:
    """`layer="x"` becomes `assay = "x"`."""
    for ours, theirs in _R_FUNCTIONS.items():
        message = message.replace(ours, theirs)
    return respell_arguments(message, _argument)


def literal(value: object) -> str:
    """A value that came from R, as R prints it."""
    if isinstance(value, list):
        return f"c({', '.join(map(literal, value))})"
    return "NULL" if value is None else "NA" if value != value else repr(value)
