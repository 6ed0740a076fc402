"""The options of modules."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._utils._arguments import as_generator, number, whole_number
from .._utils._options import Options, option
from .._utils._types import GeneSets, Seed, Traits
from ._detection import RESOLUTION

MIN_SIZE = 20  # WGCNA's usual least size is 20 to 30
RESAMPLES = 10
_SMALLEST = 3


def _read_gene_sets(path: Path, var: pd.DataFrame, encoding: str | None) -> GeneSets:
    from ..io import read_gene_sets  # slow to import

    return read_gene_sets(path, encoding=encoding)


@dataclass
class ModuleOptions(Options):
    traits: Traits | None = option(None)
    gene_sets: GeneSets | None = option(
        None,
        "name them by these pathways: GMT or two columns",
        type=Path,
        metavar="FILE",
        read=_read_gene_sets,
        implies=True,
    )
    resolution: float | None = option(
        None, f"higher gives more and smaller modules (default: {RESOLUTION:g})", type=float, metavar="R"
    )
    min_size: int = option(MIN_SIZE, f"the fewest genes in a module (default: {MIN_SIZE})", type=int, metavar="N")
    resamples: int = option(
        RESAMPLES, f"to measure their stability; 0 is faster (default: {RESAMPLES})", type=int, metavar="N"
    )
    rng: Seed = option(0, "the seed (default: 0)", type=int, metavar="SEED")

    def __post_init__(self) -> None:
        if self.resolution is not None:
            self.resolution = number("resolution", self.resolution, 0, above=True)
        self.min_size = whole_number("min_size", self.min_size, _SMALLEST)
        self.resamples = whole_number("resamples", self.resamples, 0)
        as_generator(self.rng)
