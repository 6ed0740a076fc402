"""Messages as an R user would write them."""

import re

_R_NAMES = {"layer": "assay"}
_R_FUNCTIONS = {"cshift_bio.fit": "cshift()", "cshift_bio.normalize_covariance": "cshift_cov()"}


def respell(message: str) -> str:
    """`layer="x"` becomes `assay = "x"`."""

    def argument(found: re.Match[str]) -> str:
        value = {"True": "TRUE", "False": "FALSE"}.get(found[2], found[2])
        return f"`{_R_NAMES.get(found[1], found[1])}{f' = {value}' * bool(value)}`"

    message = re.sub(
        r"(, not|does not take) (nan|None)\b", lambda m: f"{m[1]} {'NA' if m[2] == 'nan' else 'NULL'}", message
    )
    message = re.sub(r"(, not|does not take) \[([^]]*)\]", r"\1 c(\2)", message)
    for ours, theirs in _R_FUNCTIONS.items():
        message = message.replace(ours, theirs)
    return re.sub(r"`([a-z_0-9]+)=([^`]*)`", argument, message)
