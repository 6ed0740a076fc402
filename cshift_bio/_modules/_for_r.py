"""Answer the questions that the R package asks about modules."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._study._record import Study
from .._utils._types import ScaleName
from . import _tables, _testing
from ._record import ModuleRecord
from ._table_of_tests import TableOfTests
from .figures import _closeups, _overviews


def _table_of(test: Callable[..., TableOfTests]) -> Callable[..., pd.DataFrame]:
    """Return a test that gives its table alone."""
    return lambda found, **arguments: test(found, **arguments).table


def _score(found: ModuleRecord, study: Study, scale: ScaleName | None = None) -> dict[str, object]:
    """Return the scores as (modules, samples), which R reads transposed, and the eigengenes' standard deviation."""
    scores, preservation = _testing.score(found, study, scale)
    return {"scores": scores.to_numpy().T, "sd": 1 / found.in_sd_units(np.ones(1)), "preservation": preservation}


def _scene(found: ModuleRecord, which: str, **options: Any) -> dict[str, object]:
    """Return a figure as marks, for ggplot2 to draw."""
    return getattr(_overviews if hasattr(_overviews, which) else _closeups, which)(found, **options).for_r()


QUESTIONS: dict[str, Callable[..., object]] = {
    "traits": _table_of(_testing.test_traits),
    "traits_and_survival": _testing.test_traits_and_survival,
    "gene_traits": _table_of(_testing.test_genes),
    "survival": _table_of(_testing.test_survival),
    "enrich": _table_of(_testing.test_gene_sets),
    "score": _score,
    "edges": _tables.edges_within,
    "gene_table": _tables.gene_table,
    "hubs": _tables.hub_table,
    "scene": _scene,
}
