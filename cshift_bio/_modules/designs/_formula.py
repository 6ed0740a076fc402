"""Read a formula into its terms.

formulaic only parses it. Its own way to a model matrix evaluates Python, so that is never taken: a call is looked up
among `FUNCTIONS`, and a name among the annotations.
"""

import re
from typing import NamedTuple

from ..._utils._errors import InputError, optional

FACTORS = ("factor", "as.factor", "C")
CURVES = ("ns", "bs", "poly")
LOGARITHMS = ("log", "log2", "log10", "log1p")
FUNCTIONS = (*FACTORS, "number", *LOGARITHMS, *CURVES)

_NAME = r"`[^`]+`|[\w.]+"
_DEGREES = r",\s*(?:(?:df|degree)\s*=\s*)?(?P<degrees>\d+)L?\s*"
_CALL = rf"(?:splines::)?(?P<function>[\w.]+)\(\s*(?P<column>{_NAME})\s*(?:{_DEGREES})?\)"
_OPERAND = re.compile(rf"{_CALL}|(?P<operator>%in%)|(?P<name>{_NAME})")
_BETWEEN_OPERANDS = re.compile(r"[\s~+\-*:/^()]*")
_EXAMPLE = '"~ genotype * treatment + batch"'


class Variable(NamedTuple):
    """A variable is a column of the sheet, and how it enters the model."""

    column: str
    function: str = ""
    """This is one of `FUNCTIONS`, or empty for the column as it is."""
    degrees: int = 0
    """These are the degrees of freedom of a curve."""

    def __str__(self) -> str:
        if not self.function:
            return self.column
        return f"{self.function}({self.column}, {self.degrees})" if self.degrees else f"{self.function}({self.column})"


ModelTerm = tuple[Variable, ...]
"""A term is one variable, or the interaction of several."""


def term_name(term: ModelTerm) -> str:
    """Return what a table calls a term, such as "genotype:factor(time)"."""
    return ":".join(map(str, term))


def quoted(column: str) -> str:
    """Return a heading as a formula has it, which is in backticks unless it is a plain word."""
    return column if re.fullmatch(r"[^\W\d][\w.]*", column) else f"`{column}`"


def _unreadable(formula: str, why: str) -> InputError:
    return InputError(f"The formula {formula!r} cannot be read. {why}")


def _variable(formula: str, operand: re.Match[str]) -> Variable:
    """Return the variable that a name or a call stands for."""
    if operand["name"]:
        return Variable(operand["name"].strip("`"))
    function = operand["function"]
    degrees = int(operand["degrees"] or 0)
    if function not in FUNCTIONS:
        raise _unreadable(formula, _only_known_calls())
    least = 3 if function == "bs" else 1
    if function in CURVES and degrees < least:
        raise _unreadable(formula, f"{function}() needs {least} or more degrees of freedom, as in {function}(time, 3).")
    if function not in CURVES and operand["degrees"]:
        raise _unreadable(formula, f"{function}() takes only the name of a column.")
    return Variable(operand["column"].strip("`"), function, degrees)


def _only_known_calls() -> str:
    """Return the advice for a formula that has code in it."""
    return (
        "A formula is never run as code. It has the names of columns, in backticks if they are not plain words; the "
        "operators +, :, *, /, - and ^; and factor(x), number(x), log(x), ns(x, 3), bs(x, 4) and poly(x, 2). Put "
        "anything else in a column of its own."
    )


def _with_placeholders(formula: str) -> tuple[str, dict[str, Variable]]:
    """Return the formula with a harmless name in place of each variable, and the variables by those names."""
    names: dict[Variable, str] = {}

    def placeholder(operand: re.Match[str]) -> str:
        if operand["operator"] or operand[0].isdecimal():
            return operand[0]
        if operand[0] == ".":
            raise _unreadable(formula, "Name the columns in place of the full stop.")
        if formula[operand.end() :].lstrip().startswith("("):
            raise _unreadable(formula, _only_known_calls())
        return names.setdefault(_variable(formula, operand), f"v{len(names)}")

    others = _OPERAND.sub("", formula)
    if "|" in others:
        raise _unreadable(formula, "Leave the random effect out of it, and name its column in `donors=`.")
    if not _BETWEEN_OPERANDS.fullmatch(others):
        raise _unreadable(formula, _only_known_calls())
    return _OPERAND.sub(placeholder, formula), {name: variable for variable, name in names.items()}


def terms_in(formula: object) -> list[ModelTerm]:
    """Return a formula's terms, with the main effects first. The model always has an intercept."""
    if not isinstance(formula, str):
        raise InputError(f"`design=` takes a formula as text, such as {_EXAMPLE}, not a {type(formula).__name__}.")
    plain, variables = _with_placeholders(formula)
    if "~" in plain.lstrip()[1:]:
        raise _unreadable(formula, f"The modules or genes are its left side, so it starts with ~, as in {_EXAMPLE}.")
    parser = optional("formulaic.parser", "A formula").DefaultFormulaParser()
    try:
        parsed = parser.get_terms(plain).root
    except optional("formulaic.errors", "A formula").FormulaicError:
        raise _unreadable(
            formula,
            f"An operator or a bracket is out of place, or a heading lacks its backticks. An example is {_EXAMPLE}.",
        ) from None
    # As in R, the variables of an interaction come in the order in which the formula first names them.
    named = ({factor.expr for factor in term.factors} for term in parsed)
    terms = [tuple(variable for name, variable in variables.items() if name in names) for names in named]
    if not any(terms):
        raise _unreadable(formula, f"It names no column. An example is {_EXAMPLE}.")
    return sorted(dict.fromkeys(filter(None, terms)), key=len)


def with_interaction(terms: list[ModelTerm], first: Variable, second: Variable) -> list[ModelTerm]:
    """Return the terms with the two variables and their interaction, as far as those are missing."""
    present = set(map(frozenset, terms))
    added = [term for term in ((first,), (second,), (first, second)) if frozenset(term) not in present]
    return sorted([*terms, *added], key=len)
