"""Test each term of a formula as a whole."""

import pandas as pd

from ..._utils._notices import notify
from .._table_of_tests import TableOfTests
from ..inference._engine import Responses, test_models
from ..traits._sample_design import SampleDesign
from ._formula import term_name, terms_in
from ._matrix import model_matrix
from ._results import finished, why_not_estimable


def anova_table(design: SampleDesign, responses: Responses, formula: str) -> TableOfTests:
    """Test each term for each response, whose position is in the column `at`."""
    terms = terms_in(formula)
    matrix = model_matrix(design, terms)
    outcomes = test_models([matrix.model([matrix.whole_term(term) for term in terms])], responses)
    tables = {}
    for term, outcome in zip(terms, outcomes, strict=True):
        evidence = outcome.evidence
        columns = {"term": term_name(term), "statistic": evidence.statistic, "term_degrees": evidence.width}
        tables[term_name(term)] = pd.DataFrame(columns)
        if outcome.test.any() and (empty := list(matrix.empty_cells(term))):
            notify(
                "not_estimable",
                f"No sample has {', or '.join(empty)}, so {term_name(term)!r} is tested only among the other "
                "combinations.",
            )
    return finished(formula, matrix, tables, outcomes, why_not_estimable(matrix, terms))
