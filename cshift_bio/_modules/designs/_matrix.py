"""Turn a formula's terms and the samples' annotations into a model matrix, with its terms and its marginal means."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._study._columns import Column, as_groups, read_column
from ..._utils import _memory
from ..._utils._errors import InputError, counted, some
from ..._utils._notices import notify, notify_all
from ...core._design import Term
from ...core.linalg._blocks import Array
from ..inference._model import Hypothesis, LinearModel, WholeTerm
from ..inference._splines import Basis, b_spline, natural_spline, polynomial
from ..traits._sample_design import SampleDesign
from ._formula import CURVES, FACTORS, LOGARITHMS, ModelTerm, Variable

_CURVES = dict(zip(CURVES, (natural_spline, b_spline, polynomial), strict=True))
_LOGARITHMS = dict(zip(LOGARITHMS, (np.log, np.log2, np.log10, np.log1p), strict=True))
_MOST_NAMED = 5  # empty combinations of levels, in a message


class Coded(NamedTuple):
    """This is a variable with its values in the samples of a test."""

    groups: pd.Series
    """These are the (samples,) values as categories, of which the first is the reference."""
    numbers: Array | None = None
    """These are the (samples,) numbers, or None for a factor."""
    basis: Basis | None = None
    """This takes numbers to their columns."""

    @property
    def codes(self) -> Array:
        """Return each sample's level, as (samples,) codes from 0."""
        return self.groups.cat.codes.to_numpy(np.intp)

    @property
    def levels(self) -> list[str]:
        """Return the names of the levels, or of a number's distinct values."""
        return list(self.groups.cat.categories)

    def columns(self, at: Array | None) -> Array:
        """Return the (at, columns) values of some samples, with a column for each level of a factor.

        Without `at`, return the one row of a marginal mean, which weighs levels alike and takes a number at its mean.
        """
        if self.numbers is not None and self.basis is not None:
            return self.basis(self.numbers.mean(keepdims=True) if at is None else self.numbers[at])
        count = len(self.levels)
        return np.full((1, count), 1 / count) if at is None else 1.0 * (self.codes[at, None] == np.arange(count))


def _is_number(variable: Variable, column: Column) -> bool:
    """Say whether a variable enters the model by its numbers. Categories and truth values are factors, as in R."""
    if variable.function:
        return variable.function not in FACTORS
    return column.kind == "number" and column.cells.dtype != "category" and column.cells.dtype.kind != "b"


def _read(variable: Variable, design: SampleDesign) -> pd.Series:
    """Return a variable's (samples,) numbers or categories, with NaN where it is missing."""
    column = read_column(variable.column, design.study.annotation(variable.column, "design", design.in_study))
    if not _is_number(variable, column):
        notify_all(column.doubts() if column.kind == "factor" else ())
        return as_groups(column.cells, as_declared=True)
    if column.numbers is None:
        column = read_column(variable.column, column.cells.astype(str))
    if column.numbers is None:
        raise InputError(
            f"In the formula, {variable} needs numbers, and {variable.column!r} has "
            f"{some(column.labels().levels, 3)}. Give it as numbers, or name the column alone to make it a factor."
        )
    if column.unclear:
        raise InputError(column.unclear)
    notify_all(column.doubts())
    return pd.Series(column.numbers)


def _coded(variable: Variable, values: pd.Series) -> Coded:
    """Code a variable's values, of which none is missing."""
    if (n_distinct := values.nunique()) < 2:
        raise InputError(f"{variable.column!r} is the same in all samples of the test. Remove it from the formula.")
    if values.dtype == "category":
        return Coded(values.cat.remove_unused_categories())
    numbers = values.to_numpy()
    if variable.function in CURVES:
        if variable.degrees >= n_distinct:
            raise InputError(
                f"{variable} needs more than the {n_distinct} distinct values that {variable.column!r} has. Give it "
                f"fewer degrees of freedom, or write factor({variable.column})."
            )
        return Coded(as_groups(values), numbers, _CURVES[variable.function](numbers, variable.degrees))
    transform = _LOGARITHMS.get(variable.function, np.positive)
    with np.errstate(all="ignore"):
        if not np.isfinite(transform(numbers)).all():
            raise InputError(
                f"{variable} is not defined for {numbers.min():g}. Write factor({variable.column}), or for numbers "
                f"from 0, log1p({variable.column})."
            )
    return Coded(as_groups(values), numbers, lambda points: transform(points)[:, None])


