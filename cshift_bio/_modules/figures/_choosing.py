"""Choose the modules and traits that a figure is about, and word its labels."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._figures._common import colour_of, wrapped
from ..._study._columns import as_groups, read_column
from ..._study._design import annotation_in, as_names
from ..._utils._arguments import whole_number
from ..._utils._errors import InputError
from ..._utils._notices import muted
from ..._utils._options import FDR
from ..._utils._types import Covariates, SampleLabels
from ...core.linalg._blocks import Array
from .. import _leads, _sheet
from .._given import number_of
from .._names import q_statement
from .._record import ModuleRecord
from .._testing import test_traits
from ..traits._findings import from_reference, judged
from ..traits._sample_design import SampleDesign

_PALEST = 0.75  # the mean of red, green and blue; paler marks would vanish on white


def require_some(found: ModuleRecord) -> None:
    """Raise an error if there is no module to draw."""
    if not found.labels.any():
        raise InputError(f"There is nothing to draw. {found.describe()}")


def ranked(found: ModuleRecord) -> Array:
    """Return the modules' numbers in the order in which figures prefer them, or raise an error if there are none."""
    require_some(found)
    return _leads.ranked(found)


def leading(found: ModuleRecord, count: int) -> Array:
    """Return the numbers of the `count` best ranked modules, the trustworthy ones first, and each kind by number."""
    return in_rows(found, ranked(found)[: whole_number("n_modules", count)])


def in_rows(found: ModuleRecord, modules: Array) -> Array:
    """Return some modules in the order in which a figure lists them: the trustworthy ones first, and then by number."""
    return _leads.trusted_first(found, np.sort(modules))


def one_module(found: ModuleRecord, module: int | str | None) -> int:
    """Return the module that was asked for by number or name, if it exists, or else the best ranked one."""
    order = ranked(found)
    module = number_of(found, module) if isinstance(module, str) else module
    if module is not None and whole_number("module", module) not in order:
        raise InputError(f"There is no module {module:g}. {found.describe()}")
    return int(order[0] if module is None else module)


def module_labels(found: ModuleRecord, modules: Array | list[int], width: int, lines: int = 2) -> list[str]:
    """Return each module's number and name, wrapped to some lines of `width` letters."""
    names = found.names
    return [wrapped(f"{int(module)}: {names[module]}", width, lines) for module in modules]


def some_of(shown: int, count: int, noun: str = "modules") -> str:
    """Return a phrase such as "12 of 30 modules", or nothing if all are shown."""
    return f"{shown} of {count} {noun}" if shown < count else ""


def drawable_traits(found: ModuleRecord, module: int) -> list[str]:
    """Return the traits that a module was tested against and whose values are at hand, with the best first."""
    tested = [] if found.traits is None else found.traits.loc[found.traits["module"] == module, "trait"].unique()
    known = found.annotated.annotations
    return [name for name in tested if name in known]


def _best_trait(found: ModuleRecord, module: int) -> str:
    """Return the name of a module's best trait that can be drawn, or raise an error if it has none."""
    if not (names := drawable_traits(found, module)):
        raise InputError("These modules have no stored trait to draw. Give one, as a name or a value for each sample.")
    return str(names[0])


