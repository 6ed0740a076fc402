"""The options of a comparison of two groups, beside those of its fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from .._utils._arguments import names_in, whole_number
from .._utils._errors import InputError
from .._utils._options import DEFAULT_TOP, Options, option
from .._utils._paths import as_paths
from .._utils._types import SampleLabels, Seed

PERMUTATIONS = 200  # ten times the 20 that an FDR of 0.05 needs at the least


def _read_modules(given: str, var: pd.DataFrame, encoding: str | None) -> pd.Series:
    from ..io._reading._gene_lists import read_modules  # slow to import

    return var[given] if given in var else read_modules(as_paths(given)[0], var.index, encoding)


@dataclass
class DifferentialOptions(Options):
    groups: SampleLabels = option(
        (), "the annotation that tells the groups apart", required=True, metavar="COLUMN", aliases={"flag": "group_by"}
    )
    between: Sequence[object] | None = option(
        None,
        "the two groups to compare, in order (default: the two there are, sorted)",
        metavar="A,B",
        read=lambda text, var, encoding: names_in(text),
    )
    within: SampleLabels | None = option(
        None, "swap labels only within these batches, or donors of paired samples", metavar="COLUMN"
    )
    donors: SampleLabels | None = option(
        None, "permute these whole donors, twins or families, and not their samples or cells", metavar="COLUMN"
    )
    modules: pd.Series | None = option(
        None,
        "test these modules, such as another cohort's module_genes.tsv (default: found in both groups together)",
        metavar="FILE|COLUMN",
        read=_read_modules,
    )
    permutations: int = option(
        PERMUTATIONS, f"0 only ranks the changes (default: {PERMUTATIONS})", type=int, default=PERMUTATIONS, metavar="N"
    )
    rng: Seed = option(0, "the seed (default: 0)", type=int, default=0, metavar="SEED")
    top: int | None = option(
        None, f"list the K largest changes (default: {DEFAULT_TOP}, without the next three)", type=int, metavar="K"
    )
    fdr: float | None = option(None, "list the changes with a q-value of at most this", type=float, metavar="RATE")
    min_abs: float | None = option(None, "list differences of at least this size", type=float, metavar="D")
    per_gene: int | None = option(None, "list each gene's K largest changes", type=int, metavar="K")

    def __post_init__(self) -> None:
        self.permutations = whole_number("permutations", self.permutations, 0)
        if self.modules is not None and not self.permutations:
            raise InputError("`modules=` needs permutations. Leave out `permutations=0`.")

    def for_command(self) -> Self:
        """Return the options with a limit on the edges, since the command would otherwise store every pair."""
        return self if self.selection() else replace(self, top=DEFAULT_TOP)

    def selection(self) -> dict[str, float]:
        """Which edges to list."""
        chosen = {"top": self.top, "fdr": self.fdr, "min_abs": self.min_abs, "per_gene": self.per_gene}
        return {name: value for name, value in chosen.items() if value is not None}
