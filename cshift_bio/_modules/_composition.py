"""Tell the findings in cells that are only a change in the shares of the cell types."""

import re
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from .._study._design import candidates
from .._utils._errors import InputError, as_literal, some
from .._utils._notices import muted, notify
from ._names import is_finding
from ._table_of_tests import TableOfTests, keys_of
from .traits._sample_design import SampleDesign

# Clusters come last, since a strong response can make a cluster of its own.
_HEADINGS = (re.compile(r"(?i)(?<!geno)(?<!pheno)type|annot|ident"), re.compile(r"(?i)cluster|leiden|louvain|snn.res"))
_KEPT = 0.5  # a finding that keeps this share of its effect within the types is more than their shares


def doubt_composition(
    tests: TableOfTests, design: SampleDesign, test: Callable[[SampleDesign], pd.DataFrame], names: pd.Index
) -> None:
    """Repeat a test of cells within their types, if those are annotated, and give notice of the findings that go.

    `names` has what to call each response.
    """
    findings = tests.table[is_finding(tests.table)]
    if not design.of_cells or design.donors is None or not len(findings):
        return
    donors = design.donors.values
    factors = {
        name: term
        for name, term in candidates(design.study, design.in_study, design.covariates)
        if term.is_factor and not term.is_constant_within(donors)
    }
    name = next((name for heading in _HEADINGS for name in factors if heading.search(name)), None)
    if name is None or ("terms" in tests.design and name in tests.design["under_test"]):
        return
    try:
        with muted():
            within = test(replace(design, covariates=design.covariates | {name: factors[name]}))
    except InputError:
        return
    keys = keys_of(findings)
    both = findings.join(within.set_index(keys).add_suffix("_within"), on=keys)
    if "trait" in both:  # the types, and other names for them, are not adjusted for themselves
        both = both[[not any(heading.search(trait) for heading in _HEADINGS) for trait in both["trait"]]]
    if "effect" in both:
        kept = both["effect_within"] / both["effect"]
    else:  # F grows with the square of the effects
        kept = (both["statistic_within"] / both["statistic"]) ** 0.5
    if len(gone := sorted(set(both.loc[kept < _KEPT, "at"]))):
        notify(
            "composition",
            f"The findings for {some(names[gone], 10)} are mostly a change in the shares of {name!r}, and little is "
            f"left of them within its groups. For changes within those, take contrasts with `by={as_literal(name)}`.",
        )