class FigureDesign(NamedTuple):
    """This is the design of a figure's test. What the user does not give comes from the stored test."""

    found: ModuleRecord
    """The record's study has the traits of any table that was given among its annotations."""
    donors: pd.Series | None
    adjust: Any
    is_stored: bool
    """This says whether the design is that of the stored test, whose results can then be shown."""

    @classmethod
    def of(cls, found: ModuleRecord, table: str, donors: SampleLabels | None, adjust: Covariates | None) -> Self:
        """Complete the given `donors` and `adjust` from the stored table of tests that `table` names."""
        recorded_design = found.design_of(table)
        is_stored = adjust is None and (
            donors is None or (isinstance(donors, str) and donors == recorded_design.get("donors"))
        )
        study = found.annotated
        if adjust is None:
            values = _sheet.kept(study, found.sheet, f"{table} adjust", found.rows)
            spread = {
                name: cells.set_axis(found.rows).reindex(range(len(study.samples))) for name, cells in values.items()
            }
            adjust = {name: cells.set_axis(study.samples) for name, cells in spread.items()}
            adjust = adjust or list(recorded_design.get("adjusted", ()))
        of_donors = (
            found.given_for(table, "donors") if donors is None else study.annotation(donors, "donors", found.rows)
        )
        return cls(found.with_study(obs=study.obs, history=study.history), of_donors, adjust, is_stored)

    def besides(self, trait: str) -> Self:
        """Return the design without one trait among its covariates, since a trait is not adjusted for itself."""
        if isinstance(self.adjust, dict):
            return self._replace(adjust={name: cells for name, cells in self.adjust.items() if name != trait})
        if (names := as_names(self.adjust, self.found.study)) is not None:
            return self._replace(adjust=[name for name in names if annotation_in(name) != trait])
        return self

    def sample_design(self) -> SampleDesign:
        """Return the samples, covariates and donors of the test, without giving its notices again."""
        with muted():  # the test gives them
            return SampleDesign.of(self.found.result, self.found.eigengenes, None, self.donors, self.adjust)


class DrawnTrait(NamedTuple):
    """This is a trait as a figure shows it, with its tests."""

    name: str
    values: pd.Series
    """The values are numbers or categories, one for each of the fit's samples."""
    tests: pd.DataFrame
    """These are the trait's tests against all modules."""
    figure_design: FigureDesign
    record: Mapping[str, Any]
    """This says how the tests were made."""

    @property
    def adjusted(self) -> list[str]:
        """Return the names of the covariates that the tests had beside those of the fit."""
        return list(self.record.get("adjusted", ()))

    @property
    def is_factor(self) -> bool:
        """Say whether the trait is drawn as groups rather than along an axis of numbers."""
        return self.values.dtype == "category"

    @property
    def numbers(self) -> pd.Series:
        """Return the (samples,) numbers, or the codes of the groups. A missing value is NaN."""
        return self.values.cat.codes.replace(-1, np.nan) if self.is_factor else self.values


def trait_of(found: ModuleRecord, trait: SampleLabels, figure_design: FigureDesign) -> DrawnTrait:
    """Return a trait with its stored tests if they have this design, or else with new ones."""
    cells = figure_design.found.study.annotation(trait, "trait", found.rows)
    name = "trait" if cells.name is None else str(cells.name)
    if (
        found.traits is not None
        and figure_design.is_stored
        and isinstance(trait, str)
        and (found.traits["trait"] == name).any()
    ):
        tests = found.traits[found.traits["trait"] == name]
        recorded_design = found.design_of("traits")
    else:
        figure_design = figure_design.besides(name)
        tests, recorded_design, _ = test_traits(
            figure_design.found, cells.rename(name), figure_design.donors, figure_design.adjust
        )
    column = read_column(name, cells)
    is_number = (tests["level"] == "").all() and column.numbers is not None and cells.nunique() > 2
    values = pd.Series(column.numbers, cells.index) if is_number else as_groups(cells)
    tests = from_reference(tests, recorded_design.get("turned", ()))
    return DrawnTrait(name, values, _by_overall_test(tests), figure_design, recorded_design)


def _by_overall_test(tests: pd.DataFrame) -> pd.DataFrame:
    """Return one trait's tests as `judged`, sorted by the overall test of all its levels."""
    return judged(tests).sort_values("overall_p_value" if "overall_p_value" in tests else "p_value", kind="stable")