def _interaction(first: Array, second: Array) -> Array:
    """Return the products of each of (rows, j) columns with each of (rows, k) ones, as (rows, j * k)."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), first.shape[1] * second.shape[1])


@dataclass(frozen=True)
class ModelMatrix:
    """This is a formula in the samples that have all its variables."""

    design: SampleDesign
    terms: Sequence[ModelTerm]
    variables: Mapping[Variable, Coded]

    @cached_property
    def blocks(self) -> list[Array]:
        """Return each term's (samples, columns) part of the model matrix."""
        n_samples = len(self.design.rows)
        widths = {variable: coded.columns(None).shape[1] for variable, coded in self.variables.items()}
        width = sum(prod(widths[variable] for variable in term) for term in self.terms)
        _memory.require(
            24 * width * max(width, n_samples), f"A design of {width:,} columns", "Give it fewer terms or levels."
        )
        every = np.arange(n_samples)
        return self._blocks({variable: coded.columns(every) for variable, coded in self.variables.items()})

    def _blocks(self, columns: Mapping[Variable, Array]) -> list[Array]:
        """Multiply the variables' (rows, columns) values into those of the terms.

        As in R, a factor loses the column of its first level where the term without it is in the model too.
        """
        margins = {frozenset(), *map(frozenset, self.terms)}

        def part(variable: Variable, term: ModelTerm) -> Array:
            has_reference = self.variables[variable].numbers is None and frozenset(term) - {variable} in margins
            return columns[variable][:, 1:] if has_reference else columns[variable]

        return [reduce(_interaction, (part(variable, term) for variable in term)) for term in self.terms]

    def marginal_mean(self, like: Mapping[str, int]) -> Array:
        """Return the (columns,) weights of an estimated marginal mean, as emmeans defines it.

        Each column that `like` names has the value of the sample at that position, and the others are averaged over.
        """
        rows = {
            variable: coded.columns(np.array([like[variable.column]]) if variable.column in like else None)
            for variable, coded in self.variables.items()
        }
        return np.hstack(self._blocks(rows))[0]

    def linked_to(self, columns: set[str]) -> list[int]:
        """Return the positions of the variables that share a term with one of these columns."""
        terms = [term for term in self.terms if any(variable.column in columns for variable in term)]
        return [at for at, variable in enumerate(self.variables) if any(variable in term for term in terms)]

    def whole_term(self, term: ModelTerm) -> WholeTerm:
        """Return the hypothesis that one of the terms has no effect."""
        widths = [block.shape[1] for block in self.blocks]
        own = np.repeat([other == term for other in self.terms], widths)
        higher = np.repeat([set(other) > set(term) for other in self.terms], widths)
        return WholeTerm(own, higher, self.linked_to({variable.column for variable in term}))

    def model(self, hypotheses: Sequence[Hypothesis]) -> LinearModel:
        """Return the model in which some hypotheses are tested."""
        variables = [
            Term(coded.codes if coded.numbers is None else coded.numbers[:, None]) for coded in self.variables.values()
        ]
        design = self.design
        covariates = list(design.covariates.values())
        return LinearModel(design.rows, np.hstack(self.blocks), variables, hypotheses, covariates, design.donors)

    def empty_cells(self, term: ModelTerm) -> Iterator[str]:
        """Yield the first combinations of the levels of a term's factors that no sample has."""
        factors = {each.column: self.variables[each] for each in term if self.variables[each].numbers is None}
        filled = set(zip(*(coded.groups for coded in factors.values()), strict=True))
        cells = product(*(coded.levels for coded in factors.values())) if factors else ()
        for _, cell in zip(range(_MOST_NAMED), (cell for cell in cells if cell not in filled), strict=False):
            yield " with ".join(f"{name} {level}" for name, level in zip(factors, cell, strict=True))


def model_matrix(design: SampleDesign, terms: Sequence[ModelTerm]) -> ModelMatrix:
    """Read the terms' variables, and leave out the samples that lack one."""
    values = {variable: _read(variable, design) for variable in dict.fromkeys(each for term in terms for each in term)}
    lacking = {variable.column: cells.isna().to_numpy() for variable, cells in values.items() if cells.hasnans}
    known = ~np.any([np.zeros(len(design.rows), bool), *lacking.values()], axis=0)
    if not known.any():
        raise InputError(f"No sample has all of {some(lacking)}. Name less in the formula, or fill it in.")
    if lacking:
        lost = counted((~known).sum(), "cell" if design.of_cells else "sample")
        notify("lacks_covariate", f"Left out of the tests for lack of a value in {some(lacking)}: {lost}.")
    coded = {variable: _coded(variable, cells[known]) for variable, cells in values.items()}
    return ModelMatrix(design.take(known), terms, coded)
