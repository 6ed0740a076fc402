"""Make modules an analysis, with the hooks through which they are found, stored, summed up and shown."""

import copy
import math
from collections.abc import Iterator
from typing import Any, Self

import pandas as pd

from .._fitting._result import Result
from .._page._page import Page
from .._study._design import annotation_in
from .._utils._notices import Summary, as_record, from_record, notices_in, recorded
from .._utils._progress import stage
from .._utils._types import Role, SampleLabels
from . import _finding, _for_r, _given, _keeping, _leads, _methods, _section, _tables, _wording
from ._options import ModuleOptions
from ._record import ModuleRecord


class ModuleAnalysis(ModuleRecord):
    """Add to the record what the rest of the package asks of any analysis. Users get `Modules` instead."""

    name = "modules"
    noun = "modules"
    help = "find modules, and set them against the --samples"
    options = ModuleOptions
    for_a_page = (
        *("traits", "donors", "adjust", "survival", "gene_traits", "gene_sets", "background", "score"),
        *("design", "contrast", "versus", "by", "test_genes", "parents"),
    )

    @classmethod
    def detect(cls, result: Result, options: ModuleOptions) -> Self:
        """Find the labels alone. Unless modules are merged, that can do without the expression values."""
        if options.labels is not None:
            return cls._as_given(result, options)
        found = cls(result, params=_finding.params_of(result, options))
        with stage(cls.noun, math.prod(result.study.shape)):
            _finding.label_genes(found)
        return found

    @classmethod
    def _as_given(cls, result: Result, options: ModuleOptions) -> Self:
        """Take the user's modules, and keep the notices about them."""
        with recorded() as notices:
            labels, names = _given.given_modules(result, options.labels)
        designs = {"labels": as_record(notices)} if notices else None
        return cls(result, params={"given": True}, labels=labels, own_names=names, designs=designs)

    def renamed(self, names: object) -> Self:
        """Return a copy in which some modules have other names."""
        other = copy.copy(self)
        other.own_names = _given.with_names(self, names)
        _keeping.name_tables(other)
        return other

    @classmethod
    def find(cls, result: Result, options: ModuleOptions) -> Self:
        """Find the modules, make the tests that the options ask for, and measure the stability."""
        if options.labels is not None:
            found = cls._as_given(result, options)
            _keeping.add_tests(found, options)
            return found
        found = cls(result, params=_finding.params_of(result, options))
        with stage(cls.noun, math.prod(result.study.shape)):
            searched = _finding.label_genes(found, options.resamples or 0)
            _keeping.add_tests(found, options)
            if options.resamples:
                found.stability = _finding.stability_of(found, options.resamples, searched)
        return found

    def for_report(self, **options: Any) -> Self:
        """Return a copy with the further tests that the options of a page ask for."""
        other = copy.copy(self)
        _keeping.add_tests(other, ModuleOptions(**options))
        return other

    def summary(self) -> Summary:
        """Return the findings, followed by the notices of the stored tests."""
        of_tests = (
            notice for name in ("labels", *_keeping.KEPT_TABLES) for notice in from_record(self.design_of(name))
        )
        is_stated = self.anova is not None
        relevant = (notice for notice in of_tests if not (is_stated and notice.code == "tested_alone"))
        return [*_wording.findings(self), *notices_in(relevant)]

    def methods(self) -> str:
        """Return the paragraph for a paper's methods."""
        return _methods.methods(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of an output folder, by the names of their files."""
        return _tables.files(self)

    def add_to(self, page: Page, color: SampleLabels | None) -> None:
        """Add the section on modules to a page."""
        _section.add_modules(page, self, color)

    def add_picture(self, page: Page) -> bool:
        """Add the picture of the leading finding to a page, if there are modules."""
        return _section.add_picture(page, self)

    def suggested_colors(self) -> Iterator[SampleLabels]:
        """Yield what to colour the samples by: the design's columns, and then the traits with the best first."""
        study = self.annotated
        tested = () if self.traits is None else self.traits["trait"].unique()
        tested = (*self.design_of("anova").get("under_test", ()), *tested)
        return (study.annotation(name, "color", self.rows) for name in tested if name in study.annotations)

    def roles(self) -> dict[str, Role]:
        """Say which annotations the stored tests adjust for, and which they test."""
        designs = [self.design_of(table) for table in _keeping.KEPT_TABLES]
        adjusted = [annotation_in(name) for design in designs for name in design.get("adjusted", ())]
        adjusted += [design["donors"] for design in designs if "donors" in design]
        tested = (name for design in designs for name in design.get("under_test", ()))
        return {**dict.fromkeys(adjusted, "adjusted"), **dict.fromkeys(tested, "tested")}

    def answer(self, question: str, **arguments: Any) -> object:
        """Answer a question of the R package."""
        return _for_r.QUESTIONS[question](self, **arguments)

    def for_r(self) -> dict[str, object]:
        """Return the overview and the order in which to read it, which R's list has beside the stored fields."""
        return {"table": _tables.overview(self).reset_index(), "order": _leads.ranked(self)}

    def for_run_record(self) -> dict[str, object]:
        """Return the options and the number of modules, for run.json."""
        return {"modules": self.params | {"n_modules": self.count}}