def with_trait(
    found: ModuleRecord, module: int | str | None, trait: SampleLabels | None, figure_design: FigureDesign
) -> tuple[int, DrawnTrait]:
    """Return the module and the trait to draw. Whichever is not given is that of the best test."""
    require_some(found)
    if trait is None and found.traits is None and figure_design.found.study.annotations:
        found = copy.copy(found)
        found.traits = test_traits(figure_design.found, None, figure_design.donors, figure_design.adjust).table
        figure_design = figure_design._replace(is_stored=False)
    if module is None and trait is None and found.traits is not None and len(found.traits):
        of_traits = [each.module for each in _leads.findings(found) if each.table == "traits"]
        module = _leads.trusted_first(found, np.array(of_traits))[0] if of_traits else found.traits["module"].iloc[0]
    chosen = trait_of(found, _best_trait(found, one_module(found, module)) if trait is None else trait, figure_design)
    return one_module(found, chosen.tests["module"].iloc[0] if module is None else module), chosen


def how_tested(test: str, adjusted: list[str]) -> str:
    """Return the model and its covariates in brackets, or nothing for a linear model without `adjust`."""
    words = [] if test == "linear model" else [test]
    if adjusted:
        words.append(f"adjusted for {', '.join(map(annotation_in, adjusted))}")
    return f" ({'; '.join(words)})" if words else ""


def is_plain(record: Mapping[str, Any], traits: Iterable[str]) -> bool:
    """Say whether the tests of some traits are those of their plain correlations, given how they were made."""
    departures = {*record.get("from_mode", ()), *record.get("unequal_variances", ())}
    return not record.keys() & {"covariates", "donors"} and departures.isdisjoint(traits)


def verdict(tests: pd.DataFrame, trait: DrawnTrait) -> str:
    """Sum up one module's tests of a trait. The plain correlation is given only where it is what was tested."""
    best = tests.iloc[0]
    if np.isnan(best["finding_q_value"]):
        return "Not tested"
    how = how_tested(best.get("test", "linear model"), trait.adjusted)
    rises = best.get("effect", best["correlation"]) > 0
    are_two_groups = trait.is_factor and len(trait.values.cat.categories) == 2
    if len(tests) > 1 and "overall_q_value" in best:
        outcome = "Over all groups"
    elif are_two_groups and best["finding_q_value"] <= FDR:
        levels = list(map(str, trait.values.cat.categories))
        tested = best["level"] or levels[1]
        other = levels[0] if tested == levels[1] else levels[1]
        outcome = f"Higher in {_leads.group_name(trait.name, tested if rises else other)}"
    elif not trait.is_factor and is_plain(trait.record, [trait.name]):
        outcome = f"r = {best['correlation']:.2f}"
    elif best["finding_q_value"] > FDR:
        outcome = "No clear difference" if trait.is_factor else "No clear trend"
    elif best["level"]:
        outcome = f"{'Higher' if rises else 'Lower'} in {best['level']}"
    else:
        outcome = "Rising" if rises else "Falling"
    return f"{outcome}, {q_statement(best['finding_q_value'])}{how}"


def labelled_rows(labels: list[str]) -> dict:
    """Return the arguments that give a scene one labelled row for each label, from the top down."""
    return {"y_ticks": labels, "y_limits": (len(labels) - 0.5, -0.5)}


def module_colours(found: ModuleRecord, modules: Iterable[int]) -> list[str]:
    """Return the colour of each module: by its number, or by its name if all are called after colours."""
    if found.own_names and all(found.own_names):
        from matplotlib.colors import CSS4_COLORS, to_hex, to_rgb  # slow to import

        # R numbers the shades of a colour, as in grey60 or skyblue3.
        names = [name.rstrip("0123456789").lower() for name in found.own_names]
        if set(names) <= CSS4_COLORS.keys():
            colours = (np.array(to_rgb(names[module - 1])) for module in modules)
            return [to_hex(tuple(rgb * _PALEST / max(rgb.mean(), _PALEST))) for rgb in colours]
    return [colour_of(module - 1) for module in modules]
