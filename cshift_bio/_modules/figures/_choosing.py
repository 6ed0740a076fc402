"""Which modules and traits a figure is about, and what it calls them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..._figures._common import wrapped
from ..._figures._views import as_groups
from ..._study._columns import read_column
from ..._utils._arguments import whole_number
from ..._utils._errors import InputError
from ..._utils._types import SampleLabels
from ...core.linalg._blocks import Array
from .._names import best_of_each, evidence
from .._wording import STABLE, describe

if TYPE_CHECKING:
    from .._analysis import ModuleAnalysis


def require_some(found: ModuleAnalysis) -> None:
    if not found.labels.any():
        raise InputError(f"There is nothing to draw. {describe(found)}")


def ranked(found: ModuleAnalysis) -> Array:
    """The modules' numbers: stable ones first, and among those alike, by their best trait and pathway, or by size."""
    require_some(found)
    order = found.numbers[found.sizes > 0].to_numpy()
    tables = [table for table in (found.traits, found.enrichment) if table is not None]
    if tables:
        best = pd.concat([pd.Series(best_of_each(table).index.to_numpy()) for table in tables]).sort_index(
            kind="stable"
        )
        order = pd.unique(np.concatenate([best[best.isin(order)].to_numpy(dtype=order.dtype), order]))
    if found.stability is not None:
        order = order[np.argsort(found.stability[order - 1] < STABLE, kind="stable")]
    return order


def leading(found: ModuleAnalysis, count: int) -> Array:
    return np.sort(ranked(found)[: whole_number("n_modules", count)])


def one_module(found: ModuleAnalysis, module: int | None) -> int:
    order = ranked(found)
    if module is not None and whole_number("module", module) not in order:
        raise InputError(f"There is no module {module:g}. {describe(found)}")
    return int(order[0] if module is None else module)


def module_labels(found: ModuleAnalysis, modules: Array | list[int], width: int, lines: int = 2) -> list[str]:
    names = found.names
    return [wrapped(f"{module}: {names[module]}", width, lines) for module in modules]


def as_q(value: float) -> str:
    if not value:
        return "<1e-300"
    return f"{value:.2g}" if value >= 0.001 else f"{value:.0e}".replace("e-0", "e-")


def _best_trait(found: ModuleAnalysis, module: int) -> str:
    """Of those that were tested, and whose values are at hand."""
    tested = [] if found.traits is None else found.traits.loc[found.traits["module"] == module, "trait"].unique()
    known = found.annotated.annotations
    if (name := next((name for name in tested if name in known), None)) is None:
        raise InputError("These modules have no stored trait to draw. Give one, as a name or a value for each sample.")
    return str(name)


class Trait(NamedTuple):
    name: str
    values: pd.Series
    """By the fit's samples: numbers, or categories."""
    tests: pd.DataFrame
    """Of all modules."""
    donors: Array | None
    """(samples,) labels."""

    @property
    def is_factor(self) -> bool:
        return self.values.dtype == "category"


def donors_for(found: ModuleAnalysis, table: str, given: SampleLabels | None) -> pd.Series | None:
    """Those given, or else those of a stored test."""
    name = found.design_of(table).get("donors", "")
    if given is None and name not in found.annotated.annotations:
        return None
    return found.annotated.cells(name if given is None else given, "donors", found.rows)


def trait_of(found: ModuleAnalysis, trait: SampleLabels, donors: SampleLabels | None) -> Trait:
    """With its stored tests, which have the design that the user gave; or else with new ones."""
    cells = found.annotated.cells(trait, "trait", found.rows)
    name = "trait" if cells.name is None else str(cells.name)
    of_donors = donors_for(found, "traits", donors)
    is_stored = found.traits is not None and isinstance(trait, str) and (found.traits["trait"] == name).any()
    is_same = isinstance(donors, str) and donors == found.design_of("traits").get("donors")
    if found.traits is not None and is_stored and (donors is None or is_same):
        tests = found.traits[found.traits["trait"] == name]
    else:
        tests = found.test_traits(cells.rename(name), of_donors)
    column = read_column(name, cells)
    is_number = (tests["level"] == "").all() and column.numbers is not None and cells.nunique() > 2
    values = pd.Series(column.numbers, cells.index) if is_number else as_groups(cells)
    return Trait(name, values, tests, None if of_donors is None else pd.factorize(of_donors)[0])


def with_trait(
    found: ModuleAnalysis, module: int | None, trait: SampleLabels | None, donors: SampleLabels | None
) -> tuple[int, Trait]:
    """Whichever is not given is that of the best test."""
    require_some(found)
    if module is None and trait is None and found.traits is not None and len(found.traits):
        module = found.traits["module"].iloc[0]
    chosen = trait_of(found, _best_trait(found, one_module(found, module)) if trait is None else trait, donors)
    return one_module(found, chosen.tests["module"].iloc[0] if module is None else module), chosen


def stated(q_value: float) -> str:
    return f"q = {as_q(q_value)}".replace("= <", "< ")


def verdict(tests: pd.DataFrame) -> str:
    """On one module and one trait."""
    best = tests.iloc[0]
    if np.isnan(best["p_value"]):
        return "Not tested"
    how = f" ({best['test']})" if best.get("test", "linear model") != "linear model" else ""
    if len(tests) > 1 and "overall_q_value" in tests:
        return f"Over all groups, {stated(best['overall_q_value'])}{how}"
    return f"r = {best['correlation']:.2f}, {stated(evidence(tests).iloc[0])}{how}"
