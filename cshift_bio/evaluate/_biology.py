"""Set a fit's genes against known gene sets."""

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._study._gene_sets import match
from .._utils._errors import InputError
from .._utils._notices import notify
from .._utils._types import GeneSets
from ..core._enrichment import EDGES_PER_GENE, Standard
from ..core.edges._ranking import Ranking

COLUMNS = ["enrichment", "enrichment_low", "enrichment_high"]
_FEWEST_GENES = 10 * EDGES_PER_GENE  # the edges are then a fifth of all pairs
_FEW_GENES = 200
_MANY_PROBES = 1.05  # for each id


class Biology:
    def __init__(self, result: Result, gene_sets: GeneSets) -> None:
        from ..io._reading._given_sets import as_gene_sets  # slow to import

        matched = match(
            as_gene_sets(gene_sets, result.study, "gene_sets"), result.genes, result.study.var, result.model.columns
        )
        self.genes = matched.genes
        self.description = matched.describe()
        remedy = "Use a larger collection, and check that it has the same species and kind of id."
        if len(self.genes) < _FEWEST_GENES:
            raise InputError(f"{self.description} Enrichment needs at least {_FEWEST_GENES} genes. {remedy}")
        self.standard = Standard(matched.members[self.genes])
        if not 0 < self.standard.known_share[0] < 1:
            which = "All pairs" if self.standard.known_share[0] else "No two"
            raise InputError(f"{which} of the matched genes share a set, so no edge is better than another. {remedy}")
        if len(self.genes) < min(_FEW_GENES, len(result.genes) / 2):
            notify("rough_enrichment", f"{self.description} With so few, the enrichment is rough. {remedy}")
        if len(self.genes) > _MANY_PROBES * matched.n_found:
            notify(
                "repeated_probes",
                f"{len(self.genes):,} genes of the data stand for {matched.n_found:,} of the sets. Edges between the "
                "probes of one gene count as known, which flatters every method. Collapse them first.",
            )

    def table(self, tests: dict[str, Ranking]) -> pd.DataFrame:
        """`tests` rank the pairs of `genes`."""
        scores = [self.standard.score(test) for test in tests.values()]
        return pd.DataFrame(np.reshape(scores, (-1, len(COLUMNS))), index=list(tests), columns=COLUMNS)
