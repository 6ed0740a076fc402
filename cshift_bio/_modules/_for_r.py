"""Answer the questions that the R package asks about modules."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._study._record import Study
from .._utils._types import ScaleName
from . import _hubs, _tables, _testing
from ._record import ModuleRecord
from ._table_of_tests import TableOfTests
from .designs._formula import terms_in
from .figures import _closeups, _heat_map, _maps, _overviews, _profiles


def _table_of(test: Callable[..., TableOfTests]) -> Callable[..., pd.DataFrame]:
    """Return a test that gives its table alone."""
    return lambda found, **arguments: test(found, **arguments).table


def _contrasts(found: ModuleRecord, design: str, factor: str | None = None, **arguments: Any) -> pd.DataFrame:
    """Return the contrasts of a factor, by default of the stored one, or as in DESeq2 of the formula's last."""
    factor = factor or found.design_of("contrasts").get("factor")
    if factor is None:
        columns = [
            term[-1].column for term in terms_in(design) if len(term) == 1 and term[0].column != arguments.get("by")
        ]
        factor = columns[-1] if columns else terms_in(design)[-1][-1].column
    return _testing.test_contrasts(found, design, factor, **arguments).table


def _score(found: ModuleRecord, study: Study, scale: ScaleName | None = None) -> dict[str, object]:
    """Return the scores as (modules, samples), which R reads transposed, and the eigengenes' standard deviation."""
    scores, preservation = _testing.score(found, study, scale)
    return {"scores": scores.to_numpy().T, "sd": 1 / found.in_sd_units(np.ones(1)), "preservation": preservation}


def _scene(found: ModuleRecord, which: str, **options: Any) -> dict[str, object]:
    """Return a figure as marks, for ggplot2 to draw."""
    family = next(each for each in (_overviews, _closeups, _heat_map, _maps, _profiles) if hasattr(each, which))
    return getattr(family, which)(found, **options).for_r()


QUESTIONS: dict[str, Callable[..., object]] = {
    "traits": _table_of(_testing.test_traits),
    "traits_and_survival": _testing.test_traits_and_survival,
    "gene_traits": _table_of(_testing.test_genes),
    "anova": _table_of(_testing.test_terms),
    "contrasts": _contrasts,
    "survival": _table_of(_testing.test_survival),
    "enrich": _table_of(_testing.test_gene_sets),
    "score": _score,
    "edges": _tables.edges_within,
    "gene_table": _tables.gene_table,
    "hubs": _hubs.hub_table,
    "scene": _scene,
}
